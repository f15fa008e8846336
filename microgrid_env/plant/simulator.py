"""Any number of copies of one microgrid, stepped together by the kernel."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..days import history
from ..days.calendar import Calendar
from ..days.grid_outages import available_shares, outage_spans, outages_by_step
from ..days.noise import mix
from ..days.outages import outages
from ..devices.table import KINDS
from ..errors import InputError
from ..forecasts.forecasters import named_forecaster
from ..forecasts.futures import Futures
from ..forecasts.own import OwnForecasts, profiles_for
from ..forecasts.scenarios import Outlook, Scenarios, count_scenarios
from ..horizon import HORIZON, SOURCES, STEP_HOURS, STEP_SECONDS, STEPS_PER_DAY, Floats
from ..jit import Pinned
from ..jit.lanes import aligned_zeros
from ..site.system import System
from . import hooks, spaces
from . import records as at
from .corrections import Corrections
from .description import describe_plant
from .frequency.records import Bus, new_bus, new_swing
from .station.records import ON_BUS, Station, new_station, new_switchboard, switches_between_dispatches
from .step import NOT_FINITE, advance, look_ahead

# Unseeded episodes draw their seeds from here, so they never meet a day that someone chose by number.
UNSEEDED = (2**32, 2**63)
_OPEN_TURNS = 64  # room for open rainflow reversals at first; it doubles when they need more
_OPTIONS = ("start", "soc", "level", "generator_on", "generator_minutes_in_state")
_GRID_OPTIONS = ("grid_peak_kw", "grid_window_kwh")
_PASSED_ON = ("minari_autoseed",)  # options of wrappers, which they do not take out


def count_steps(hours: float) -> int:
    steps = hours / STEP_HOURS if isinstance(hours, numbers.Real) and math.isfinite(hours) else 0
    if not (1 <= round(steps) <= 3660 * STEPS_PER_DAY and abs(steps - round(steps)) < 0.01):
        raise InputError(f"hours: should be a multiple of 5 minutes, up to ten years, got {hours!r}")
    return round(steps)


def stored_energy_reward(system: System, reward: str) -> float:
    """What this kind of reward pays for each kWh that the stores gain."""
    if reward not in ("adjusted_cost", "total_cost"):
        raise InputError(f"reward: should be 'adjusted_cost' or 'total_cost', got {reward!r}")
    return system.settlement_price_per_kwh if reward == "adjusted_cost" else 0.0


def account_keys(system: System) -> tuple[str, ...]:
    return at.ACCOUNT_KEYS + (at.FREQUENCY_KEYS if system.has_dynamics else at.BLACKOUT_KEYS if system.grid else ())


def idle_keys(system: System) -> set[str]:
    """The accounts that are always 0, since the site lacks their equipment."""
    absent = [kind for kind in KINDS.values() if kind.key not in system.devices_by_key]
    keys = {account.key for kind in absent for account in (kind.energy_account(), *kind.accounts)}
    return keys.union(() if system.reservoirs else at.HYDRO_KEYS, () if system.grid else at.OUTAGE_KEYS)


class Simulator:
    """Owns the kernel's arrays. The environments add only Gymnasium's conventions to it."""

    def __init__(
        self, system: System, copies: int, control: str, hours: float, forecaster: Any, scenarios: int
    ) -> None:
        self.system = system
        self._scenario_count = count_scenarios(scenarios)
        self.steps = count_steps(hours)
        self.plant = describe_plant(system, control)
        self.calendar = Calendar(system, self.steps)
        self.account_keys = account_keys(system)
        self.swing = new_swing(system, copies)
        self.switchboard = new_switchboard(system, copies)
        is_used = {self.swing: system.has_dynamics, self.switchboard: switches_between_dispatches(system)}
        self._unused = [part for part in is_used if not is_used[part]]
        self._control = control
        self.has_forecaster = forecaster is not None  # in place of the system's forecasts
        own = named_forecaster(forecaster, system) if self.has_forecaster else system._forecaster
        self._profiles = profiles_for(system, own)
        has_own = own or system._issued
        self._own_forecasts = [OwnForecasts(system, own, self._profiles) for _ in range(copies)] if has_own else []
        self._climate, self._forks = self._profiles.climate, 0
        self._scenarios = Scenarios(system, self._profiles, own)
        self._futures = Futures(system, self._scenarios)
        self._forecast_places = self.plant.forecast_at[:, None] + np.arange(HORIZON)
        self._revises_forecasts = bool(has_own or scenarios)
        self.corrections = Corrections(system.unit_names, len(system.generators))
        self._observations = spaces.Rows(spaces.observation_parts(system, self._scenario_count))
        self._advance = Pinned(advance)
        self._hooks = [hooks.new_hooks(system, units, copies) for units in system.devices_by_key.values()]
        self._finish_steps = [(Pinned(hooks.finish_step), of_kind) for of_kind in self._hooks]
        batteries, series = len(system.batteries), len(system.series_names)
        from_history = self._profiles.from_history
        self.state = at.State(
            key=np.zeros(copies, np.int64),
            step=np.zeros(copies, np.int64),
            minute_of_day=np.zeros((copies, self.steps + 1)),
            mean_kw=np.zeros((copies, series, self.steps + STEPS_PER_DAY)),
            spread=np.zeros((copies, series, self.steps + 1)),
            first_cell=np.zeros((copies, series), np.int64),
            forecast_noise=aligned_zeros(copies, series, 2, STEPS_PER_DAY),
            usual_kw=np.zeros((copies, series, self.steps + STEPS_PER_DAY if from_history else 0)),
            recent=np.zeros((copies, series, self.steps + 1 if from_history else 0, history.FIGURES)),
            fails_at=np.full((copies, len(system.generators), self.steps + 1), STEP_SECONDS, np.int16),
            outages=np.zeros((copies, self.steps if system.grid else 0, 2), np.int16),
            months=np.zeros((copies, self.steps + 1 if system.grid else 0, 2)),
            is_black=np.zeros(copies, bool),
            agc_kw=np.zeros((copies, 1)),
            observation=np.zeros((copies, self._observations.width)),
            turns=np.zeros((copies, batteries, STEP_SECONDS + _OPEN_TURNS, 2)),
            turn_count=np.zeros((copies, batteries), np.int64),
            life_used=np.zeros((copies, batteries)),
            devices=np.zeros((copies, len(system.devices)), at.DEVICE_STEP),
            action=np.zeros((copies, self.plant.action_at[-1])),
            accounts=np.zeros(copies, at.ACCOUNTS),
            corrections=np.zeros((copies, len(self.plant.units) + 1), np.uint8),
        )

    def new_seconds(self) -> at.Seconds:
        """Working space for one thread."""
        return at.new_seconds(self.plant)

    def new_bus(self, keeps_log: bool = False) -> Bus | None:
        """The same for the dynamics, if the site has them."""
        return new_bus(self.system, self.swing, keeps_log) if self.system.has_dynamics else None

    def new_station(self) -> Station | None:
        """The same for start times and the controller."""
        if not switches_between_dispatches(self.system):
            return None
        return new_station(self.system, self._control, self.switchboard)

    def settle_engines(self, rows: list[int]) -> None:
        """For copies that begin alike: the generators that are on are on the bus, and the controller is at rest."""
        engines, controllers = self.switchboard.engines, self.switchboard.controllers
        engines[rows] = controllers[rows] = 0
        engines["phase"][rows] = ON_BUS * self._observations.unpack(self.state.observation[rows[0]])["generator_on"]

    def reset(self, seeds: list[int], options: Mapping[str, Any] | None, envs: Sequence[int] = (0,)) -> list[int]:
        """Begin an episode in these copies, and return when each starts. Bad options change nothing."""
        options = options or {}
        allowed = _OPTIONS + (_GRID_OPTIONS if self.system.grid else ())
        if unknown := [key for key in options if key not in allowed + _PASSED_ON]:
            raise InputError(f"options[{unknown[0]!r}] is not known; allowed: {', '.join(allowed)}")
        first = self.first_observation(options)
        starts = [self.calendar.choose(options.get("start"), seed) for seed in seeds]
        minutes = {start: self.calendar.minutes_of_day(start) for start in set(starts)}
        state, rows = self.state, list(envs)
        self._climate, self._forks = self._profiles.climate, 0
        state.observation[rows] = first
        state.step[rows] = state.agc_kw[rows] = 0
        self.swing.moments[rows] = self.swing.waited[rows] = 0
        self.settle_engines(rows)
        for of_kind in self._hooks:
            of_kind.now["thermal_kw"][rows] = 0
        state.turn_count[rows] = 1  # rainflow counting begins with one point, which has used no life
        state.turns[rows, :, 0, 0] = self._observations.unpack(first)["soc"]
        state.turns[rows, :, 0, 1] = 0
        for env, seed, start in zip(envs, seeds, starts, strict=True):
            state.minute_of_day[env] = minutes[start]
            self._profiles.begin(state, env, seed, start)
            for g, generator in enumerate(self.system.generators):
                if generator.can_trip:
                    state.fails_at[env, g] = outages(generator, g, int(state.key[env]), self.steps)
            if self.system.grid:
                self._begin_grid(env, start)
            self._look_ahead(env)
            if self._own_forecasts:
                forecasts = self._own_forecasts[env]
                seen_kw = np.zeros(0) if forecasts.sees_the_future else self._profiles.seen_kw(state, env, start)
                forecasts.begin(seed, start, seen_kw)
        self._forecast(envs)
        return starts

    def _begin_grid(self, env: int, start: int) -> None:
        state = self.state
        available = state.mean_kw[env, self.system.series_names.index("grid.available")]
        outages = outages_by_step(outage_spans(self.system, int(state.key[env]), start, available), len(available))
        np.minimum(available, available_shares(outages), out=available)
        state.outages[env], state.months[env] = outages[: self.steps], self.calendar.months(start)
        state.observation[env, self.plant.ties["connected_at"]] = outages[0, 0] > 0
        state.is_black[env] = False

    def prepare(self, seconds: at.Seconds, bus: Bus | None, station: Station | None) -> None:
        """On a first run, begin to compile the kernel on another core, while the caller makes its policy."""
        self._advance.prepare(self.plant, self._climate, self.state, seconds, bus, station, 0, 1)

    def advance(self, seconds: at.Seconds, bus: Bus | None, station: Station | None, first: int, last: int) -> int:
        """Run the kernel on some copies, which must have steps left. Each thread brings its own working space."""
        open_turns = self._advance(seconds.plant, self._climate, self.state, seconds, bus, station, first, last)
        if open_turns != NOT_FINITE:
            for finish_step, of_kind in self._finish_steps:
                finish_step(of_kind, self.plant, self.state, first, last)
        return open_turns

    def finish_step(self, open_turns: int, envs: Sequence[int] | None = None) -> None:
        """Call once these copies, or all, have advanced, with the largest number that `advance` returned."""
        self.make_room(open_turns)
        if self._revises_forecasts:
            self._forecast(range(len(self.state.step)) if envs is None else envs)

    def make_room(self, open_turns: int) -> None:
        while open_turns + STEP_SECONDS >= (turns := self.state.turns).shape[2]:  # each second can add one
            self.state = replace(self.state, turns=np.concatenate([turns, np.zeros_like(turns)], axis=2))

    def jump(self, step: int) -> None:
        """Move the first copy's time, and leave its plant as it is."""
        # Forecast errors are built up from the revisions of the last two days.
        for earlier in range(max(step - 2 * STEPS_PER_DAY, 0), step + 1):
            self.state.step[0] = earlier
            self._look_ahead(0)
        self._forecast([0])

    @property
    def constants(self) -> tuple[object, ...]:
        """The parts that copies of it can share."""
        kernels = self._advance, *(finish_step for finish_step, _ in self._finish_steps)
        days = self.calendar, self._profiles, self._climate, self._scenarios, self._futures
        plant = self.system, self.plant, *vars(self.plant).values()
        layout = self.account_keys, self.corrections, self._observations, self._forecast_places
        return *layout, *plant, *kernels, *days, *self._unused, self._unused

    def redraw(self, seed: int) -> None:
        """Give the first copy another future, and leave its observation as it is."""
        state, step = self.state, self.state.step.item()
        self._climate = self._profiles.climate_of_forks
        self._forks += 1  # so that a fork's own fork does not meet the same future
        state.key[0] = mix(mix(seed % 2**63, self._forks), step)
        self._futures.draw_series(state, self._climate, self._outlook(0))
        self._futures.draw_trips(state.fails_at[0], state.key.item(), step)
        if self.system.grid:
            is_out = not state.observation[0, self.plant.ties["connected_at"][0]]
            self._futures.draw_outages(state.outages[0], state.mean_kw[0], state.key.item(), step, is_out)
        for own in self._own_forecasts:
            own.fork(seed, step, state.mean_kw[0, : len(SOURCES), step : self.steps])
        for of_kind in self._hooks:
            hooks.look_ahead(of_kind, self.plant, state, 0)

    def stored_worth(self) -> Floats:
        """Of all the energy in each copy's stores."""
        worth_when_full = self.system.settlement_price_per_kwh * np.array(self.system.deliverable_kwh, float)
        return self.state.observation[:, self.plant.level_at] @ worth_when_full

    def _look_ahead(self, env: int) -> None:
        look_ahead(self.plant, self._climate, self.state, np.empty(HORIZON), env)
        for of_kind in self._hooks:
            hooks.look_ahead(of_kind, self.plant, self.state, env)

    def _forecast(self, envs: Sequence[int]) -> None:
        state, first, count = self.state, self.plant.observation_at[at.FORECAST], self._scenario_count
        width = len(SOURCES) * HORIZON
        for env in envs if self._revises_forecasts else ():
            row, step = state.observation[env], int(state.step[env])
            if self._own_forecasts:
                self._own_forecasts[env].revise(row[first : first + width].reshape(-1, HORIZON), step)
            if count:
                scenarios_kw = row[-count * width :].reshape(count, -1, HORIZON)
                self._scenarios.fill(scenarios_kw, self._outlook(env), mix(state.key[env], step // STEPS_PER_DAY), env)

    def _outlook(self, env: int) -> Outlook:
        row, own = self.state.observation[env], self._own_forecasts
        minute = row[self.plant.observation_at[at.MINUTE]]
        return Outlook(minute, row[self._forecast_places], own[env].scenarios_kw if own else None)

    def first_observation(self, options: Mapping[str, Any]) -> Floats:
        system, row = self.system, np.zeros(self._observations.width)
        observation = self._observations.unpack(row)
        on = _option(options, "generator_on", [g.initially_on for g in system.generators]) > 0.5
        if on.sum() > self.plant.most_running:
            raise InputError(f"options['generator_on']: at most {self.plant.most_running} may run at once")
        soc = _option(options, "soc", [b.soc_initial for b in system.batteries])
        observation["generator_on"][:], observation["soc"][:] = on, soc
        longest = self.plant.longest_minutes
        minutes = _option(options, "generator_minutes_in_state", [longest] * len(on), math.inf)
        observation["generator_minutes_in_state"][:] = np.minimum(minutes, longest)
        for b, battery in enumerate(system.batteries):
            stored = min(max(soc[b], battery.soc_min), battery.soc_max) - battery.soc_min
            observation["soc_segments"][b] = stored / system.depth_segments
        for key, units in system.observed_by_key.items():
            for name in units[0].state:
                initial, highest = zip(*(unit.state[name] for unit in units), strict=True)
                observation[f"{key}_{name}"][:] = _option(options, f"{key}_{name}", list(initial), max(highest))
        level_at = self.plant.level_at[len(soc) :]
        row[level_at] = _option(options, "level", row[level_at].tolist())
        return row


def _option(options: Mapping[str, Any], key: str, default: list[Any], most: float = 1) -> Floats:
    given = options.get(key)
    try:
        values = np.asarray(default if given is None else given, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape not in ((), (len(default),)) or not ((values >= 0) & (values <= most)).all():
        raise InputError(f"options[{key!r}] should be from 0 to {most:g}, of shape ({len(default)},), got {given!r}")
    return np.broadcast_to(values, len(default))
