"""Forecasts from a site's past alone: recent values, fading into the profile of the days before."""

from typing import NamedTuple

import numpy as np

from ..horizon import (
    HORIZON,
    INTERVAL_MINUTES,
    INTERVAL_STEPS,
    LEAD_MINUTES,
    LEAD_STEPS,
    STATED_INTERVALS,
    STEP_MINUTES,
    STEP_SECONDS,
    STEPS_PER_DAY,
    Floats,
)
from ..jit import clip, hot, jit

PAST_DAYS = 7
PAST_STEPS = PAST_DAYS * STEPS_PER_DAY
PAST_SECONDS = PAST_STEPS * STEP_SECONDS
# What is known as a step begins: the mean so far, which stands in for a time of day that has not been seen, and
# how far recent values lie above the profile. That is in two parts, of which one lasts and one passes.
# After a week without data, demand's profile is an old one for the next OLD_STEPS steps, and is moved by SHIFT.
FIGURES = 5
MEAN, LASTING, PASSING, SHIFT, OLD_STEPS = range(FIGURES)

_DEMAND, _WIND, _SOLAR = range(3)
MEASURED_WIND_DAYS = 28  # A week is one spell of weather, and says little of the next.
_WEEKS = 4  # from which a weekday's own shape is taken
_SMOOTHING_STEPS = 3  # on each side, of the profile
_FURTHEST = STEPS_PER_DAY - 1 - _SMOOTHING_STEPS  # the last step ahead whose profile holds nothing of the future
_RECENT_WEIGHT = 1 / 6  # of the last step, in the lasting part
_DIM = 0.1  # of the solar capacity: against a profile below this, a value says little of the clouds

_AHEAD_MINUTES = LEAD_MINUTES + (INTERVAL_MINUTES - STEP_MINUTES) / 2
_LASTS = np.exp(-_AHEAD_MINUTES / np.array([[720], [900], [240]]))  # for demand, wind and solar
_PASSES = np.exp(-_AHEAD_MINUTES / 45)


class Memory(NamedTuple):
    usual_kw: Floats  # the profile
    recent: Floats  # what is known as each step begins, and after the last


def _days_before(values: Floats, days: range) -> Floats:
    """For each step, and a day more: the sum of the values at that time on those days before, and their number."""
    sums = np.zeros((2, len(values) + STEPS_PER_DAY))
    known = np.array([np.nan_to_num(values), ~np.isnan(values)])
    for day in days:
        later = sums[:, day * STEPS_PER_DAY :]
        later += known[:, : later.shape[1]]
    return sums


def _smoothed_mean(sums: Floats, steps_before: int = _SMOOTHING_STEPS) -> Floats:
    window = np.ones(steps_before + 1 + _SMOOTHING_STEPS)
    total, count = (np.convolve(row, window)[_SMOOTHING_STEPS:][: len(row)] for row in sums)
    return total / np.where(count > 0, count, np.nan)


def usual_kw(kw: Floats, source: int, days: int = PAST_DAYS) -> Floats:
    """For each of these 5-minute means, and a day more: the mean of the days before at that time. NaN if nothing.

    Where those have no data, the latest of the fullest such stretches stands in.
    """
    sums = _days_before(kw, range(1, days + 1))
    if source == _WIND:  # which has no daily shape
        return _smoothed_mean(sums, STEPS_PER_DAY - 1 - _SMOOTHING_STEPS)
    by_day = np.pad(sums, ((0, 0), (0, -sums.shape[1] % STEPS_PER_DAY))).reshape(2, -1, STEPS_PER_DAY)
    counts = by_day[1]
    is_fullest = counts == np.maximum.accumulate(counts)
    fullest_day = np.maximum.accumulate(np.arange(len(counts))[:, None] * is_fullest)
    older = np.take_along_axis(by_day, fullest_day[None], axis=1).reshape(2, -1)[:, : sums.shape[1]]
    latest_kw = _smoothed_mean(sums)
    return np.where(np.isnan(latest_kw), _smoothed_mean(older), latest_kw)


def usual_demand_kw(kw: Floats, minutes_of_day: Floats) -> Floats:
    """`usual_kw` by the wall clock, which shows these minutes in each step and a day more, and by the weekday."""
    half_day = STEPS_PER_DAY // 2
    ticks = (np.diff(minutes_of_day, prepend=minutes_of_day[0]) // STEP_MINUTES + half_day) % STEPS_PER_DAY - half_day
    on_clock = ticks.cumsum().astype(int)
    on_clock -= on_clock.min()
    by_clock_kw = np.full(on_clock.max() + 1, np.nan)
    # A time that comes again in under 24 hours, as the clocks go forward, would show a forecast its own future.
    comes_early = on_clock[STEPS_PER_DAY:] - on_clock[: len(kw)] > STEPS_PER_DAY
    by_clock_kw[on_clock[: len(kw)]] = np.where(comes_early, np.nan, kw)
    daily_kw = usual_kw(by_clock_kw, _DEMAND)
    return np.maximum(daily_kw + _weekday_kw(by_clock_kw, daily_kw), 0)[on_clock]


def _weekday_kw(kw: Floats, daily_kw: Floats) -> Floats:
    """How far each step's weekday has stood out of its week, as far as that has helped to foresee the days so far."""
    # The mean of the week from each step on. Were it smoothed twice, it would reach into a forecast's future.
    sums, days = _days_before(kw, range(1, PAST_DAYS + 1))[:, PAST_STEPS:]
    week_kw = np.pad(sums / np.maximum(days, 1), (0, PAST_STEPS), constant_values=np.nan)[: len(kw)]
    same_days = range(PAST_DAYS, _WEEKS * PAST_DAYS + 1, PAST_DAYS)
    extra_kw = np.nan_to_num(_smoothed_mean(_days_before(kw - week_kw, same_days)))

    # A regression of the daily profile's misses on that, up to a day before each step.
    missed_kw = kw - daily_kw[: len(kw)]
    counts = ~np.isnan(missed_kw) & (extra_kw[: len(kw)] != 0)
    x, y = np.where(counts, [extra_kw[: len(kw)], missed_kw], 0)
    xx, xy, yy, steps = np.pad(np.cumsum([x * x, x * y, y * y, counts], axis=1), ((0, 0), (STEPS_PER_DAY, 0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        by_chance = (xx * yy / xy**2 - 1) * STEPS_PER_DAY / steps  # 1 / t², with each day as one sample
        weights = np.clip(xy / xx, 0, 1) * np.clip(1 - by_chance, 0, 1)
    return np.nan_to_num(weights) * extra_kw


@hot
def _with_lasting(expected_kw: float, lasting: float, source: int) -> float:
    return expected_kw * (1 + lasting) if source == _SOLAR else expected_kw + lasting


@hot
def _deviation(kw: float, expected_kw: float, lasting: float, source: int, capacity_kw: float) -> tuple[float, float]:
    """Its lasting and its passing part, after one more value."""
    unit = expected_kw + _DIM * capacity_kw if source == _SOLAR else 1.0  # clouds scale the sun
    lasting += _RECENT_WEIGHT * ((kw - expected_kw) / unit - lasting)
    return lasting, kw - _with_lasting(expected_kw, lasting, source)


@jit
def carry_on(usual: Floats, recent: Floats, kw: Floats, step: int, source: int, capacity_kw: float) -> None:
    """Replace all that a memory holds of the values from `step` on. Its profile becomes a running mean."""
    for t in range(step + _FURTHEST + 1, len(usual)):
        before = max(t - STEPS_PER_DAY, 0)
        usual[t] = kw[before] if np.isnan(usual[before]) else usual[before] + (kw[before] - usual[before]) / PAST_DAYS
    for t in range(step, len(recent) - 1):
        now, later = recent[t], recent[t + 1]
        expected = (now[MEAN] if np.isnan(usual[t]) else usual[t]) + (now[SHIFT] if now[OLD_STEPS] > 0 else 0.0)
        later[LASTING], later[PASSING] = _deviation(kw[t], expected, now[LASTING], source, capacity_kw)
        later[MEAN], later[SHIFT], later[OLD_STEPS] = now[MEAN], now[SHIFT], now[OLD_STEPS] - 1


@jit
def fill_recent(out: Floats, kw: Floats, usual: Floats, source: int, capacity_kw: float) -> None:
    """Row t of `out` is what the values before t say. With no past at all, the present one is taken as read."""
    total = count = lasting = passing = shift = 0.0
    resumed = latest = -PAST_STEPS - 1  # the first step with data after such a week, and the latest one
    for t in range(len(out)):
        is_first = count == 0 and np.isnan(usual[t]) and (t == 0 or np.isnan(kw[t - 1]))
        last = t if is_first else t - 1
        if 0 <= last < len(kw) and not np.isnan(kw[last]):
            if last - latest > PAST_STEPS:
                total = count = lasting = shift = 0.0
                resumed = last
            latest = last
            total += kw[last]
            count += 1
            expected = total / count if np.isnan(usual[last]) else usual[last]
            is_old = last - resumed < STEPS_PER_DAY - _SMOOTHING_STEPS and not np.isnan(usual[last])
            if source == _DEMAND and is_old:
                shift += (kw[last] - expected - shift) / count
                expected += shift
            lasting, passing = _deviation(kw[last], expected, lasting, source, capacity_kw)
        out[t, MEAN], out[t, LASTING], out[t, PASSING] = total / max(count, 1), lasting, passing
        out[t, SHIFT], out[t, OLD_STEPS] = shift, resumed + STEPS_PER_DAY - _SMOOTHING_STEPS - t


@hot
def from_history(usual: Floats, recent: Floats, source: int, step: int, h: int, ceiling_kw: float) -> float:
    """The forecast, made as `step` begins, of the mean over interval h."""
    expected = 0.0
    for ahead in range(LEAD_STEPS[h], LEAD_STEPS[h] + INTERVAL_STEPS[h]):
        usual_then = usual[step + min(ahead, _FURTHEST)]
        expected += recent[step, MEAN] if np.isnan(usual_then) else usual_then
    expected += recent[step, SHIFT] * clip(recent[step, OLD_STEPS] - LEAD_STEPS[h], 0.0, float(INTERVAL_STEPS[h]))
    lasting = _with_lasting(expected / INTERVAL_STEPS[h], recent[step, LASTING] * _LASTS[source, h], source)
    return clip(lasting + recent[step, PASSING] * _PASSES[h], 0.0, ceiling_kw)


@jit
def fill_horizon(out: Floats, usual: Floats, recent: Floats, source: int, step: int, ceiling_kw: float) -> None:
    for h in range(HORIZON):
        out[h] = from_history(usual, recent, source, step, h, ceiling_kw)


@jit
def _fill_forecasts(out: Floats, usual: Floats, recent: Floats, source: int, h: int, ceiling_kw: float) -> None:
    for step in range(len(out)):
        out[step] = from_history(usual, recent, source, step, h, ceiling_kw)


def remember(kw: Floats, usual: Floats, source: int, ceiling_kw: float) -> Memory:
    recent = np.zeros((len(kw) + 1, FIGURES))
    fill_recent(recent, kw, usual, source, ceiling_kw)
    return Memory(usual, recent)


def measure_errors(kw: Floats, memory: Memory, source: int, ceiling_kw: float) -> list[float | None]:
    """Root-mean-square error over that of the forecast: for the coming interval, an hour ahead and a day ahead."""
    usual, recent = memory
    errors: list[float | None] = []
    for h in STATED_INTERVALS:
        forecast_kw = np.zeros(max(len(kw) - LEAD_STEPS[h] - INTERVAL_STEPS[h] + 1, 0))
        _fill_forecasts(forecast_kw, usual, recent, source, h, ceiling_kw)
        means_kw = np.convolve(kw, np.ones(INTERVAL_STEPS[h]) / INTERVAL_STEPS[h], "valid")
        actual_kw = means_kw[LEAD_STEPS[h] :][: len(forecast_kw)]
        judged = ~np.isnan(actual_kw + kw[: len(forecast_kw)])
        size = np.linalg.norm(forecast_kw[judged])
        errors.append(min(float(np.linalg.norm((actual_kw - forecast_kw)[judged]) / size), 1.0) if size else None)
    return errors
