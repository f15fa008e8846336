"""Laying a series over other dates, by day of the year and time."""

import dataclasses
import datetime as dt

import numpy as np

from ..errors import InputError
from ..settings.series import Series
from .table import MOST_ROWS
from .zones import DAY

_EPOCH = dt.date(1970, 1, 1)


def lay_over(series: Series, start: int, end: int, offset: int) -> Series:
    """The series' values from `start` to `end`. Days are those of a clock `offset` seconds ahead of UTC.

    Of several years, each day comes from the one that has most of it, or else the nearest. Others fill its gaps.
    """
    step = series.step_seconds
    start -= (start - series.start) % step
    count = -((start - end) // step)
    if count > MOST_ROWS:
        raise InputError(f"laid over these dates it has {count:,} steps; the limit is {MOST_ROWS:,}")
    kw = np.full(count, np.nan)
    first_year, last_year = (_date(time + offset).year for time in (series.start, series.end - 1))
    for day in range((start + offset) // DAY, (end + offset - 1) // DAY + 1):
        date = _date(day * DAY)
        edges = [-((start + offset - midnight) // step) for midnight in (day * DAY, (day + 1) * DAY)]
        cells = np.arange(*np.clip(edges, 0, count))
        choices = []
        years = sorted(range(first_year, last_year + 1), key=lambda year: abs(year - date.year))
        for other in _same_days(date, years):
            rows = cells + (start - series.start + (other - date).days * DAY) // step
            inside = (rows >= 0) & (rows < len(series.kw))
            choices.append(np.where(inside, series.kw[rows * inside], np.nan))
        for choice in sorted(choices, key=lambda choice: np.isnan(choice).sum()):
            kw[cells] = np.where(np.isnan(kw[cells]), choice, kw[cells])
    known = np.flatnonzero(~np.isnan(kw))
    if not len(known):
        covered, wanted = (
            f"{_date(a + offset)} to {_date(b + offset - 1)}" for a, b in ((series.start, series.end), (start, end))
        )
        raise InputError(f"its dates, {covered}, share no day of the year with {wanted}")
    kw = kw[known[0] : known[-1] + 1]
    return dataclasses.replace(series, start=start + step * int(known[0]), kw=kw, original=series)


def _date(time: int) -> dt.date:
    return _EPOCH + dt.timedelta(time // DAY)


def _same_days(date: dt.date, years: list[int]) -> list[dt.date]:
    """Where there is no 29 February, the 28th stands in."""
    if (date.month, date.day) != (2, 29):
        return [date.replace(year) for year in years]
    return [dt.date(year, 3, 1) - dt.timedelta(back) for back in (1, 2) for year in years]
