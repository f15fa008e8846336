"""How much of each step's news enters the errors of the built-in forecasts."""

import functools

import numpy as np

from ..horizon import HORIZON, INTERVAL_STEPS, STEPS_PER_DAY, Floats

_PASSES = 200  # of the fit of the weights


@functools.lru_cache(maxsize=64)
def news_weights(errors: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The weight for each step ahead, fitted to the intervals' standard deviations, and the scale that each needs.

    The scales are within a few percent of 1, unless errors are to shrink with the lead time, which news cannot do.
    """
    interval_of = np.repeat(np.arange(HORIZON), INTERVAL_STEPS)  # weights are alike within an interval
    effects = np.zeros((HORIZON, STEPS_PER_DAY, HORIZON))  # on interval h's error, of each step's news, by weight
    for ahead, h in enumerate(interval_of):
        effects[h, np.arange(ahead + 1), interval_of[ahead::-1]] += 1 / INTERVAL_STEPS[h]
    forms = effects.transpose(0, 2, 1) @ effects  # interval h's variance is weights @ forms[h] @ weights
    wanted = np.array(errors) ** 2
    weights = np.sqrt(np.maximum(np.diff(wanted, prepend=0), 1e-4 * wanted) / INTERVAL_STEPS)
    for _ in range(_PASSES):  # each weight moves by the misses of the intervals that it bears on
        parts = forms @ weights * weights
        variances = np.maximum(parts.sum(axis=1), 1e-300)
        shares = parts / variances[:, None]
        weights *= np.sqrt(wanted / variances @ shares / np.maximum(shares.sum(axis=0), 1e-300))
    return weights[interval_of], np.sqrt(wanted / np.maximum(forms @ weights @ weights, 1e-300))
