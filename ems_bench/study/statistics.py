"""Intervals for means over days."""

from typing import Any

import numpy as np
from scipy.special import stdtrit


def mean_interval(values: Any) -> tuple[float, float]:
    """The mean, and half the width of its 95% Student interval. What too few values cannot give is NaN."""
    values = np.asarray(values, float)
    if len(values) == 0:
        return np.nan, np.nan
    if len(values) == 1:
        return float(values[0]), np.nan
    half_width = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(half_width)


def _relative_interval(values: Any, baseline: Any) -> tuple[float, float]:
    """Fieller's 95% interval for the mean difference over the baseline's mean.

    It excludes 0 just when the difference's interval does. It is NaN if the baseline's mean may be 0.
    """
    count = len(values)
    if count < 2:
        return np.nan, np.nan
    difference = values - baseline
    size = baseline * np.sign(baseline.mean())
    # The variances and the covariance of the two means, each times the square of Student's t.
    spread = np.cov(difference, size) * stdtrit(count - 1, 0.975) ** 2 / count
    (difference_variance, covariance), (_, size_variance) = spread
    # The interval's ends are the roots of a r² - 2 b r + c.
    a = size.mean() ** 2 - size_variance
    b = difference.mean() * size.mean() - covariance
    c = difference.mean() ** 2 - difference_variance
    if not a > 0:
        return np.nan, np.nan
    root = np.sqrt(max(b * b - a * c, 0))
    floor = -1.0 if (values >= 0).all() and baseline.mean() > 0 else -np.inf  # No saving is above 100%.
    return float(max((b - root) / a, floor)), float((b + root) / a)


def paired_difference(values: Any, baseline: Any) -> dict[str, Any]:
    """`values` minus `baseline`, day by day. The relative figures are the ratio of their means, less 1."""
    values, baseline = np.asarray(values, float), np.asarray(baseline, float)
    mean, half_width = mean_interval(values - baseline)
    baseline_mean, _ = mean_interval(baseline)
    relative_low, relative_high = _relative_interval(values, baseline)
    if np.isnan(half_width):
        verdict = "too few days"
    elif abs(mean) > half_width + 1e-12:
        verdict = "lower" if mean < 0 else "higher"
    else:
        verdict = "within the noise"
    return {
        "days": len(values),
        "difference": mean,
        "low": mean - half_width,
        "high": mean + half_width,
        "relative_difference": mean / abs(baseline_mean) if baseline_mean else np.nan,
        "relative_low": relative_low,
        "relative_high": relative_high,
        "verdict": verdict,
    }
