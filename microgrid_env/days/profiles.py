"""From a site's sources, measured or generated, to the arrays of one episode."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..data.fluctuation import measure_fluctuation
from ..horizon import DEMAND, SOURCES, STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY, Floats, Ints
from ..jit import NONE
from ..settings.series import Series
from ..settings.sources import Demand, Profile, Renewable, Source
from ..site.system import System
from . import generated, history
from .calendar import Calendar
from .detail import SHAPING_INTERVALS, fill_intervals
from .news import news_weights
from .noise import mix
from .records import Climate, DayArrays

_SOURCE_STREAM = 10  # plus the source's index; the kernel uses the streams below
_PAST_STREAM = 20  # of a generated source's days before the episode
_JUDGED_DAYS = 28  # of a generated source, on which forecasts are judged
_NO_CEILING_KW = 1e12
_NOISE_RATES = 1 / np.array([generated.CHARACTER[name].noise_seconds for name in SOURCES])
_MOST_DERIVED = 32  # Each takes at most a megabyte for a year of data.
_DERIVED: dict[tuple[Any, ...], Any] = {}  # the most recently used last

Derived = TypeVar("Derived")


def describe_data(system: System) -> dict[str, str]:
    """For each series, how much of it is measured and how much generated."""
    stated = [f"{unit.title}.{name}" for unit in system.observed for name, value in unit if isinstance(value, Profile)]
    notes = dict.fromkeys(system.sources, "generated") | dict.fromkeys(stated, "the same every day")
    for name, series in system.measured.items():
        detail = "" if series.step_seconds == 1 or name not in SOURCES else ", with generated detail down to 1 s"
        measured = f"data every {series.step_seconds} s{detail}"
        notes[name] = f"generated from {series.generated_from}" if series.generated_from else measured
    if system.grid and system.grid.mean_outage_hours:
        notes["grid.available"] = "generated at random"
    return notes


class Profiles:
    """Holds what all episodes of a site share, and lays out each one's 5-minute means."""

    def __init__(self, system: System, forecast_errors: bool = True, own_forecaster: bool = False) -> None:
        """`own_forecaster` says that a user's forecaster gives the three sources, and may not see the future."""
        self._system = system
        self._names = names = system.series_names
        self._series = system.series
        self._ceiling_kw = np.array([system.ceiling_kw(name) for name in names])
        self._detail_ceiling_kw = self._ceiling_kw.copy()
        if "demand" in system.measured:
            self._detail_ceiling_kw[DEMAND] = _NO_CEILING_KW
        self._measured = {name: self._in_cells(name, series) for name, series in system.measured.items()}
        cell_seconds = np.full(len(SOURCES), STEP_SECONDS)
        cells_kw = [np.zeros(0)] * len(SOURCES)
        for name, series in self._measured.items():
            if name in SOURCES and series.step_seconds < STEP_SECONDS:
                cell_seconds[SOURCES.index(name)] = series.step_seconds
                cells_kw[SOURCES.index(name)] = np.ascontiguousarray(series.kw)
        errors = [*system.forecast_errors(), *(s.forecast_error_by_interval() for s in system.device_series.values())]
        fitted = [news_weights(tuple(forecast_errors * by_interval)) for by_interval in errors]
        weights, scales = map(np.array, zip(*fitted, strict=True))
        self._from_past = self._measured.keys() - SOURCES if own_forecaster else set()
        if forecast_errors and system.forecasts == "history":
            self._from_past = {*SOURCES, *self._measured}  # A stated day is known.
        self._from_past -= {name for name, series in system.device_series.items() if series.is_known_ahead}
        self.from_history = bool(self._from_past)
        self.climate = Climate(
            ceiling_kw=self._ceiling_kw,
            detail_ceiling_kw=self._detail_ceiling_kw,
            is_measured=np.array([name in self._measured for name in names], np.int64),
            is_exact=np.array(~scales.any(axis=1), np.int64),
            is_steady=np.array([_is_steady(system, name) for name in names], np.int64) & ~scales.any(axis=1),
            habits=np.array([_habit(name) if name in self._from_past else NONE for name in names], np.int64),
            cell_seconds=cell_seconds,
            cells_kw=tuple(cells_kw),
            memory=np.exp(-_NOISE_RATES),
            bridge=_bridge(cell_seconds),
            news_weights=weights,
            error_scales=scales,
        )
        self._noise_size = {
            name: generated.noise_size(name, source.fluctuation, name in self._measured)
            for name, source in system.sources.items()
        }
        self._ramps: dict[str, tuple[float, ...]] = {}
        for name in system.sources:
            if name in self._measured and system.fluctuation_basis[name][0] != "stated":
                self._allow_for_data(name)

    @functools.cached_property
    def climate_of_forks(self) -> Climate:
        """It replays no measured second."""
        cell_seconds = np.full(len(SOURCES), STEP_SECONDS)
        return dataclasses.replace(self.climate, cell_seconds=cell_seconds, bridge=_bridge(cell_seconds))

    def _allow_for_data(self, name: str) -> None:
        """Generate only the part of the site's own figures that its data does not show."""
        series = self._measured[name]
        figure = self._system.sources[name].fluctuation[0]
        if 1 < series.step_seconds < STEP_SECONDS:
            shown = measure_fluctuation(series)[0] or 0
            self._noise_size[name] = generated.noise_size_in_cells(name, figure, shown, series.step_seconds)
        elif series.step_seconds > STEP_SECONDS:
            self._ramps[name] = self._derived(self._ramps_of, name)

    def begin(self, state: DayArrays, env: int, seed: int, start: int) -> None:
        """Write one episode's weather into a row of `state`. It depends on the seed and the start alone."""
        key = state.key[env] = mix(seed % 2**63, 0)
        for index, name in enumerate(self._names):
            if (source := self._series.get(name)) is None:
                continue
            source_key = mix(key, _SOURCE_STREAM + index)
            means = state.mean_kw[env, index]
            if name in SOURCES:
                size = self._noise_size[name]
                state.spread[env, index] = generated.spread(name, size, source_key, state.spread.shape[2])
            if name in self._measured:
                series = self._measured[name]
                state.first_cell[env, index] = (start - series.start) // series.step_seconds
                means[:] = _continued(self._replay(name, source_key, start, len(means)))
            elif isinstance(source, Profile):
                minutes = state.minute_of_day[env]
                minutes = np.append(minutes, minutes[-1] + STEP_MINUTES * np.arange(1, STEPS_PER_DAY))
                means[:] = _stated_day_kw(source).take(minutes.astype(int) // STEP_MINUTES, mode="wrap")
            else:
                first = int(state.minute_of_day[env, 0]) // STEP_MINUTES
                days = math.ceil((first + len(means)) / STEPS_PER_DAY)
                means[:] = self._generate(name, source, source_key, days, seed == 0)[first : first + len(means)]
            if name in self._from_past:
                self._remember(state, env, name, start)

    def _remember(self, state: DayArrays, env: int, name: str, start: int) -> None:
        index = self._names.index(name)
        usual, recent = self.remember(name, start - history.PAST_SECONDS, self._seen_kw(state, env, name, start))
        state.usual_kw[env, index], state.recent[env, index] = usual[history.PAST_STEPS :], recent[history.PAST_STEPS :]

    def remember(self, name: str, start: int | None, kw: Floats) -> history.Memory:
        """What forecasts from history know from these 5-minute means. Any `start` places them in its data."""
        if name in self._measured and start is not None:
            usual_kw = _steps_of(self._derived(self._usual_series, name), start, len(kw) + STEPS_PER_DAY)
        else:
            usual_kw = history.usual_kw(kw, _habit(name))
        return history.remember(kw, usual_kw, _habit(name), self._system.ceiling_kw(name))

    def _derived(self, derive: Callable[[str], Derived], name: str) -> Derived:
        """What follows from one series alone. The pieces of a year share it, and so do the sizes of a search."""
        key = (derive.__name__, name, self._measured[name].digest, self._system.ceiling_kw(name), self._system.timezone)
        if (found := _DERIVED.pop(key, None)) is None:
            found = derive(name)
        _DERIVED[key] = found
        for oldest in list(_DERIVED)[:-_MOST_DERIVED]:
            _DERIVED.pop(oldest, None)
        return found

    def _usual_series(self, name: str) -> Series:
        """A measured source's profile, which may draw on any of its earlier data. Only demand keeps to the clock."""
        start, steps = _whole_steps(self._measured[name])
        kw = self._replay(name, None, start, steps)
        if _habit(name) == DEMAND:
            minutes = Calendar(self._system, steps + STEPS_PER_DAY - 1).minutes_of_day(start)
            return Series(start, STEP_SECONDS, history.usual_demand_kw(kw, minutes))
        days = history.MEASURED_WIND_DAYS if name == "wind" else history.PAST_DAYS
        return Series(start, STEP_SECONDS, history.usual_kw(kw, SOURCES.index(name), days))

    def _ramps_of(self, name: str) -> tuple[float, ...]:
        """How much a coarse series fluctuates between steps once it is drawn smoothly."""
        series = self._measured[name]
        smooth_kw = np.zeros((len(series.kw), series.step_seconds // STEP_SECONDS))
        fill_intervals(smooth_kw, series.kw, self._detail_ceiling_kw[SOURCES.index(name)])
        ramps = measure_fluctuation(Series(series.start, STEP_SECONDS, smooth_kw.ravel()))[1:]
        return tuple(ramp or 0.0 for ramp in ramps)

    def seen_kw(self, state: DayArrays, env: int, start: int) -> Floats:
        """A row for each of the three sources: the 5-minute means of the week before an episode, and of the episode."""
        rows = {name: self._seen_kw(state, env, name, start) for name in self._system.sources}
        return _by_source(rows)

    def _seen_kw(self, state: DayArrays, env: int, name: str, start: int) -> Floats:
        index = self._names.index(name)
        key = mix(mix(state.key[env], _SOURCE_STREAM + index), _PAST_STREAM)
        if name in self._measured:
            past = self._replay(name, key, start - history.PAST_SECONDS, history.PAST_STEPS)
        else:  # other days of the same kind, which end at the level at which this one begins
            first = int(state.minute_of_day[env, 0]) // STEP_MINUTES
            past = self._generate(name, self._system.sources[name], key, history.PAST_DAYS + 1, False)
            past = np.append(past[first : first + history.PAST_STEPS - 1], state.mean_kw[env, index, 0])
        return np.append(past, state.mean_kw[env, index, : state.spread.shape[2] - 1])

    def all_kw(self, with_devices: bool = False, generated_days: int = _JUDGED_DAYS) -> tuple[int, Floats]:
        """A start, and the sources' 5-minute means from then on: all their data, or so many generated days."""
        start, steps = 0, generated_days * STEPS_PER_DAY
        if measured := self._measured.values():
            start = -(-max(series.start for series in measured) // STEP_SECONDS) * STEP_SECONDS
            steps = max((min(series.end for series in measured) - start) // STEP_SECONDS, 1)
        first = int(Calendar(self._system, 1).minutes_of_day(start)[0]) // STEP_MINUTES
        rows = {}
        for index, (name, source) in enumerate(self._system.sources.items()):
            key = mix(0, _PAST_STREAM + index)
            if name in self._measured:
                rows[name] = self._replay(name, key, start, steps)
            else:
                rows[name] = self._generate(name, source, key, steps // STEPS_PER_DAY + 2, False)[first : first + steps]
        kw = list(_by_source(rows))
        for name in self._names[len(SOURCES) :] if with_devices else ():
            if name in self._measured:
                kw.append(self._replay(name, None, start, steps))
            else:
                kw.append(np.resize(np.roll(self.mean_day_kw(name), -first), steps))
        return start, np.array(kw)

    def history_errors(self, name: str) -> list[float | None]:
        """Those of forecasts from history over all of a source's data, or over four generated weeks."""
        if series := self._measured.get(name):
            start, steps = _whole_steps(series)
            kw = self._replay(name, 0, start, steps)
        else:
            start, kw = 0, self._generate(name, self._system.sources[name], 0, _JUDGED_DAYS, False)
        index = SOURCES.index(name)
        return history.measure_errors(kw, self.remember(name, start, kw), index, self._ceiling_kw[index])

    def reference_day(self, name: str) -> Floats:
        """The 5-minute means that seed 0 gives a generated source."""
        key = mix(mix(0, 0), _SOURCE_STREAM + SOURCES.index(name))
        return self._generate(name, getattr(self._system, name), key, 1, reference=True)

    def mean_day_kw(self, name: str) -> Floats:
        """The mean of a device's series in each step of the local day."""
        if isinstance(source := self._series[name], Profile) and source.daily_kw:
            return _stated_day_kw(source)
        start, steps = _whole_steps(self._measured[name])
        kw = self._replay(name, None, start, steps)
        slots = Calendar(self._system, steps).minutes_of_day(start)[:-1].astype(int)[~np.isnan(kw)] // STEP_MINUTES
        sums, counts = np.bincount(slots, kw[~np.isnan(kw)], STEPS_PER_DAY), np.bincount(slots, None, STEPS_PER_DAY)
        return np.where(counts, sums / np.maximum(counts, 1), self._measured[name].mean_kw)

    def _generate(self, name: str, source: Source, key: int, days: int, reference: bool) -> Floats:
        if isinstance(source, Demand):
            assert source.mean_kw and source.peak_kw
            return generated.demand_days(source.mean_kw, source.peak_kw, source.fluctuation, key, days, reference)
        assert isinstance(source, Renewable)
        mean_kw = (source.energy_share or 0) * self._system.mean_demand_kw
        return generated.renewable_days(name, mean_kw, source.capacity_kw, source.fluctuation, key, days, reference)

    def _in_cells(self, name: str, series: Series) -> Series:
        """Split intervals that straddle the edges of steps into cells that don't."""
        cell = math.gcd(series.step_seconds, series.start, STEP_SECONDS)
        if cell in (series.step_seconds, STEP_SECONDS):
            return series
        cells_kw = np.zeros((len(series.kw), series.step_seconds // cell))
        fill_intervals(cells_kw, series.kw, self._detail_ceiling_kw[self._names.index(name)])
        return Series(series.start, cell, cells_kw.ravel())

    def _replay(self, name: str, key: int | None, start: int, steps: int) -> Floats:
        """The 5-minute means from `start` on. NaN where there is no data. With no `key`, they get no random swings."""
        series = self._measured[name]
        means = np.full(steps, np.nan)
        early = min(max(-((start - series.start) // STEP_SECONDS), 0), steps)  # steps before the data begins
        if early == steps:
            return means
        first, skipped = divmod(start + early * STEP_SECONDS - series.start, series.step_seconds)
        if series.step_seconds <= STEP_SECONDS:
            cells = STEP_SECONDS // series.step_seconds
            known = series.kw[first : first + (steps - early) * cells]
            known = known[: len(known) // cells * cells].reshape(-1, cells).mean(axis=1)
        elif name not in SOURCES:
            parts = series.step_seconds // STEP_SECONDS
            known = np.repeat(series.kw[first : first + steps // parts + 2], parts)
            known = known[skipped // STEP_SECONDS :][: steps - early]
        else:
            parts = series.step_seconds // STEP_SECONDS
            ceiling_kw = self._ceiling_kw[SOURCES.index(name)]
            before = min(first, SHAPING_INTERVALS)
            rows = series.kw[first - before : first + steps // parts + 2]
            fluctuation = self._system.sources[name].fluctuation
            noise = np.zeros(len(rows) * parts)
            if key is not None:
                noise += generated.swings(name, fluctuation, key, len(noise), self._ramps.get(name)) - 1
            fill_intervals(noise.reshape(-1, parts), rows, self._detail_ceiling_kw[SOURCES.index(name)])
            known = np.minimum(noise[before * parts + skipped // STEP_SECONDS :][: steps - early], ceiling_kw)
        means[early : early + len(known)] = known
        return means


def _bridge(cell_seconds: Ints) -> Floats:
    seconds = np.arange(1, STEP_SECONDS + 1)
    return np.asarray(np.sinh(np.outer(_NOISE_RATES, seconds)) / np.sinh(_NOISE_RATES * cell_seconds)[:, None])


@functools.lru_cache(maxsize=64)
def _stated_day_kw(profile: Profile) -> Floats:
    assert profile.daily_kw
    by_second = np.repeat(profile.daily_kw, STEPS_PER_DAY * STEP_SECONDS // len(profile.daily_kw))
    return np.array(by_second.reshape(STEPS_PER_DAY, -1).mean(axis=1))


def _is_steady(system: System, name: str) -> bool:
    if system.grid and name == "grid.available":  # The plant fills the forecast of outages that are not announced.
        return not system.grid.outages_announced
    return name in system.device_series and len(set(system.device_series[name].daily_kw or ())) == 1


def _habit(name: str) -> int:
    """A device's series is forecast as demand is."""
    return SOURCES.index(name) if name in SOURCES else DEMAND


def _whole_steps(series: Series) -> tuple[int, int]:
    """The start and the number of the steps that it covers."""
    start = -(-series.start // STEP_SECONDS) * STEP_SECONDS
    return start, max((series.end - start) // STEP_SECONDS, 1)


def _steps_of(series: Series, start: int, steps: int) -> Floats:
    """So many values of a 5-minute series from `start` on, with NaN beyond its ends."""
    rows = (start - series.start) // STEP_SECONDS + np.arange(steps)
    return np.where((rows >= 0) & (rows < len(series.kw)), series.kw.take(rows, mode="clip"), np.nan)


def _by_source(rows: dict[str, Floats]) -> Floats:
    return np.array([rows.get(name, np.zeros_like(rows["demand"])) for name in SOURCES])


def _continued(means: Floats) -> Floats:
    """Only forecasts look past the data, or into a gap. They see the day before, or the last value."""
    for step in np.flatnonzero(np.isnan(means)):
        means[step] = means[step - (STEPS_PER_DAY if step >= STEPS_PER_DAY else 1)]
    return means
