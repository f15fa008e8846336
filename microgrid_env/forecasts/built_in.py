"""The built-in forecasts: true means on the paper's grid, with Table I's errors; or those from history.

Each step revises the forecast by an independent random amount, here called news. It moves the forecast of every later
step by a weight that depends on how far ahead that step is. A forecast's error is the sum of the revisions still to
come, so averaging older forecasts does not improve the newest.
"""

import numpy as np

from ..days.history import fill_horizon
from ..days.noise import mix, normal
from ..days.records import Climate, DayArrays
from ..horizon import HORIZON, INTERVAL_STEPS, LEAD_STEPS, STEPS_PER_DAY, Floats, Ints
from ..jit import NONE, between, clip, dot, hot, jit, smaller

FORECAST_STREAM = 6
# The rows of a source's `DayArrays.forecast_noise`. The errors begin with the next step's, and the news ends with it.
ERRORS, NEWS = range(2)

_QUARTERS, _HALVES, _HOURS = (np.flatnonzero(np.diff(INTERVAL_STEPS)) + 1).tolist()  # the first interval of each length


@jit
def draw_news(noise: Floats, key: int, step: int) -> None:
    """That of each of the next day's steps."""
    for ahead in range(STEPS_PER_DAY):
        noise[NEWS, STEPS_PER_DAY - 1 - ahead] = normal(key, step + ahead)


@jit
def fill_errors(noise: Floats, weights: Floats) -> None:
    """Those of the next day's steps, from the news."""
    for ahead in range(STEPS_PER_DAY):
        noise[ERRORS, ahead] = dot(weights[: ahead + 1], noise[NEWS, STEPS_PER_DAY - 1 - ahead :])


@jit
def _move_errors(noise: Floats, weights: Floats, key: int, step: int) -> None:
    """Bring the errors and the news up to this step."""
    if step == 0:
        draw_news(noise, key, step)
        fill_errors(noise, weights)
        return
    errors, news = noise[ERRORS], noise[NEWS]
    last = STEPS_PER_DAY - 1
    arrived = news[last]
    for ahead in range(last):
        errors[ahead] = errors[ahead + 1] - weights[ahead + 1] * arrived
    for place in range(last, 0, -1):
        news[place] = news[place - 1]
    news[0] = normal(key, step + last)
    errors[last] = dot(weights, news)


@hot
def _fill_run(out: Floats, by_step: Floats, first: int, last: int) -> None:
    """Intervals `first` to `last` - 1 have one length, so the compiler can unroll their sums."""
    steps = INTERVAL_STEPS[first]
    for h in between(first, last):
        start = np.uint64(LEAD_STEPS[h])
        added = 0.0
        for step in between(0, steps):
            added += by_step[start + step]
        out[h] = added * (1 / steps)


@jit
def _fill_interval_means(out: Floats, by_step: Floats) -> None:
    _fill_run(out, by_step, 0, _QUARTERS)
    _fill_run(out, by_step, _QUARTERS, _HALVES)
    _fill_run(out, by_step, _HALVES, _HOURS)
    _fill_run(out, by_step, _HOURS, HORIZON)


@jit
def fill_forecast(row: Floats, places: Ints, scratch: Floats, climate: Climate, state: DayArrays, env: int) -> None:
    """Write each series' forecast for the current step at its place in the row, and move their errors on."""
    step = state.step[env]
    key = mix(state.key[env], FORECAST_STREAM)
    for source in range(len(places)):
        noise, ceiling_kw = state.forecast_noise[env, source], climate.ceiling_kw[source]
        is_filled = climate.is_steady[source] and row[places[source]] == state.mean_kw[env, source, step]
        if is_filled or ceiling_kw == 0:  # The second is a source that the site lacks.
            continue
        if climate.habits[source] != NONE:
            usual, recent = state.usual_kw[env, source], state.recent[env, source]
            fill_horizon(row[places[source] :], usual, recent, climate.habits[source], step, ceiling_kw)
            continue
        forecast_kw, errors = row[places[source] :], scratch
        _fill_interval_means(forecast_kw, state.mean_kw[env, source, step:])
        if climate.is_exact[source]:
            for h in range(HORIZON):
                forecast_kw[h] = smaller(forecast_kw[h], ceiling_kw)
            continue
        _move_errors(noise, climate.news_weights[source], mix(key, source), step)
        _fill_interval_means(errors, noise[ERRORS])
        for h in range(HORIZON):
            actual_kw = smaller(forecast_kw[h], ceiling_kw)
            room_kw = smaller(actual_kw, ceiling_kw - actual_kw)  # the same on both sides, or errors would be biased
            error_kw = actual_kw * climate.error_scales[source, h] * errors[h]
            forecast_kw[h] = smaller(actual_kw + clip(error_kw, -room_kw, room_kw), ceiling_kw)
