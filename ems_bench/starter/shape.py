"""What a column's values look like, whatever its name says."""

from dataclasses import dataclass

import numpy as np

from microgrid_env.data.doubts import NOON_HOURS, mostly_rises
from microgrid_env.data.regular import row_seconds_of
from microgrid_env.data.zones import DAY
from microgrid_env.horizon import Floats

_MOST_KEPT = 20_000  # rows, which are plenty to compare two columns
_LEAST_RISES = 12  # fewer may be one morning's ramp
_CREEP = 0.1  # of its rise; a solar register runs back by less, through the inverter's own draw at night
_NIGHT_HOURS = 4  # even a northern summer has so many hours
_DARK = 0.05  # below this share of the brightest hour
_LEAST_DAYLIGHT_HOURS = 4  # that a solar logger which sleeps at night writes
_IDLE = 0.02  # of the peak: a unit that gives less stands still


@dataclass(frozen=True, eq=False)
class Shape:
    """All figures are in the file's unit. Those of a register are of its rise in each step."""

    values: Floats  # of evenly spread rows, which are the same rows for every column of a table
    mean: float
    peak: float  # the largest magnitude
    step_seconds: float | None
    by_hour: Floats | None  # the mean magnitude in each hour of the file's clock; NaN for one without rows
    is_register: bool
    is_counter: bool  # it goes up by one in each row

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def idle_share(self) -> float:
        return float(np.mean(abs(self.known) <= _IDLE * np.quantile(abs(self.known), 0.99)))

    @property
    def variation(self) -> float:
        """The standard deviation over the mean."""
        return float(self.known.std() / abs(self.mean)) if self.mean else np.inf

    @property
    def has_night(self) -> bool | None:
        """Whether it is near 0 for the same hours of each day, on any clock. None if the rows cannot tell."""
        if self.by_hour is None or not self.peak:
            return None
        hours = np.nan_to_num(self.by_hour)
        if np.isnan(self.by_hour).any() and np.nanmin(self.by_hour) > np.nanmax(self.by_hour) / 2:
            return None  # the hours without rows are no dusk and dawn
        nights = np.mean([np.roll(hours, shift) for shift in range(_NIGHT_HOURS)], axis=0)
        return bool(nights.min() < _DARK * hours.max())

    @property
    def follows_sun(self) -> bool:
        """Whether it is dark at night, and highest around noon by the file's clock."""
        if self.by_hour is None or not self.has_night:
            return False
        centre = np.nansum(self.by_hour * np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24))
        return bool(abs(np.angle(centre) / (2 * np.pi) * 24 % 24 - 12) < NOON_HOURS)


def shape_of(values: Floats, clock: Floats | None, may_be_register: bool) -> Shape:
    """`clock` is each row's time as it is written, in seconds. At least one row has a value."""
    if clock is not None:
        order = np.argsort(clock, kind="stable")
        values, clock = values[order], clock[order]
    known = np.flatnonzero(~np.isnan(values))
    step = row_seconds_of(clock[known]) if clock is not None else None
    changes = np.diff(values[known])
    is_counter = len(changes) > 2 and np.mean(changes == 1) > 0.9
    is_register = may_be_register and _runs_up(values[known])
    if is_register:
        steps = np.maximum(np.diff(clock[known]) / step, 1) if clock is not None and step else 1
        values = np.full(len(values), np.nan)
        values[known[:-1]] = np.maximum(changes, 0) / steps
        known = known[:-1]
    kept = values[:: len(values) // _MOST_KEPT + 1]
    return Shape(
        values=values if np.isnan(kept).all() else kept,
        mean=float(values[known].mean()),
        peak=float(abs(values[known]).max()),
        step_seconds=step,
        by_hour=_by_hour(values[known], clock[known]) if clock is not None else None,
        is_register=is_register,
        is_counter=bool(is_counter),
    )


def _runs_up(values: Floats) -> bool:
    changes = np.diff(values)
    rises, falls = changes[changes > 0], changes[changes < 0]
    return mostly_rises(values) or bool(len(rises) >= _LEAST_RISES and -falls.sum() < _CREEP * rises.sum())


def _by_hour(values: Floats, clock: Floats) -> Floats | None:
    hours = (clock % DAY // 3600).astype(int)
    counts = np.bincount(hours, minlength=24)
    if np.count_nonzero(counts) < _LEAST_DAYLIGHT_HOURS or np.ptp(clock) < DAY - 3600:
        return None
    return np.bincount(hours, abs(values), minlength=24) / np.where(counts, counts, np.nan)
