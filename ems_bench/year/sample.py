"""Choosing the days from which a year is estimated."""

from typing import NamedTuple

import numpy as np

from microgrid_env import System

from .balance import GENERATOR_KWH, Balance, balance_of, year_env
from .span import Span

_DAYS_PER_PEAK = 6  # in a sample that has peak days


class Sample(NamedTuple):
    at_random: list[int]  # These stand for all days but the peak days.
    peak_days: list[int]  # Each stands for itself alone.

    @property
    def days(self) -> list[int]:
        return sorted(self.at_random + self.peak_days)


def sample_of(system: System, span: Span, seed: int, count: int | None, with_peaks: bool = False) -> Sample | None:
    """So many days: one at random from each of equal groups, ranked by the generators' energy. None stands for all.

    A sample that is to test limits needs the rare days on which they break, and `with_peaks` gives it some.
    """
    if count is None or count >= len(span.whole_days):
        return None
    balance = balance_of(year_env(system, span, seed), span)
    generator_kwh = balance.by_day(span)[:, GENERATOR_KWH]
    peak_days = _hardest_days(balance, span)[: count // _DAYS_PER_PEAK] if with_peaks else []
    others = np.setdiff1d(span.whole_days, peak_days)
    ranked = others[np.argsort(generator_kwh[others], kind="stable")]
    edges = np.linspace(0, len(ranked), count - len(peak_days) + 1).round().astype(int)
    chosen = np.random.default_rng(seed).integers(edges[:-1], edges[1:])
    return Sample(sorted(ranked[chosen].tolist()), peak_days)


def _hardest_days(balance: Balance, span: Span) -> list[int]:
    """All days, taken in turn from three rankings: by peak demand, by the generators' peak, and by their energy."""
    first_steps = span.days["first"].to_numpy()
    peak_demand, peak_generation = np.maximum.reduceat([balance.demand_kwh, balance.generator_kwh], first_steps, axis=1)
    measures = np.array([peak_demand, peak_generation, balance.by_day(span)[:, GENERATOR_KWH]])
    rankings = np.argsort(-measures, axis=1, kind="stable")
    return list(dict.fromkeys(rankings.T.ravel().tolist()))
