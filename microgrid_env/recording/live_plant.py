"""A real plant at one moment: its logs up to then, and an environment that begins there."""

import datetime as dt
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..data.latest import LATE_SECONDS, is_usually_dark, trusted
from ..data.zones import DAY
from ..days.calendar import Calendar
from ..devices.device import Store
from ..devices.grid.series import Price
from ..errors import InputError
from ..forecasts.choice import with_forecaster
from ..forecasts.forecasters import adds_errors
from ..horizon import INTERVAL_STEPS, SOURCES, STEP_HOURS, STEP_SECONDS, Floats
from ..loading import check_grid_can_form, read_site, with_data
from ..plant.ageing import move_segments
from ..plant.description import describe_units
from ..plant.spaces import Action, Observation
from ..settings.series import Series, may_be_night
from ..site.system import System
from .live_grid import known_prices, with_grid_ahead, with_states
from .logged_env import LoggedEnv

_NO_TRIPS = {"mean_hours_between_trips": None, "trip_at_hours": ()}


class Rehearsal(LoggedEnv):
    """It also keeps the mean power of each device in each step."""

    def __init__(self, system: System, control: str) -> None:
        super().__init__(system, control=control, forecaster="perfect")
        self.device_kw: list[Floats] = []

    def _advance(self) -> None:
        super()._advance()
        kinds = zip(self.system.devices_by_key, self._simulator._hooks, strict=True)
        taken_kwh = [kwh for key, hooks in kinds for kwh in hooks.now[0][f"{key}_kwh"]]
        self.device_kw.append(np.array(taken_kwh) / STEP_HOURS)


@dataclass(frozen=True)
class Present:
    """`system` has only what was known by `time`. Its forecasts come from the past."""

    system: System
    time: dt.datetime
    notes: list[str]

    def with_grid(self, time: dt.datetime, states: Floats) -> "Present":
        """For the envs below: with a grid that has this state in each second from that time on."""
        return replace(self, system=with_states(self.system, int(time.timestamp()), states))

    def observe(self, state: Mapping[str, Any], scenarios: int = 0) -> Observation:
        """What the env shows a policy at this time. `state` has options of its `reset`."""
        env = LoggedEnv(self.system, hours=STEP_HOURS, scenarios=scenarios)
        return env.reset(seed=0, options={"start": self.time, **state})[0]

    def outcome(self, time: dt.datetime, state: Mapping[str, Any], action: Action, control: str) -> Observation:
        """The fluctuation, limit hits and any import of an earlier step, simulated again on what was then logged."""
        env = LoggedEnv(self.system, control=control, hours=STEP_HOURS)
        env.reset(seed=int(time.timestamp()), options={"start": time, **state})
        obs, *_, info = env.step(action)
        imported = {"import_kwh": info["import_kwh"]} if self.system.grid else {}
        return {key: obs[key] for key in ("recent_fluctuation_kw", "recent_limit_hits")} | imported

    def segments(self, earlier: Any, earlier_soc: Sequence[float], soc: Sequence[float]) -> Floats:
        """The batteries' depth segments, once their charge has moved on."""
        segments = np.array(earlier, float)
        for b, battery in enumerate(describe_units(self.system)[len(self.system.generators) :]):
            move_segments(segments[b], battery, float(earlier_soc[b]), float(soc[b]))
        return segments

    def rehearsal(self, obs: Observation, state: Mapping[str, Any], control: str) -> Rehearsal:
        """An env that has begun a day in which the forecasts come true, and nothing fluctuates or trips."""
        system = self.system
        steady = {
            name: source.model_copy(update={"fluctuation": (0, 0, 0, 0)}) for name, source in system.sources.items()
        }
        reliable = tuple(unit.model_copy(update=_NO_TRIPS) for unit in system.generators)
        calm = system.model_copy(update={**steady, "generators": reliable})
        start = int(self.time.timestamp())
        forecasts_kw = {name: obs[f"{name}_forecast_kw"] for name in SOURCES}
        for units in system.observed_by_key.values():
            for i, unit in enumerate(units):
                forecasts_kw |= {f"{unit.title}.{name}": obs[unit.forecast_key(name)][i] for name in unit.series}
        calm._measured = dict(system.measured) | {
            name: Series(start, STEP_SECONDS, np.repeat(forecasts_kw[name], INTERVAL_STEPS).astype(float))
            for name in _logs_of(system)
        }
        calm._fluctuation_basis = {}
        env = Rehearsal(calm, control)
        env.reset(seed=0, options={"start": self.time, **state})
        return env


def read_present(site: str | os.PathLike[str], changes: Mapping[str, Any], at: str, forecaster: Any = None) -> Present:
    """Read a site's logs up to `at`, which is "now" or a time in ISO format. It is rounded down to 5 minutes."""
    settings = read_site(site, changes)
    settings = settings._replace(system=settings.system.model_copy(update={"forecasts": "history"}))
    _check_logs(settings.system, settings.origin)
    check_grid_can_form(settings.system)
    zone = ZoneInfo(settings.system.timezone)
    time = int(_parse(at, zone).timestamp() // STEP_SECONDS * STEP_SECONDS)
    faults: dict[str, str | None] = {}

    def sift(name: str, series: Series) -> Series:
        if (source := settings.system.series[name]).is_held:
            return known_prices(series, time) if isinstance(source, Price) else series
        series, faults[name] = trusted(series, source)
        return series

    system = with_forecaster(with_data(settings, time, sift), forecaster)
    if system.forecasts == "truth" or (system._forecaster and adds_errors(system._forecaster.original)):
        raise InputError(f"forecaster: {forecaster} reads the true future, which a real plant does not know")
    notes: list[str] = []
    logs = {name: _up_to_date(system, name, time, faults[name], notes) for name in _logs_of(system)}
    system._measured = dict(system.measured) | logs
    system = with_grid_ahead(system, time, notes)
    for name, series in logs.items():
        if time - series.start < DAY:
            notes.append(f"{name}: its log has less than a day, so a forecast from its past knows no daily pattern")
        issued = system._issued.get(name)
        if system.series[name].forecast_file and not (issued and np.isfinite(issued.day_ahead(time)).any()):
            notes.append(f"{name}: forecast_file has nothing for these 24 hours, so its forecast is made from its past")
    return Present(system, dt.datetime.fromtimestamp(time, zone), notes)


def _logs_of(system: System) -> list[str]:
    """The series that end at the present, and have to be forecast."""
    return [name for name in system.measured if not system.series[name].is_held]


def _check_logs(system: System, origin: str) -> None:
    for device in system.devices:
        if device is not system.grid and device.state.keys() - ({"level"} if isinstance(device, Store) else set()):
            raise InputError(f"{origin}: {device.title}: a plan cannot be told this device's present state")
    if system.grid and system.grid.available.overlay:
        raise InputError(f"{origin}: grid.available: a plan needs the outages on their own dates, without overlay")
    for name, source in system.sources.items():
        if not source.is_measured:
            raise InputError(f"{origin}: {name}: is generated, but a plan needs the plant's own log in file")
        if any(reading.overlay or reading.unit is None for reading in source.readings) or source.overlay:
            problem = "a plan needs the plant's own log, with a unit, and not a weather file or data from other dates"
            raise InputError(f"{origin}: {name}: {problem}")


def _parse(at: str, zone: dt.tzinfo) -> dt.datetime:
    if at.strip().lower() == "now":
        return dt.datetime.now(zone)
    try:
        moment = dt.datetime.fromisoformat(at.strip())
    except ValueError:
        raise InputError(f"--at: should be now, or like 2024-06-01T17:00, got {at!r}") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _up_to_date(system: System, name: str, time: int, fault: str | None, notes: list[str]) -> Series:
    """The log with its last value held through the coming step, which an env needs in order to begin.

    `fault` is why its latest readings were left out, if any were.
    """
    series = system.measured[name]
    show = Calendar(system, 1).show
    lag_seconds = time - series.end
    last_kw = series.kw[-1]
    ending = f"was last sound at {show(series.end)}, and {fault}" if fault else f"ends at {show(series.end)}"
    is_daily = series.step_seconds >= DAY  # A day's mean comes out during the next day.
    if lag_seconds >= series.step_seconds * (2 if fault or is_daily else 1) + LATE_SECONDS:
        is_night = series.sleeps_at_night and not fault and may_be_night(lag_seconds, last_kw, series.peak_kw)
        if not (is_night and is_usually_dark(series, series.end, time - LATE_SECONDS - series.step_seconds)):
            problem = ending if fault else f"{ending}, which is {_duration(lag_seconds)} before {show(time)}"
            advice = "bring it up to date, or give an earlier time"
            if name in ("wind", "solar"):
                advice += f"; to plan without it, set {name}.enabled=false"
            raise InputError(f"{name}: the log is stale: it {problem}; {advice}")
        last_kw = 0
    elif fault or lag_seconds >= (DAY if is_daily else STEP_SECONDS):
        notes.append(f"{name}: its log {ending}, so its last value before that is taken to have held")
    missing = max(math.ceil((lag_seconds + STEP_SECONDS) / series.step_seconds), 0)
    return replace(series, kw=np.append(series.kw, np.full(missing, last_kw)))


def _duration(seconds: int) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.0f} hours" if seconds < 2 * DAY else f"{seconds / DAY:,.0f} days"
