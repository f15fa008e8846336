"""Forecasts of moments in a site's own data, beside what then came. They say how large its forecasts' errors are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..days import history
from ..days.calendar import Calendar
from ..days.profiles import Profiles
from ..horizon import HORIZON, SOURCES, STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY, Floats, Ints
from ..jit import NONE, Pinned, Struct
from ..settings.forecasts import Issued, NamedForecaster
from ..site.system import System
from .built_in import fill_forecast
from .own import OwnForecasts, interval_means

_JUDGED_MOMENTS = 400  # for the size of the errors
_SAMPLED_MOMENTS, _SAMPLED_DAYS = 1500, 546  # for their distribution. The days are those of a generated site.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, and never fall into step with the time of day.


class Hindcasts(NamedTuple):
    """The first two arrays are (moments, series, 37)."""

    forecast_kw: Floats
    actual_kw: Floats  # NaN where there is no data
    days: int  # on which the moments lie
    step_of_day: Ints  # of each moment, by the local clock
    usual_kw: Floats  # (288, series, 37): the mean of what comes after each step of the day


class _Moment(Struct):
    """What the built-in forecasts read of an episode that begins at one moment."""

    key: Ints
    step: Ints
    mean_kw: Floats
    forecast_noise: Floats
    usual_kw: Floats
    recent: Floats


def _padded(system: System, kw: Floats) -> tuple[Floats, Ints]:
    """The series with an unknown week before them and an unknown day after, and the steps that have a past."""
    padded_kw = np.pad(kw, ((0, 0), (history.PAST_STEPS, STEPS_PER_DAY)), constant_values=np.nan)
    padded_kw[: len(SOURCES)][[name not in system.sources for name in SOURCES]] = 0
    has_a_past = ~np.isnan(padded_kw[:, history.PAST_STEPS - 1 :][:, : kw.shape[1]] + kw).any(axis=0)
    return padded_kw, np.flatnonzero(has_a_past)


def _spread_over(steps: Ints, count: int) -> Ints:
    return steps if len(steps) <= count else np.unique(steps[(np.arange(count) * _GOLDEN % 1 * len(steps)).astype(int)])


def _covered(issued: Issued, start: int, steps: Ints) -> Ints:
    """Those of the steps that a forecast file is for, if they make up a day."""
    times = start + STEP_SECONDS * steps
    covered = steps[(times >= issued.issue_times[0]) & (times < issued.ends.max())]
    return covered if len(covered) >= STEPS_PER_DAY else steps


def _day_from(padded_kw: Floats, step: int) -> Floats:
    return padded_kw[:, history.PAST_STEPS + step :][:, :STEPS_PER_DAY]


def hindcasts(system: System, profiles: Profiles, forecaster: NamedForecaster | None) -> Hindcasts:
    """Of every series, by whatever forecasts it."""
    start, kw = profiles.all_kw(with_devices=True, generated_days=_SAMPLED_DAYS)
    padded_kw, steps = _padded(system, kw)
    for issued in system._issued.values() if forecaster is None else ():
        steps = _covered(issued, start, steps)
    steps = _spread_over(steps, _SAMPLED_MOMENTS)
    built_in = _built_in_forecasts(system, profiles, start, padded_kw)
    own = OwnForecasts(system, forecaster, profiles)
    own.begin(0, start, padded_kw[: len(SOURCES)])
    forecast_kw, actual_kw = np.zeros((2, len(steps), len(kw), HORIZON))
    for i, step in enumerate(steps.tolist()):
        forecast_kw[i], actual_kw[i] = built_in(step), interval_means(_day_from(padded_kw, step))
        if own.sources:
            own.revise(forecast_kw[i, : len(SOURCES)], step)
    step_of_day = Calendar(system, kw.shape[1]).minutes_of_day(start)[:-1].astype(int) // STEP_MINUTES
    days = len(np.unique(steps // STEPS_PER_DAY))
    return Hindcasts(forecast_kw, actual_kw, days, step_of_day[steps], _usual_kw(kw, step_of_day))


def _usual_kw(kw: Floats, step_of_day: Ints) -> Floats:
    is_known = ~np.isnan(kw).any(axis=0)
    counts = np.maximum(np.bincount(step_of_day[is_known], minlength=STEPS_PER_DAY), 1)
    day_kw = np.array([np.bincount(step_of_day[is_known], row[is_known], STEPS_PER_DAY) for row in kw]) / counts
    return np.array([interval_means(np.roll(day_kw, -step, axis=1)) for step in range(STEPS_PER_DAY)])


def _built_in_forecasts(system: System, profiles: Profiles, start: int, padded_kw: Floats) -> Callable[[int], Floats]:
    count, climate, fill = len(padded_kw), profiles.climate, Pinned(fill_forecast)
    moment = _Moment(
        key=np.zeros(1, np.int64),
        step=np.zeros(1, np.int64),
        mean_kw=np.zeros((1, count, STEPS_PER_DAY)),
        forecast_noise=np.zeros((1, count, 2, STEPS_PER_DAY)),
        usual_kw=np.zeros((1, count, STEPS_PER_DAY)),
        recent=np.zeros((1, count, 1, history.FIGURES)),
    )
    memories = {
        index: profiles.remember(name, start - history.PAST_SECONDS, padded_kw[index])
        for index, name in enumerate(system.series_names)
        if climate.habits[index] != NONE and name in system.series
    }

    def forecast_at(step: int) -> Floats:
        moment.key[0], moment.mean_kw[0] = step, np.nan_to_num(_day_from(padded_kw, step))
        now = history.PAST_STEPS + step
        for index, (usual_kw, recent) in memories.items():
            moment.usual_kw[0, index], moment.recent[0, index] = usual_kw[now : now + STEPS_PER_DAY], recent[now]
        row = np.zeros(count * HORIZON)
        fill(row, HORIZON * np.arange(count), np.zeros(HORIZON), climate, moment, 0)
        return row.reshape(count, HORIZON)

    return forecast_at


def measure_errors(system: System, profiles: Profiles) -> dict[str, Floats]:
    """For each source with forecasts of its own, and each interval: the RMS error over the RMS forecast."""
    start, kw = profiles.all_kw()
    forecasts = OwnForecasts(system, system._forecaster, profiles)
    padded_kw, steps = _padded(system, kw)
    forecasts.begin(0, start, padded_kw)
    if system._forecaster:
        errors = _relative_errors(forecasts, padded_kw, steps)
        return {name: errors[SOURCES.index(name)] for name in forecasts.sources}
    found = {}
    for name in forecasts.sources:
        judged = _covered(system._issued[name], start, steps)
        found[name] = _relative_errors(forecasts, padded_kw, judged)[SOURCES.index(name)]
    return found


def _relative_errors(forecasts: OwnForecasts, padded_kw: Floats, steps: Ints) -> Floats:
    """(3, 37), from a sample of these steps. NaN for an interval that the data is too short for."""
    squared_errors, squared_forecasts, counts = np.zeros((3, len(SOURCES), HORIZON))
    given_sums, actual_sums = np.zeros((2, len(SOURCES)))
    for step in _spread_over(steps, _JUDGED_MOMENTS).tolist():
        actual_kw = interval_means(_day_from(padded_kw, step))
        is_known = ~np.isnan(actual_kw)
        forecast_kw = np.nan_to_num(actual_kw)
        forecasts.revise(forecast_kw, step)
        squared_errors += np.nan_to_num(actual_kw - forecast_kw) ** 2
        squared_forecasts += is_known * forecast_kw**2
        counts += is_known
        given_kw = forecasts.given_kw if forecasts.given_kw.shape[1] == HORIZON else interval_means(forecasts.given_kw)
        has_both = is_known & ~np.isnan(given_kw)
        given_sums += given_kw.sum(axis=1, where=has_both)
        actual_sums += actual_kw.sum(axis=1, where=has_both)
    forecasts.check_unit(given_sums, actual_sums)
    errors = np.sqrt(squared_errors / np.maximum(squared_forecasts, 1e-12))
    return np.where(counts > 0, np.minimum(errors, 1), np.nan)
