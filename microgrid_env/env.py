"""The Gymnasium environment."""

import copy
import numbers
import operator
from collections.abc import Callable
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from .days.profiles import describe_data
from .devices.table import KINDS, MONEY_ACCOUNTS
from .env_spec import HasSpec
from .errors import InputError
from .horizon import STEP_SECONDS, Floats
from .loading import Site, load_for_env
from .plant import spaces
from .plant.orders import TOLERANCE_KW, give_orders, legal_commitment
from .plant.records import Seconds
from .plant.rules import total_cost
from .plant.simulator import UNSEEDED, Simulator, idle_keys, stored_energy_reward
from .plant.spaces import Action, Observation
from .plant.station.records import OFF, ON_BUS, Station
from .plant.step import NOT_FINITE
from .site.system import System


def generator_states(seconds: Seconds, station: Station | None) -> Floats:
    """(300, G): in each second of the last step, whether a generator was `OFF`, `STARTING`, `ON_BUS` or `COOLING`."""
    if station is not None:
        return station.phases.T.copy()
    running_seconds = seconds.orders["running_seconds"][: len(seconds.orders) - len(seconds.soc)]
    return np.where(np.arange(STEP_SECONDS)[:, None] < running_seconds, float(ON_BUS), float(OFF))


def device_flows(system: System, device_kw: Floats) -> dict[str, Floats]:
    """From a row for each device to the power of each kind, which is 0 on a site without it."""
    keys = np.array([device.key for device in system.devices], str)
    return {f"{kind.key}_kw": device_kw[keys == kind.key].sum(axis=0) for kind in KINDS.values()}


def trace_of(system: System, seconds: Seconds, station: Station | None) -> dict[str, Floats]:
    """A copy of the step's 300 seconds, with time as the first axis."""
    names = ("wind_kw", "solar_kw", "shed_kw", "dumped_kw", "frequency_hz", "reference_kw", "delivered_kw", "soc")
    demand_kw, wind_kw, solar_kw = seconds.available_kw
    trace = {"demand_kw": demand_kw.copy()} | {name: getattr(seconds, name).T.copy() for name in names}
    trace |= device_flows(system, seconds.device_kw)
    trace["limit_hit"] = (seconds.worst_clip_kw > TOLERANCE_KW).astype(float)
    trace["generator_state"] = generator_states(seconds, station)
    return trace | {"curtailed_kw": wind_kw - seconds.wind_kw + solar_kw - seconds.solar_kw}


class MicrogridEnv(HasSpec, gymnasium.Env[Any, Any]):
    """An isolated microgrid, dispatched every 5 minutes and simulated every second.

    Action: which generators run, set-points for them and the batteries, the deployed share of wind and
    solar, planned shedding, and each unit's weight in covering the mismatch. An action that breaks a
    rule of the plant is corrected, and `info["corrections"]` says how. A malformed one raises
    `InputError` and changes nothing.

    Observation: the time, the state of generators and batteries, 24-hour forecasts on 37 intervals, and
    the last interval's fluctuation and limit hits, all in physical units. `scenarios` adds so many equally likely
    futures, as `scenarios_kw`.

    Reward: minus the step's cost of fuel, upkeep, ageing, shedding and devices, plus the value of the change in stored
    energy. It sums to minus the adjusted cost. `reward="total_cost"` leaves the stored energy out.

    With `control="controller"`, the site's [controller] runs the plant, and the action has no effect.

    Start: the seed picks the day, and seed 0 is the reference day. `options` may set `start`, `soc`,
    `generator_on` and `generator_minutes_in_state`. End: by truncation, after `hours`.

    docs/environment.md lists every key and the rules of the plant.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012
    _after_step: Callable[[], None] | None = None  # a recorder's

    def __init__(
        self,
        site: Site | None = None,
        *,
        control: str = "agc",
        record: bool = False,
        hours: float = 24,
        forecaster: Any = None,
        render_mode: str | None = None,
        reward: str = "adjusted_cost",
        recordable: bool = False,
        scenarios: int = 0,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode: should be 'rgb_array' or None, got {render_mode!r}")
        self.system, forecaster = load_for_env(site, forecaster)
        self.control, self.record, self.render_mode = control, record, render_mode
        self._simulator = Simulator(self.system, 1, control, hours, forecaster, scenarios)
        self._stored_price = stored_energy_reward(self.system, reward)
        self._recordable = recordable
        self._tells_date = bool(self.system.measured and self.system.long_stores)
        self._stated_steps = self._simulator.steps
        self._is_running = False  # between a reset and the episode's end
        self._seconds, self._bus = self._simulator.new_seconds(), self._simulator.new_bus()
        self._station = self._simulator.new_station()
        self._simulator.prepare(self._seconds, self._bus, self._station)
        observations, actions = spaces.observation_parts(self.system, scenarios), spaces.action_parts(self.system)
        if recordable and not self.system.batteries:  # Minari cannot read back a box with two axes and no numbers
            observations["soc_segments"] = observations["soc"]
        self.observation_space, self.action_space = spaces.as_space(observations), spaces.as_space(actions)
        self._observations, self._actions = spaces.Rows(observations), spaces.Rows(actions)
        keys, idle = self._simulator.account_keys, idle_keys(self.system)
        self._blank_info: dict[str, Any] = dict.fromkeys((*keys, "corrections"), 0.0)  # Copying it is quick.
        self._used_keys = [key for key in keys if key not in idle]
        self._pick_used = operator.itemgetter(*map(keys.index, self._used_keys))
        self._device_costs = [account for account in MONEY_ACCOUNTS if account.key not in idle]
        self._make_views()

    def _make_views(self) -> None:
        state = self._simulator.state
        self._observation, self._accounts = state.observation[0], state.accounts.view(float)
        self._action = state.action[0]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_after_step": None}  # A copy's steps are not part of this episode.

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._make_views()  # copying turns views into arrays of their own

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        seed = int(self.np_random.integers(*UNSEEDED)) if seed is None else seed
        (start,) = self._simulator.reset([seed], options)
        self._start = start
        self._is_running = True
        self._day: dict[str, Any] = {"seed": seed}
        if self.system.measured:
            self._day["start"] = self._simulator.calendar.iso(start)
        if not self._recordable:
            return self._observe(), {"data": describe_data(self.system), **self._day}
        info = dict.fromkeys(self._simulator.account_keys, 0.0) | {"corrections": ""} | self._day
        if self.record:
            info["trace"] = {
                key: np.zeros_like(series)
                for key, series in trace_of(self.system, self._seconds, self._station).items()
            }
        return self._observe(), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._is_running:
            raise ResetNeeded("call reset() before the first step of each episode")
        self._take(action)
        self._advance()
        if self._after_step:
            self._after_step()
        corrections = self._simulator.corrections[self._simulator.state.corrections.tobytes()]
        accounts, info = self._accounts.tolist(), self._blank_info.copy()
        info.update(zip(self._used_keys, self._pick_used(accounts)))  # noqa: B905
        info["corrections"] = corrections
        if self._recordable:
            info |= {"corrections": "; ".join(corrections), **self._day}
        if self.record:
            info["trace"] = trace_of(self.system, self._seconds, self._station)
        reward = self._stored_price * accounts[-1] - total_cost(info, self._device_costs)  # That is `stored_kwh`.
        return self._observe(), reward, False, not self._is_running, info

    def fork(self, seed: int | None = None) -> Self:
        """A copy in the same state, whose future is drawn afresh, given the past and the present forecast.

        The same `seed` gives the same future. The copy shares this env's spaces, but none of its state.
        """
        if not self._is_running:
            raise ResetNeeded("call reset() before forking an episode")
        seed = int(np.random.default_rng().integers(*UNSEEDED)) if seed is None else seed
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"seed: should be a whole number of at least 0, got {seed!r}")
        memo = {id(part): part for part in self._constants} | {id(self._np_random): None}
        forked = copy.deepcopy(self, memo)
        forked._simulator.redraw(int(seed))
        return forked

    @property
    def _constants(self) -> tuple[object, ...]:
        """The parts that a fork shares."""
        layout = self.observation_space, self.action_space, self._observations, self._actions, self._spec
        accounts = self._blank_info, self._used_keys, self._pick_used, self._device_costs
        views = self._observation, self._accounts, self._action  # which a copy makes again
        return *self._simulator.constants, *layout, *accounts, *views, self._day

    def preview(self, action: Any) -> tuple[Observation, Observation]:
        """The plain observation, and the plain action as the plant would correct it. Nothing is stepped."""
        state, plant = self._simulator.state, self._simulator.plant
        self._take(action)
        row, flags = state.action[0].copy(), state.corrections[0].copy()
        if not np.isfinite(row).all():
            raise self._actions.refuse_not_finite(row)
        legal = self._actions.unpack(row)
        legal_commitment(legal["generator_on"], plant, self._observation, flags)
        give_orders(self._seconds.orders, plant, row, float(self.system.ceilings_kw[0]), flags)
        return MicrogridEnv._observe(self), legal

    def render(self) -> Any:
        """The last step's 300 seconds and the state of charge, as an RGB image."""
        if self.render_mode is None:
            return None
        from .plant.drawing import draw_frame

        stepped = self._simulator.state.step[0] > 0
        observation = self._observations.unpack(self._observation)
        return np.array(
            draw_frame(
                self.system, observation, trace_of(self.system, self._seconds, self._station) if stepped else None
            )
        )

    def _advance(self) -> None:
        """Step the plant by the action in its row."""
        simulator = self._simulator
        open_turns = simulator.advance(self._seconds, self._bus, self._station, 0, 1)
        if open_turns == NOT_FINITE:
            raise self._actions.refuse_not_finite(self._action)
        simulator.finish_step(open_turns)
        self._is_running = simulator.state.step.item() < simulator.steps

    def _take(self, action: Action) -> None:
        self._actions.pack(action, self._action)

    def _observe(self) -> Any:
        obs = self._observations.unpack(self._observation.copy())
        if not self._tells_date:
            return obs
        return spaces.Dated(obs, self._simulator.calendar.day_of_year(self._start, self._simulator.state.step.item()))
