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


def paired_difference(values: Any, baseline: Any) -> dict[str, Any]:
    """`values` minus `baseline`, day by day. The relative figures are shares of the baseline's mean."""
    mean, half = mean_interval(np.asarray(values, float) - np.asarray(baseline, float))
    scale = abs(mean_interval(baseline)[0]) or np.nan
    verdict = "too few days" if np.isnan(half) else "within the noise"
    if abs(mean) > half + 1e-12:
        verdict = "lower" if mean < 0 else "higher"
    absolute = {"difference": mean, "low": mean - half, "high": mean + half}
    relative = {f"relative_{key}": value / scale for key, value in absolute.items()}
    return {"days": len(values), **absolute, **relative, "verdict": verdict}
