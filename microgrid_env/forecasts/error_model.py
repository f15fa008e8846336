"""The joint distribution of a site's forecast errors, from its hindcasts.

The forecast is first drawn toward the usual value for the time of day, as far as that helps. Each series and interval
then has the quantiles of its error at a few levels of the forecast, and a Gaussian copula joins them.
"""

import numpy as np
from scipy.special import ndtri

from ..horizon import HORIZON, STEP_MINUTES, STEPS_PER_DAY, Floats
from ..jit import Struct, clip, hot, jit
from .hindcasts import Hindcasts

_QUANTILES = 50
_CHANCES = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
_FEWEST_LEVELS, _MOST_LEVELS = 3, 8  # beside that of a forecast of nothing
_DAYS_PER_LEVEL = 7  # With fewer, the level would tell which day it is.
_FEWEST_DAYS = 21  # With fewer, the usual day and the errors' signs would tell what is to come, so neither is used.
_ROUNDING = 1e-9  # of a series' ceiling
_UNRELATED = 1e-6  # the share of each variance that is its own, so that the correlations have a factor


class ErrorModel(Struct):
    usual_kw: Floats  # as in `Hindcasts`
    usual_share: Floats  # (series, 37): how far the forecast is drawn toward that
    level_kw: Floats  # (series, 37, levels), rising. The last one repeats where there are fewer.
    error_kw: Floats  # (series, 37, levels, quantiles): the truth less the forecast
    factor: Floats  # Cholesky's, of the correlations between all series and intervals
    ceiling_kw: Floats


def fit_errors(hindcasts: Hindcasts, ceiling_kw: Floats) -> ErrorModel:
    forecast_kw, error_kw = hindcasts.forecast_kw, hindcasts.actual_kw - hindcasts.forecast_kw
    rounding_kw = _ROUNDING * ceiling_kw
    error_kw[abs(error_kw) <= rounding_kw[:, None]] = 0
    usual_share = np.zeros(error_kw.shape[1:])
    if hindcasts.days < _FEWEST_DAYS:
        forecast_kw, error_kw = np.concatenate([forecast_kw, forecast_kw]), np.concatenate([error_kw, -error_kw])
    else:
        gap_kw = (hindcasts.usual_kw[hindcasts.step_of_day] - forecast_kw) * (forecast_kw > 0) * ~np.isnan(error_kw)
        usual_share = (np.nansum(gap_kw * error_kw, axis=0) / np.maximum((gap_kw**2).sum(axis=0), _ROUNDING)).clip(0, 1)
        forecast_kw, error_kw = forecast_kw + usual_share * gap_kw, error_kw - usual_share * gap_kw
    levels = int(np.clip(hindcasts.days // _DAYS_PER_LEVEL, _FEWEST_LEVELS, _MOST_LEVELS))
    level_kw = np.zeros((len(ceiling_kw), HORIZON, levels + 1))
    quantile_kw, scores = np.zeros((*level_kw.shape, _QUANTILES)), np.zeros(error_kw.shape)
    for s, h in np.ndindex(level_kw.shape[:2]):
        known = np.flatnonzero(~np.isnan(error_kw[:, s, h]))
        if not len(known):  # The data is shorter than this lead time.
            level_kw[s, h], quantile_kw[s, h] = level_kw[s, h - 1], quantile_kw[s, h - 1]
            continue
        known = known[np.argsort(forecast_kw[known, s, h], kind="stable")]
        is_nothing = forecast_kw[known, s, h] <= rounding_kw[s]
        groups = [known[is_nothing], *np.array_split(known[~is_nothing], levels)]
        for level, group in enumerate(filter(len, groups)):
            level_kw[s, h, level:] = forecast_kw[group, s, h].mean()
            quantile_kw[s, h, level:], scores[group, s, h] = _quantiles_and_scores(error_kw[group, s, h])
    factor = _factor(scores.reshape(len(scores), usual_share.size))
    return ErrorModel(hindcasts.usual_kw, usual_share, level_kw, quantile_kw, factor, ceiling_kw)


def _quantiles_and_scores(errors: Floats) -> tuple[Floats, Floats]:
    """The scores are the standard normal values that have the errors' ranks."""
    ordered, count = np.sort(errors), len(errors)
    ranks = (ordered.searchsorted(errors) + ordered.searchsorted(errors, "right")) / 2
    return np.interp(_CHANCES, (np.arange(count) + 0.5) / count, ordered), ndtri(ranks / count)


def _factor(scores: Floats) -> Floats:
    scores = scores / np.maximum(np.linalg.norm(scores, axis=0), _ROUNDING)
    correlations = (1 - _UNRELATED) * np.einsum("ki,kj->ij", scores, scores)
    np.fill_diagonal(correlations, 1)
    return np.ascontiguousarray(np.linalg.cholesky(correlations))


@hot
def _quantile(quantiles: Floats, chance: float) -> float:
    place = clip(chance * _QUANTILES - 0.5, 0.0, _QUANTILES - 1.0)
    below = min(int(place), _QUANTILES - 2)
    return float(quantiles[below] + (place - below) * (quantiles[below + 1] - quantiles[below]))


@jit
def fill_quantiles(out_kw: Floats, model: ErrorModel, forecast_kw: Floats, minute: float, chances: Floats) -> None:
    """The values that the truth stays below with these chances. Both are (scenarios, the first series, 37)."""
    usual_kw = model.usual_kw[int(minute) // STEP_MINUTES % STEPS_PER_DAY]
    for s in range(out_kw.shape[1]):
        for h in range(HORIZON):
            kw, level_kw, level = forecast_kw[s, h], model.level_kw[s, h], 0
            kw += model.usual_share[s, h] * (usual_kw[s, h] - kw) if kw > 0 else 0.0
            while level < len(level_kw) - 2 and level_kw[level + 1] < kw:
                level += 1
            span_kw = level_kw[level + 1] - level_kw[level]
            share = clip((kw - level_kw[level]) / span_kw, 0.0, 1.0) if span_kw > 0 else 0.0
            for n in range(len(out_kw)):
                error_kw = (1 - share) * _quantile(model.error_kw[s, h, level], chances[n, s, h])
                error_kw += share * _quantile(model.error_kw[s, h, level + 1], chances[n, s, h])
                out_kw[n, s, h] = clip(kw + error_kw, 0.0, model.ceiling_kw[s]) if error_kw else kw
