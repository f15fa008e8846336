"""The built-in forecasts: true means on the paper's grid, with Table I's errors; or those from history."""

import numpy as np

from ..compiled import clip, jit, total
from ..horizon import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, STEP_MINUTES, Floats
from ..plant.records import Climate, State
from .history import from_history
from .noise import mix, normal

FORECAST_STREAM = 6

# The paper gives only the errors' size. Their correlation times are assumed.
_ALONG_MINUTES = 240  # along the horizon
_BETWEEN_MINUTES = 120  # from one forecast to a later one

_ALONG = np.exp(-np.diff(LEAD_MINUTES, prepend=-np.inf) / _ALONG_MINUTES)
_FRESH = np.sqrt(1 - _ALONG**2)
_BETWEEN = float(np.exp(-STEP_MINUTES / _BETWEEN_MINUTES))
_FIRST_STEP = LEAD_MINUTES // STEP_MINUTES
_STEPS = INTERVAL_MINUTES // STEP_MINUTES


@jit
def fill_forecast(out: Floats, climate: Climate, state: State, env: int) -> None:
    """Write the three forecasts of the current step, one after another, and move their errors on."""
    step = state.step[env]
    if climate.from_history:
        for source in range(3):
            usual, recent = state.usual_kw[env, source], state.recent[env, source]
            for h in range(HORIZON):
                out[source * HORIZON + h] = from_history(usual, recent, source, step, h, climate.ceiling_kw[source])
        return
    key = mix(state.key[env], FORECAST_STREAM)
    kept = _BETWEEN if step > 0 else 0.0
    renewed = np.sqrt(1 - kept * kept)
    for source in range(3):
        noise, ceiling_kw = state.forecast_noise[env, source], climate.ceiling_kw[source]
        shock = 0.0
        for h in range(HORIZON):
            shock = _ALONG[h] * shock + _FRESH[h] * normal(key, (step * 3 + source) * HORIZON + h)
            noise[h] = kept * noise[h] + renewed * shock
            first = step + _FIRST_STEP[h]
            actual = min(total(state.mean_kw[env, source, first : first + _STEPS[h]]) / _STEPS[h], ceiling_kw)
            room = min(actual, ceiling_kw - actual)  # the same on both sides, or the error would be biased
            error = clip(actual * climate.forecast_error[source, h] * noise[h], -room, room)
            out[source * HORIZON + h] = min(actual + error, ceiling_kw)
