"""A site's own counterpart of the paper's Table II, estimated as in its section III-B."""

import numpy as np

from ..horizon import WINDOW_MINUTES
from .series import Series

LOW_OUTPUT = 0.1  # windows whose mean is below this share of the peak are left out
ENOUGH_SAMPLES = 30  # in a window; with fewer, much of the fluctuation lies between the samples
_ENOUGH_WINDOWS = 6


def measure_fluctuation(series: Series, least_samples: int = 2) -> list[float | None]:
    """For each window length: the standard deviation of value / window mean - 1. None if the data can't tell."""
    found: list[float | None] = []
    for minutes in WINDOW_MINUTES:
        size = max(round(60 * minutes / series.step_seconds), 1)
        kw = series.kw[-series.start // series.step_seconds % size :]
        windows = kw[: len(kw) // size * size].reshape(-1, size)
        means = windows.mean(axis=1)
        usable = means > LOW_OUTPUT * series.peak_kw
        enough = size >= least_samples and usable.sum() >= _ENOUGH_WINDOWS
        found.append(float(np.sqrt((windows.var(axis=1)[usable] / means[usable] ** 2).mean())) if enough else None)
    return found
