"""A site's statistics for each month, as a policy may know them: the kinds of day that it has, in no order of time."""

import numpy as np
import pandas as pd

from ..days.profiles import Profiles
from ..horizon import STEP_SECONDS, STEPS_PER_DAY, Floats, Ints
from ..settings.series import Series
from ..site.system import System

_FEWEST_DAYS = 7  # A month with fewer is taken to be like all the data.
_MOST_DAYS = 62  # of a month that is put together from several series


def days_by_month(system: System) -> list[Floats]:
    """For each month from January: hourly means, of shape (days, series, 24). Data with no whole day gives none.

    In a month that the series do not share, each that has days of its own keeps them. So a river keeps its seasons
    beside a short log of demand.
    """
    days, months = _whole_days(system, *Profiles(system).all_kw(with_devices=True))
    if not (len(days) and system.measured):
        return [days] * 12 if len(days) else []
    found = {month: days[months == month] for month in range(1, 13)}
    lacking = [month for month in found if len(found[month]) < _FEWEST_DAYS]
    found |= dict.fromkeys(lacking, days)
    for name, series in system.measured.items() if lacking else ():
        own_days, own_months = _whole_days(system, *_by_step(series.original or series))
        for month in lacking:
            if len(of_month := own_days[own_months == month, 0]) >= _FEWEST_DAYS:
                found[month] = _with_series(found[month], system.series_names.index(name), of_month)
    return list(found.values())


def _whole_days(system: System, start: int, kw: Floats) -> tuple[Floats, Ints]:
    """From the 5-minute means of some series to their local days, the least first, and the month of each."""
    times = pd.to_datetime(start + STEP_SECONDS * np.arange(kw.shape[1]), unit="s", utc=True)
    clock = times.tz_convert(system.timezone) if system.measured else times
    firsts = np.flatnonzero((clock.hour == 0) & (clock.minute == 0))
    firsts = firsts[firsts + STEPS_PER_DAY <= kw.shape[1]]
    days = kw[:, firsts[:, None] + np.arange(STEPS_PER_DAY)].reshape(len(kw), -1, 24, 12).mean(axis=3).swapaxes(0, 1)
    is_whole = ~np.isnan(days).any(axis=(1, 2))
    order = np.argsort(days[is_whole].sum(axis=(1, 2)))
    return days[is_whole][order], clock.month[firsts].to_numpy()[is_whole][order]


def _by_step(series: Series) -> tuple[int, Floats]:
    """The first step that it covers, and one row with its value as each step begins."""
    times = np.arange(series.start + -series.start % STEP_SECONDS, series.end, STEP_SECONDS)
    return int(times[0]), series.kw[None, (times - series.start) // series.step_seconds]


def _with_series(days: Floats, index: int, own_days: Floats) -> Floats:
    """These days, with one series replaced by its own days. Nothing says which go together, so chance pairs them."""
    middles = (np.arange(_MOST_DAYS) + 0.5) / _MOST_DAYS
    days = days[(len(days) * middles).astype(int)]
    days[:, index] = np.random.default_rng(index).permutation(own_days[(len(own_days) * middles).astype(int)])
    return days
