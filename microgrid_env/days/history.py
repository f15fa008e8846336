"""Forecasts from a site's past alone: recent values, fading into the profile of the last week."""

import numpy as np

from ..compiled import clip, hot, jit
from ..horizon import (
    HORIZON,
    INTERVAL_MINUTES,
    INTERVAL_STEPS,
    LEAD_MINUTES,
    LEAD_STEPS,
    STATED_INTERVALS,
    STEP_MINUTES,
    STEPS_PER_DAY,
    Floats,
)

PAST_DAYS = 7
PAST_STEPS = PAST_DAYS * STEPS_PER_DAY
# What is known as a step begins: the mean so far, which stands in for a time of day that has not been seen, and
# how far recent values lie above the profile. That is in two parts, of which one lasts and one passes.
MEAN, LASTING, PASSING = range(3)

_WIND, _SOLAR = 1, 2
_SMOOTHING_STEPS = 3  # on each side, of the profile
_FURTHEST = STEPS_PER_DAY - 1 - _SMOOTHING_STEPS  # the last step ahead whose profile holds nothing of the future
_RECENT_WEIGHT = 1 / 6  # of the last step, in the lasting part
_DIM = 0.1  # of the solar capacity: against a profile below this, a value says little of the clouds

_AHEAD_MINUTES = LEAD_MINUTES + (INTERVAL_MINUTES - STEP_MINUTES) / 2
_LASTS = np.exp(-_AHEAD_MINUTES / np.array([[720], [900], [240]]))  # for demand, wind and solar
_PASSES = np.exp(-_AHEAD_MINUTES / 45)


def usual_kw(kw: Floats, source: int) -> Floats:
    """For each of these 5-minute means, and a day more: what the days before lead one to expect. NaN if nothing."""
    sums = np.zeros((2, len(kw) + STEPS_PER_DAY))  # of the values, and of their number
    known = np.array([np.nan_to_num(kw), ~np.isnan(kw)])
    for day in range(1, PAST_DAYS + 1):
        later = sums[:, day * STEPS_PER_DAY :]
        later += known[:, : later.shape[1]]
    before = STEPS_PER_DAY - 1 - _SMOOTHING_STEPS if source == _WIND else _SMOOTHING_STEPS  # wind has no daily shape
    window = np.ones(before + 1 + _SMOOTHING_STEPS)
    total, count = (np.convolve(row, window)[_SMOOTHING_STEPS:][: sums.shape[1]] for row in sums)
    return total / np.where(count > 0, count, np.nan)


@jit
def fill_recent(out: Floats, kw: Floats, usual: Floats, source: int, capacity_kw: float) -> None:
    """Row t of `out` is what the values before t say. With none yet, the present one is taken as read."""
    total = count = lasting = passing = 0.0
    for t in range(len(out)):
        last = t if count == 0 and (t == 0 or np.isnan(kw[t - 1])) else t - 1
        if last < len(kw) and not np.isnan(kw[last]):
            total += kw[last]
            count += 1
            expected = total / count if np.isnan(usual[last]) else usual[last]
            unit = expected + _DIM * capacity_kw if source == _SOLAR else 1.0  # clouds scale the sun
            lasting += _RECENT_WEIGHT * ((kw[last] - expected) / unit - lasting)
            passing = kw[last] - _with_lasting(expected, lasting, source)
        out[t, MEAN], out[t, LASTING], out[t, PASSING] = total / max(count, 1), lasting, passing


@hot
def _with_lasting(expected_kw: float, lasting: float, source: int) -> float:
    return expected_kw * (1 + lasting) if source == _SOLAR else expected_kw + lasting


@hot
def from_history(usual: Floats, recent: Floats, source: int, step: int, h: int, ceiling_kw: float) -> float:
    """The forecast, made as `step` begins, of the mean over interval h."""
    expected = 0.0
    for ahead in range(LEAD_STEPS[h], LEAD_STEPS[h] + INTERVAL_STEPS[h]):
        usual_then = usual[step + min(ahead, _FURTHEST)]
        expected += recent[step, MEAN] if np.isnan(usual_then) else usual_then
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


def remember(kw: Floats, source: int, ceiling_kw: float) -> tuple[Floats, Floats]:
    """The profile, and what is known as each step begins, and after the last."""
    usual = usual_kw(kw, source)
    recent = np.zeros((len(kw) + 1, 3))
    fill_recent(recent, kw, usual, source, ceiling_kw)
    return usual, recent


def measure_errors(kw: Floats, source: int, ceiling_kw: float) -> list[float | None]:
    """Root-mean-square error over that of the forecast: for the coming interval, an hour ahead and a day ahead."""
    usual, recent = remember(kw, source, ceiling_kw)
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
