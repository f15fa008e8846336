"""The days of a site's year, and how those with data stand for those without."""

import calendar
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microgrid_env import InputError, System
from microgrid_env.horizon import STEP_HOURS, STEP_SECONDS, STEPS_PER_DAY, Floats, Ints
from microgrid_env.interface import Calendar, runs_of

MONTHS = tuple(calendar.month_name[1:])
_YEAR_STEPS = 365 * STEPS_PER_DAY
_TELLING_SHARE = 0.25  # of a month: with less data than this, it does not stand for the rest of that month
_WHOLE_DAY_HOURS = 23


@dataclass(frozen=True, eq=False)
class Span:
    """One episode of up to a year. Its days are those local dates that have any data, counted from 0."""

    start: pd.Timestamp
    covered: NDArray[np.bool_]  # for each step: whether every source has data
    is_dated: bool
    has_more: bool = False  # the data goes on beyond it

    @property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.start} {self.start.tz}".encode() + self.covered.tobytes()).hexdigest()[:16]

    @property
    def hours(self) -> float:
        return len(self.covered) * STEP_HOURS

    def _clock(self) -> pd.DatetimeIndex:
        """Local times of a whole year's steps."""
        steps = max(len(self.covered), _YEAR_STEPS)
        return pd.date_range(self.start, periods=steps, freq=f"{STEP_SECONDS}s").tz_localize(None)

    @cached_property
    def days(self) -> pd.DataFrame:
        """Each one's date, its first step, the step after its last, and its hours of data."""
        steps = np.flatnonzero(self.covered)
        by_date = pd.Series(steps).groupby(self._clock()[steps].normalize())
        columns = {"first": by_date.min(), "end": by_date.max() + 1, "hours": by_date.size() * STEP_HOURS}
        return pd.DataFrame(columns).rename_axis("date").reset_index()

    @property
    def whole_days(self) -> Ints:
        return np.flatnonzero(self.days["hours"] >= _WHOLE_DAY_HOURS)

    def windows(self, first: int, end: int) -> list[list[int]]:
        """The unbroken stretches of data between these steps."""
        return (first + runs_of(self.covered[first:end])).tolist()

    def before(self, step: int, hours: float) -> int:
        """The step from which so many hours of data lead up to this one, or else the first."""
        earlier = np.flatnonzero(self.covered[:step])[::-1][: round(hours / STEP_HOURS)]
        return int(earlier[-1]) if len(earlier) else step

    @cached_property
    def month_hours(self) -> Floats:
        """(2, 12): in the year, and in the data."""
        in_year = np.bincount(self._clock().month - 1, minlength=12) * STEP_HOURS
        return np.array([in_year, np.bincount(self.days["date"].dt.month - 1, self.days["hours"], 12)])

    @cached_property
    def weights(self) -> Floats:
        """(12, days): how many times each day counts in each month."""
        weights = (self.days["date"].dt.month.to_numpy() == np.arange(1, 13)[:, None]).astype(float)
        for row, hours, known in zip(weights, *self.month_hours, strict=True):
            if known >= _TELLING_SHARE * hours:
                row *= hours / known
            else:
                row += (hours - known) / self.days["hours"].sum()
        return weights

    @property
    def missing_months(self) -> list[str]:
        hours, known = self.month_hours
        return [MONTHS[month] for month in np.flatnonzero(known < _TELLING_SHARE * hours)]

    @property
    def scale(self) -> float:
        """The year's hours over those of the data."""
        return float(np.divide(*self.month_hours.sum(axis=1)).round(9))

    def dates_text(self) -> str:
        if not self.is_dated:
            return "365 generated days"
        first, last = self.days["date"].iloc[[0, -1]]
        return f"{first.day} {first:%B %Y} to {last.day} {last:%B %Y}"

    def notes(self) -> list[str]:
        """What a reader should know of how the year was made up."""
        if not self.is_dated:
            return ["all 365 days are generated, and have no seasons"]
        notes = [f"of the data's years, the most complete was run: {self.dates_text()}"] * self.has_more
        if self.scale > 1:
            text = f"the data has {self.days['hours'].sum() / 24:.1f} of the year's days, and the rest is scaled up"
            notes.append(f"{text}: each month from its own data or, with under a quarter of it, from the mean of all")
        if self.missing_months:
            months = _listed([MONTHS.index(name) for name in self.missing_months])
            notes.append(f"seasons are missing: there is little or no data for {months}, so the year may be far off")
        return notes


def _listed(months: list[int]) -> str:
    runs = runs_of(np.isin(np.arange(12), months))
    return ", ".join(MONTHS[first] + f" to {MONTHS[end - 1]}" * int(end > first + 1) for first, end in runs)


def span_of(systems: Sequence[System]) -> Span:
    """The year that all these variants of a site have data for."""
    measured = [series for system in systems for series in system.measured.values()]
    if not measured:
        return Span(pd.Timestamp("2001-01-01", tz="UTC"), np.ones(_YEAR_STEPS, bool), is_dated=False)
    first = -(-max(series.start for series in measured) // STEP_SECONDS)
    covered = np.ones(max(min(series.end for series in measured) // STEP_SECONDS - first, 0), bool)
    for begin, end in {gap for series in measured for gap in series.gaps}:
        covered[max(begin // STEP_SECONDS - first, 0) : max(-(-end // STEP_SECONDS) - first, 0)] = False
    if not covered.any():
        for system in systems:
            Calendar(system, 1).count_days()  # which says why, and what to do
        raise InputError(f"{systems[0].name}: the variants' data share no time")
    steps = np.flatnonzero(covered)
    if has_more := bool(steps[-1] - steps[0] >= _YEAR_STEPS + STEPS_PER_DAY):
        begins = np.arange(steps[0], steps[-1] - _YEAR_STEPS + 2, STEPS_PER_DAY)
        begin = begins[np.argmax(np.searchsorted(steps, begins + _YEAR_STEPS) - np.searchsorted(steps, begins))]
        steps = steps[(steps >= begin) & (steps < begin + _YEAR_STEPS)]
    start = pd.Timestamp((first + steps[0]) * STEP_SECONDS, unit="s", tz="UTC").tz_convert(systems[0].timezone)
    return Span(start, covered[steps[0] : steps[-1] + 1], is_dated=True, has_more=has_more)
