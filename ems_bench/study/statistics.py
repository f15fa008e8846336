"""Intervals for means over days."""

from typing import Any

import numpy as np
from scipy.special import stdtrit


def mean_interval(values: Any) -> tuple[float, float]:
    """The mean, and half the width of its 95% Student interval. One value has no interval: NaN."""
    values = np.asarray(values, float)
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    return float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))


def _relative_interval(values: Any, baseline: Any) -> tuple[float, float]:
    """Fieller's 95% interval, which excludes 0 just when the difference's does. NaN if the baseline's mean may be 0."""
    if len(values) < 2:
        return np.nan, np.nan
    difference, size = values - baseline, baseline * np.sign(baseline.mean())
    (own, both), (_, other) = np.cov(difference, size) * stdtrit(len(values) - 1, 0.975) ** 2 / len(values)
    a, b, c = size.mean() ** 2 - other, difference.mean() * size.mean() - both, difference.mean() ** 2 - own
    if not a > 0:
        return np.nan, np.nan
    root = np.sqrt(max(b * b - a * c, 0))
    floor = -1.0 if (values >= 0).all() and baseline.mean() > 0 else -np.inf  # no saving is above 100%
    return float(max((b - root) / a, floor)), float((b + root) / a)


def paired_difference(values: Any, baseline: Any) -> dict[str, Any]:
    """`values` minus `baseline`, day by day. The relative figures are the ratio of their means, less 1."""
    mean, half = mean_interval(np.asarray(values, float) - np.asarray(baseline, float))
    scale = abs(mean_interval(baseline)[0]) or np.nan
    verdict = "too few days" if np.isnan(half) else "within the noise"
    if abs(mean) > half + 1e-12:
        verdict = "lower" if mean < 0 else "higher"
    absolute = {"difference": mean, "low": mean - half, "high": mean + half}
    low, high = _relative_interval(np.asarray(values, float), np.asarray(baseline, float))
    relative = {"relative_difference": mean / scale, "relative_low": low, "relative_high": high}
    return {"days": len(values), **absolute, **relative, "verdict": verdict}
