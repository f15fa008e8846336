"""What the agent sees: an observation in the terms in which an operator would weigh it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...devices.grid.bill import WHOLE
from ...horizon import INTERVAL_MINUTES, SOURCES, Floats
from ...plant.queries import Mask, PlantRules
from ...plant.records import USUAL
from ...plant.spaces import Observation
from ...site.system import System
from .grid import Tariff

_TRUST = 0.6  # the weight of the last step's variance, against the site's usual one
_LEAST_TELLING = 0.02  # of a source's ceiling; below that, its last fluctuation says little
_LEAST_MARGIN = 0.5  # standard deviations of capacity that no move may give up
_NEAR = np.array([0, 1, 3, 5, 7, 9, 11])  # the intervals in which the running units' room is looked at
_FAR = np.array([5, 8, 11, 17, 23, 29])  # and those up to whose ends their energy is added up
_TO_FAR = slice(_FAR[-1] + 1)
_HOURS = INTERVAL_MINUTES / 60


class Sight(NamedTuple):
    """Each has a row for each observation."""

    features: NDArray[np.float32]
    spread: Floats  # each source's relative standard deviation in the coming step
    least_kw: Floats  # the capacity that the plant must have
    stays_tied: Mask  # whether a grid is expected until a generator that is ordered at the next dispatch arrives
    import_kw: Floats  # the most that keeps the month's peak


class Features:
    """Works on observations with a leading dimension, as a vector env gives them."""

    def __init__(self, system: System, rules: PlantRules, scale_kw: float) -> None:
        self._scale_kw = scale_kw
        self._ranges_kw = np.column_stack([rules.min_kw, rules.max_kw])
        self._ahead = slice(rules.intervals_to_cover)
        self._usual_variance = system.fluctuations()[:, 0] ** 2
        self._error_variance = system.forecast_errors()[:, 0] ** 2
        self._least_telling_kw = _LEAST_TELLING * system.ceilings_kw + 1e-9
        self._up_minutes = np.array([max(g.min_up_minutes, 1) for g in system.generators])
        self._down_minutes = np.array([max(g.min_down_minutes, 1) for g in system.generators])
        self._soc_min = np.array([b.soc_min for b in system.batteries])
        self._soc_range = np.array([b.soc_max - b.soc_min for b in system.batteries])
        self._segment_range = self._soc_range[:, None] / system.depth_segments
        self._usable_kwh = self._soc_range * [b.energy_kwh * b.discharge_efficiency for b in system.batteries]
        self._scale_kwh = self._usable_kwh.sum() or self._scale_kw
        self._tariff = Tariff(system, system.grid) if system.grid else None
        firsts = {key: units[0] for key, units in system.observed_by_key.items()}
        self._devices = {key: unit for key, unit in firsts.items() if not (unit.is_dump_load or unit is system.grid)}
        self._ranges = [f"{key}_range_kw" for key in self._devices if key in system.devices_by_key]

    def of(self, obs: Observation) -> Sight:
        demand_kw, wind_kw, solar_kw = (obs[f"{name}_forecast_kw"] for name in SOURCES)
        next_kw = np.column_stack([demand_kw[:, 0], wind_kw[:, 0], solar_kw[:, 0]])
        net_kw = demand_kw - wind_kw - solar_kw
        for key in self._ranges:
            net_kw += obs[key][:, :, USUAL].sum(axis=1, keepdims=True)
        spread = self._spread(obs["recent_fluctuation_kw"], next_kw)
        deviation_kw = np.sqrt(((spread * next_kw) ** 2).sum(axis=1, keepdims=True))
        charged = (obs["soc"] - self._soc_min) / self._soc_range
        angle = obs["minute_of_day"] * (2 * np.pi / 1440)
        features = [
            np.sin(angle),
            np.cos(angle),
            obs["generator_on"],
            self._locked(obs),
            charged,
            np.tanh(10 * charged),  # The two ends of a store matter most.
            np.tanh(10 * (1 - charged)),
            (obs["soc_segments"] / self._segment_range).reshape(len(net_kw), -1),
            spread,
            next_kw / self._scale_kw,
            10 * deviation_kw / self._scale_kw,
            net_kw / self._scale_kw,
            *self._against_running(obs["generator_on"], net_kw, deviation_kw, charged),
            *(part.reshape(len(net_kw), -1) for part in self._of_devices(obs)),
        ]
        ahead_kw, stays_tied, import_kw = net_kw[:, self._ahead], np.zeros(len(net_kw), bool), np.zeros(len(net_kw))
        if tariff := self._tariff:
            features += self._of_grid(tariff, obs, net_kw, deviation_kw, charged)
            is_tied = obs["grid_available"][:, 0, self._ahead] > WHOLE
            ahead_kw, stays_tied = ahead_kw - tariff.grid.import_kw * is_tied, np.asarray(is_tied.all(axis=1))
            import_kw = tariff.allowed_kw(obs)
        least_kw = ahead_kw.max(axis=1) + _LEAST_MARGIN * deviation_kw[:, 0]
        return Sight(np.concatenate(features, axis=1, dtype=np.float32), spread, least_kw, stays_tied, import_kw)

    def _of_grid(
        self, tariff: Tariff, obs: Observation, net_kw: Floats, deviation_kw: Floats, charged: Floats
    ) -> list[Floats]:
        """Its prices and outages, and how the forecast compares with what it can give within the month's peak."""
        available, held_kw = obs["grid_available"][:, 0], tariff.held_kw(obs)[:, None]
        over_kw = net_kw - held_kw * available
        needed_kwh = (np.maximum(over_kw, 0) * _HOURS).cumsum(axis=1)[:, _FAR]
        return [
            *tariff.price_features(obs),
            available[:, _NEAR],
            ((available * _HOURS).cumsum(axis=1) / _HOURS.cumsum())[:, _FAR],
            held_kw / self._scale_kw,
            obs["grid_month_hours_left"] / (31 * 24),
            np.tanh(over_kw[:, _NEAR] / self._reserve_kw(deviation_kw)),
            np.tanh(needed_kwh / self._scale_kwh),
            np.tanh(2 * (needed_kwh - (charged @ self._usable_kwh)[:, None]) / self._scale_kwh),
        ]

    def _reserve_kw(self, deviation_kw: Floats) -> Floats:
        return 3 * deviation_kw + 0.05 * self._scale_kw

    def _of_devices(self, obs: Observation) -> Iterator[Floats]:
        """Their state and range, and the mean of each of their series from now up to each of the far intervals."""
        yield from (obs[key] / self._scale_kw for key in self._ranges)
        for key, device in self._devices.items():
            yield from (obs[f"{key}_{name}"] for name in device.state)
            for name in device.series:
                mean_kw = (obs[device.forecast_key(name)] * _HOURS).cumsum(axis=-1) / _HOURS.cumsum()
                yield mean_kw[..., _FAR] / self._scale_kw

    def _spread(self, recent_kw: Floats, next_kw: Floats) -> Floats:
        seen = np.minimum(recent_kw / np.maximum(next_kw, self._least_telling_kw), 1) ** 2
        trust = _TRUST * ((next_kw > self._least_telling_kw) & (recent_kw > 0))
        return np.sqrt(self._usual_variance + trust * (seen - self._usual_variance) + self._error_variance)

    def _locked(self, obs: Observation) -> Floats:
        """The share of its minimum time that each generator has yet to wait. One that is out of service has all."""
        minimum_minutes = np.where(obs["generator_on"] > 0.5, self._up_minutes, self._down_minutes)
        return np.maximum(1 - obs["generator_minutes_in_state"] / minimum_minutes, 1 - obs["generator_available"])

    def _against_running(self, on: Floats, net_kw: Floats, deviation_kw: Floats, charged: Floats) -> list[Floats]:
        """How the forecast compares with the range of the generators that run now, in power and in energy."""
        range_kw = on @ self._ranges_kw
        over_kw, under_kw = net_kw - range_kw[:, 1:], range_kw[:, :1] - net_kw
        reserve_kw = self._reserve_kw(deviation_kw)
        over_kwh, under_kwh = (kw[:, _TO_FAR] * _HOURS[_TO_FAR] for kw in (over_kw, under_kw))
        drawn_kwh = np.maximum.accumulate(over_kwh.cumsum(axis=1), axis=1)[:, _FAR]
        lacking_kwh = drawn_kwh - (charged @ self._usable_kwh)[:, None]
        return [
            np.tanh(over_kw[:, _NEAR] / reserve_kw),
            np.tanh(under_kw[:, _NEAR] / reserve_kw),
            np.tanh(2 * lacking_kwh / self._scale_kwh),
            np.tanh(np.maximum(over_kwh, 0).cumsum(axis=1)[:, _FAR] / self._scale_kwh),
            np.tanh(np.maximum(under_kwh, 0).cumsum(axis=1)[:, _FAR] / self._scale_kwh),
        ]
