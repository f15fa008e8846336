"""From the days that were run to the year's totals, and how sure those are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from microgrid_env import System
from microgrid_env.horizon import Floats

from ..registry import RULES
from ..running.episode import Record
from ..summary import LARGEST, Tally
from .span import Span

_DAYS_FOR_TERMS = (1, 4, 8)  # the sample that the regression needs for one term, two and three
_FEWEST_WEEKS = 8  # with fewer, single days are the blocks whose spread is measured


@dataclass(frozen=True, eq=False)
class Case:
    system: System
    policy: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_a_rule(self) -> bool:
        """Then a year takes seconds."""
        return self.policy.lower() in RULES


@dataclass(frozen=True, eq=False)
class Year:
    """From every day, or else from a sample. A regression on the bare energy balance then stands for the rest."""

    case: Case
    span: Span
    seed: int
    pieces: list[Record]

    @cached_property
    def days(self) -> pd.DataFrame:
        """The tally of each day that was run."""
        return pd.DataFrame([day for piece in self.pieces for day in piece["days"]]).set_index("day").sort_index()

    @property
    def is_sampled(self) -> bool:
        return len(self.days) < len(self.span.days)

    @cached_property
    def totals(self) -> Tally:
        return self._tally(self.span.weights.sum(axis=0) @ self._every_day(self.days))

    @cached_property
    def months(self) -> list[Tally]:
        sums = self.span.weights @ self._every_day(self.days)
        if self.is_sampled:  # a fitted month may fall below zero
            kept, total = np.maximum(sums, 0), np.maximum(sums.sum(axis=0), 0)
            kept *= total / np.maximum(kept.sum(axis=0), 1e-300)
            sums = np.where(self.days.columns == "drawn_kwh", sums, kept)
        month_of = self.span.days["date"].dt.month[self.days.index]
        return [self._tally(row, month_of == month) for month, row in enumerate(sums, 1)]

    @cached_property
    def replicates(self) -> list[Tally]:
        """The totals again, each time without one sampled day or, where all were run, without one week."""
        weights = self.span.weights.sum(axis=0)
        if self.is_sampled:
            kept = [self.days.drop(day) for day in self.days.index] if len(self.days) > 1 else []
            return [self._tally(weights @ self._every_day(days)) for days in kept]
        blocks = np.arange(len(weights)) // (7 if len(weights) >= 7 * _FEWEST_WEEKS else 1)
        others = [weights * (blocks != block) for block in range(blocks[-1] + 1)] if blocks[-1] else []
        sums = [own @ self.days.to_numpy() / (own @ self.days["hours"]) for own in others]
        return [self._tally(own * self.totals["hours"]) for own in sums]

    @cached_property
    def _terms(self) -> Floats:
        """For every day: hours, the balance's generator energy, and demand; fewer, if the sample is small."""
        return np.array(self.pieces[0]["balance"])[:, : np.searchsorted(_DAYS_FOR_TERMS, len(self.days), "right")]

    def _every_day(self, days: pd.DataFrame) -> Floats:
        if not self.is_sampled:
            return days.to_numpy()
        terms = self._terms / np.maximum(self._terms.mean(axis=0), 1e-9)
        # A day's draw on the stores swings widely, and the balance knows most of that swing.
        known = np.outer([day[-1] for day in self.pieces[0]["balance"]], days.columns == "drawn_kwh")
        return known + terms @ np.linalg.lstsq(terms[days.index], days.to_numpy() - known[days.index], rcond=1e-3)[0]

    def _tally(self, sums: Floats, among: Any = slice(None)) -> Tally:
        sums = np.where(self.days.columns == "drawn_kwh", sums, np.maximum(sums, 0))
        tally = dict(zip(self.days.columns, sums.tolist(), strict=True))
        return tally | {key: max(self.days[key][among], default=0.0) for key in LARGEST if key in tally}

    def half_width(self, replicates: list[float]) -> float:
        """Of a figure's 95% interval, by the jackknife."""
        count = len(replicates)
        variance = (count - 1) * np.var(replicates) * (1 - self.is_sampled * count / len(self.span.days))
        return float(stdtrit(count - (self._terms.shape[1] if self.is_sampled else 1), 0.975) * np.sqrt(variance))


def interval(figure: Callable[..., float], *years: Year) -> list[float] | None:
    """For a figure of one year's totals, or of several from the same days. None with a single day."""
    replicates = [figure(*totals) for totals in zip(*(year.replicates for year in years), strict=True)]
    if not replicates:
        return None
    value, half = figure(*(year.totals for year in years)), years[0].half_width(replicates)
    return [value - half, value + half]
