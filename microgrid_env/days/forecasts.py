"""The built-in forecasts: true means on the paper's grid, with Table I's errors; or those from history.

Each step revises the forecast by an independent random amount, here called news. It moves the forecast of every later
step by a weight that depends on how far ahead that step is. A forecast's error is the sum of the revisions still to
come, so averaging older forecasts does not improve the newest.
"""

import functools

import numpy as np

from ..compiled import cached_with_caller, clip, jit, total
from ..horizon import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, STEP_MINUTES, STEPS_PER_DAY, Floats
from .history import from_history
from .noise import mix, normal
from .records import Climate, DayArrays

FORECAST_STREAM = 6
ERRORS, NEWS, SCRATCH = range(3)  # the rows of a source's `DayArrays.forecast_noise`

_FIRST_STEP = LEAD_MINUTES // STEP_MINUTES
_STEPS = INTERVAL_MINUTES // STEP_MINUTES
_PASSES = 200  # of the fit of the weights


@functools.lru_cache(maxsize=64)
def news_weights(errors: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The weight for each step ahead, fitted to the intervals' standard deviations, and the scale that each needs.

    The scales are within a few percent of 1, unless errors are to shrink with the lead time, which news cannot do.
    """
    interval_of = np.repeat(np.arange(HORIZON), _STEPS)  # weights are alike within an interval
    effects = np.zeros((HORIZON, STEPS_PER_DAY, HORIZON))  # on interval h's error, of each step's news, by weight
    for ahead, h in enumerate(interval_of):
        effects[h, np.arange(ahead + 1), interval_of[ahead::-1]] += 1 / _STEPS[h]
    forms = effects.transpose(0, 2, 1) @ effects  # interval h's variance is weights @ forms[h] @ weights
    wanted = np.array(errors) ** 2
    weights = np.sqrt(np.maximum(np.diff(wanted, prepend=0), 1e-4 * wanted) / _STEPS)
    for _ in range(_PASSES):  # each weight moves by the misses of the intervals that it bears on
        parts = forms @ weights * weights
        variances = np.maximum(parts.sum(axis=1), 1e-300)
        shares = parts / variances[:, None]
        weights *= np.sqrt(wanted / variances @ shares / np.maximum(shares.sum(axis=0), 1e-300))
    return weights[interval_of], np.sqrt(wanted / np.maximum(forms @ weights @ weights, 1e-300))


@jit
def _move_errors(noise: Floats, weights: Floats, key: int, step: int) -> None:
    """Bring the errors of the next day's steps, and the news of each, up to this step."""
    errors, news = noise[ERRORS], noise[NEWS]
    last = STEPS_PER_DAY - 1
    if step == 0:
        for ahead in range(STEPS_PER_DAY):
            news[ahead] = normal(key, ahead)
            errors[ahead] = 0.0
        for i in range(STEPS_PER_DAY):
            later = errors[i:]
            revision = news[i]
            for ahead in range(len(later)):
                later[ahead] += weights[ahead] * revision
        return
    arrived = news[0]
    for ahead in range(last):
        errors[ahead] = errors[ahead + 1] - weights[ahead + 1] * arrived
    for ahead in range(last):
        news[ahead] = news[ahead + 1]
    news[last] = normal(key, step + last)
    for i in range(STEPS_PER_DAY):
        noise[SCRATCH, i] = weights[last - i] * news[i]
    errors[last] = total(noise[SCRATCH])


@cached_with_caller
def fill_forecast(out: Floats, climate: Climate, state: DayArrays, env: int) -> None:
    """Write the three forecasts of the current step, one after another, and move their errors on."""
    step = state.step[env]
    if climate.from_history:
        for source in range(3):
            usual, recent = state.usual_kw[env, source], state.recent[env, source]
            for h in range(HORIZON):
                out[source * HORIZON + h] = from_history(usual, recent, source, step, h, climate.ceiling_kw[source])
        return
    key = mix(state.key[env], FORECAST_STREAM)
    for source in range(3):
        noise = state.forecast_noise[env, source]
        ceiling_kw = climate.ceiling_kw[source]
        _move_errors(noise, climate.news_weights[source], mix(key, source), step)
        for h in range(HORIZON):
            first, last = _FIRST_STEP[h], _FIRST_STEP[h] + _STEPS[h]
            actual = min(total(state.mean_kw[env, source, step + first : step + last]) / _STEPS[h], ceiling_kw)
            room = min(actual, ceiling_kw - actual)  # the same on both sides, or the error would be biased
            error = actual * climate.error_scales[source, h] * total(noise[ERRORS, first:last]) / _STEPS[h]
            out[source * HORIZON + h] = min(actual + clip(error, -room, room), ceiling_kw)
