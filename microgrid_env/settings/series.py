"""A measured power series on a regular grid."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..horizon import Floats, Ints


def runs_of(mask: NDArray[np.bool_]) -> Ints:
    """A row for each run of True: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def may_be_night(gap_seconds: float, beside: float, peak: float) -> bool:
    """Whether a gap in a solar log lasts up to 20 hours, with next to no output beside it."""
    return gap_seconds <= 20 * 3600 and beside <= 0.1 * peak


@dataclass(frozen=True, eq=False)
class Series:
    """Mean power over consecutive intervals. NaN marks a gap."""

    start: int  # of the first interval, in seconds since 1970 UTC
    step_seconds: int
    kw: Floats
    repairs: dict[str, int] = field(default_factory=dict)  # how often each thing was mended
    notes: tuple[str, ...] = ()  # what was assumed
    typical_offset: int | None = None  # for a typical year: its clock's seconds ahead of UTC
    original: "Series | None" = field(default=None, repr=False)  # before it was laid over other dates
    generated_from: str = ""  # for a generated year: what it was made from
    is_zone_assumed: bool = False  # nothing said which clock the logger keeps, so it was taken to be the site's
    sleeps_at_night: bool = False  # its logger writes nothing at night
    final_outage: str | None = None  # what the logger did after the series' end, if it was down until its last row
    reach_seconds: tuple[float, float] = (0, 0)  # of a log of changes: how far its first and its last value may be held

    def __post_init__(self) -> None:
        self.kw.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and self.digest == other.digest

    def with_note(self, note: str) -> "Series":
        return replace(self, notes=(*self.notes, note))

    def scaled(self, factor: float) -> "Series":
        return replace(self, kw=factor * self.kw, original=self.original and self.original.scaled(factor))

    @property
    def end(self) -> int:
        return self.start + self.step_seconds * len(self.kw)

    @cached_property
    def mean_kw(self) -> float:
        return float(np.nanmean(self.kw))

    @cached_property
    def peak_kw(self) -> float:
        return float(np.nanmax(self.kw))

    @cached_property
    def digest(self) -> str:
        """Changes whenever the data does."""
        content = hashlib.sha256(f"{self.start} {self.step_seconds}".encode())
        content.update(np.ascontiguousarray(self.kw).data)
        return content.hexdigest()

    @cached_property
    def gaps(self) -> list[tuple[int, int]]:
        """The start and end of each run of missing data, in seconds since 1970 UTC."""
        return [(a, b) for a, b in (self.start + self.step_seconds * runs_of(np.isnan(self.kw))).tolist()]
