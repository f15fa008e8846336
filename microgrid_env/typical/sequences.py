"""The days of the generated year, and orders for them in which like days follow each other."""

import functools

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..data.times import TYPICAL_YEAR
from ..horizon import Floats, Ints

DATES = pd.date_range(f"{TYPICAL_YEAR}-01-01", f"{TYPICAL_YEAR}-12-31")
MONTH_OF_DAY: Ints = DATES.month.to_numpy() - 1

_CANDIDATES = 101
_SPELL_DAYS = (2, 3, 5, 7)  # Low spells of these lengths size a battery.


def autoregression(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """Normal values of variance 1, of which neighbours have the correlation `memory`."""
    news = np.sqrt(1 - memory**2) * rng.standard_normal(count)
    return np.asarray(lfilter([1], [1, -memory], news, zi=[memory * rng.standard_normal()])[0])


def quantiles_by_month(values: Floats) -> Floats:
    """Replace each value by its rank in its month, as a share. Every month then has the whole distribution."""
    by_month = pd.Series(values).groupby(np.repeat(MONTH_OF_DAY, len(values) // len(DATES)))
    return ((by_month.rank() - 0.5) / by_month.transform("size")).to_numpy()


def most_typical(candidates: list[Floats]) -> Floats:
    """Of several years of quantiles, the one whose lowest spells are nearest to the median of all.

    One year stands for the whole project, so it should be neither a lucky nor an unlucky one.
    """
    lowest = np.array([[_lowest_spell(year, days) for days in _SPELL_DAYS] for year in candidates])
    distances = abs(lowest - np.median(lowest, axis=0)) / lowest.std(axis=0)
    return candidates[int(distances.sum(axis=1).argmin())]


def _lowest_spell(quantiles: Floats, days: int) -> float:
    """The mean, over the year's quarters, of the lowest mean in so many days."""
    by_day = quantiles.reshape(len(DATES), -1).mean(axis=1)
    spells = np.convolve(by_day, np.ones(days) / days, "valid")
    return float(np.mean([quarter.min() for quarter in np.array_split(spells, 4)]))


@functools.cache
def typical_quantiles(stream: int, per_day: int, memories: tuple[float, ...]) -> Floats:
    """A year of quantiles, in the order of a sum of autoregressions of equal weight. `stream` seeds them."""
    rng = np.random.default_rng(stream)
    candidates = []
    for _ in range(_CANDIDATES):
        values = np.sum([autoregression(rng, per_day * len(DATES), memory) for memory in memories], axis=0)
        candidates.append(quantiles_by_month(values))
    return most_typical(candidates)


def with_monthly_means(values: Floats, means: Floats) -> Floats:
    """Scale each month of a year's values to its mean."""
    months = np.repeat(MONTH_OF_DAY, len(values) // len(DATES))
    found = np.bincount(months, values) / np.bincount(months)
    return values * np.divide(means, found, out=np.zeros(12), where=found > 0)[months]
