"""A site's own counterpart of the paper's Table II: measured as in its section III-B, and extended below the data."""

from typing import NamedTuple

import numpy as np

from ..horizon import STEP_SECONDS, WINDOW_MINUTES, Floats
from ..settings.series import Series
from ..settings.sources import Demand, Source

LOW_OUTPUT = 0.1  # windows whose mean is below this share of the peak are left out
ENOUGH_SAMPLES = 30  # in a window; with fewer, much of the fluctuation lies between the samples
_ENOUGH_WINDOWS = 6
_TELLING_SAMPLES = 6  # a window with so many caps the figures of all shorter ones

# The rough part of the variance grows with the window's length to this power. Table II has 1 for demand, 0.2 for
# wind and 0.55 for solar. Between the last two, 1/3 suits the logs of docs/validation.md. Over a minute or two,
# weather too wanders as demand does.
_WANDERING, _WEATHER = 1.0, 1 / 3
_THIRD_DIFFERENCE = np.array([1, -3, 3, -1])  # which neither a ramp nor a daily arc shows in
_TABLE_DEMAND_KW = 585  # the mean of the village that Table II is from
# Above that size, appliances average out, and their variance falls in proportion. Smaller loads have smaller
# appliances, so below it the variance rises only to this power. That gives a house of 0.25 kW 17%, where one had 22%.
_SMALL_LOAD_EXPONENT = 0.4
# What a small load has beyond that village grows with the window, as did the 5-minute rows of a village of 10 kW.
_SMALL_LOAD_GROWTH = (1.0, 1.6, 1.8, 2.0)
_APPLIANCE_SECONDS = 40  # means over this long hide half of the variance that appliances make


class Figures(NamedTuple):
    fluctuation: tuple[float, ...]
    basis: tuple[str, ...]  # "measured", "extended" or "assumed"


def measure_fluctuation(series: Series, least_samples: int = 2) -> list[float | None]:
    """For each window length: the standard deviation of value / window mean - 1. None if the data can't tell."""
    sizes = (60 * minutes / series.step_seconds for minutes in WINDOW_MINUTES)
    return [_deviation(series, round(size)) if size >= least_samples else None for size in sizes]


def _deviation(series: Series, size: int) -> float | None:
    kw = series.kw[-series.start // series.step_seconds % size :]
    windows = kw[: len(kw) // size * size].reshape(-1, size)
    means = windows.mean(axis=1)
    usable = means > LOW_OUTPUT * series.peak_kw
    if usable.sum() < _ENOUGH_WINDOWS:
        return None
    return float(np.sqrt((windows.var(axis=1)[usable] / means[usable] ** 2).mean()))


def estimate_fluctuation(series: Series, source: Source) -> Figures:
    """What the data shows inside each window, plus what the law puts between its samples."""
    seen = measure_fluctuation(series)
    samples = 60 * np.array(WINDOW_MINUTES) / series.step_seconds
    hidden = None if samples[0] >= ENOUGH_SAMPLES else _law(series, source, np.append(samples, 1))
    figures = []
    basis = []
    highest = None if samples[-1] >= ENOUGH_SAMPLES else _deviation(series, max(int(2 * samples[-1]), _TELLING_SAMPLES))
    for i in reversed(range(len(WINDOW_MINUTES))):
        shown = seen[i]
        if shown is not None and samples[i] >= ENOUGH_SAMPLES:
            figure, how = shown, "measured"
        elif hidden is None:
            figure, how = source.fluctuation[i], "assumed"
        else:
            figure, how = np.sqrt(hidden[i] if shown is None else shown**2 + hidden[-1]), "extended"
            if shown is None and not isinstance(source, Demand):  # far below the data, Table II is the limit
                figure = min(figure, source.fluctuation[i])
        figure = min(max(min(figure, 1.0 if highest is None else highest), shown or 0), 1.0)
        highest = shown if shown is not None and samples[i] >= _TELLING_SAMPLES else figure
        figures.append(float(figure))
        basis.append(how)
    return Figures(tuple(figures[::-1]), tuple(basis[::-1]))


def _law(series: Series, source: Source, lengths: Floats) -> Floats | None:
    """The relative variance inside windows of so many rows: ramp × length² + rough × length^exponent.

    Both factors are fitted to the changes from row to row. A demand adds its appliances, which average out with size.
    """
    if len(series.kw) < len(_THIRD_DIFFERENCE):
        return None
    exponent = _WANDERING if isinstance(source, Demand) or series.step_seconds <= STEP_SECONDS / 2 else _WEATHER
    pairs = _mean_square(series, np.array([0.5, -0.5]))
    bends = _mean_square(series, _THIRD_DIFFERENCE)
    if pairs is None or bends is None:
        return None
    lags = abs(np.arange(4)[:, None] - np.arange(4))
    covariance = lags ** (exponent + 2) - ((lags + 1) ** (exponent + 2) + abs(lags - 1) ** (exponent + 2)) / 2
    in_pairs = 2**exponent - 1  # for a rough factor of 1
    rough = min(bends / (_THIRD_DIFFERENCE @ covariance @ _THIRD_DIFFERENCE), pairs / in_pairs)
    variance = max(pairs - rough * in_pairs, 0) / 3 * lengths**2 + rough * lengths**exponent
    if isinstance(source, Demand):
        unseen = series.step_seconds / (series.step_seconds + _APPLIANCE_SECONDS)
        variance += unseen * source.fluctuation[0] ** 2 * _appliances(series.mean_kw, lengths * series.step_seconds)
    return variance


def _appliances(mean_kw: float, window_seconds: Floats) -> Floats | float:
    """Their variance inside these windows, over Table II's inside 5 minutes."""
    if mean_kw >= _TABLE_DEMAND_KW:
        return _TABLE_DEMAND_KW / mean_kw
    beyond = (_TABLE_DEMAND_KW / mean_kw) ** _SMALL_LOAD_EXPONENT - 1
    return 1 + beyond * np.interp(window_seconds / 60, WINDOW_MINUTES, _SMALL_LOAD_GROWTH)


def fluctuation_of_day(hourly_kw: Floats, source: Demand) -> tuple[float, ...]:
    """What the law gives a load that has these hours every day."""
    variance = _law(Series(0, 3600, np.tile(hourly_kw, 7)), source, np.array(WINDOW_MINUTES) / 60)
    assert variance is not None
    return tuple(np.sqrt(variance).clip(max=1).tolist())


def _mean_square(series: Series, weights: Floats) -> float | None:
    """Of a difference between neighbouring rows, relative to their level."""
    level = np.convolve(series.kw, abs(weights) / abs(weights).sum(), "valid")
    usable = level > LOW_OUTPUT * series.peak_kw
    if usable.sum() < _ENOUGH_WINDOWS:
        return None
    return float(np.mean((np.convolve(series.kw, weights, "valid")[usable] / level[usable]) ** 2))
