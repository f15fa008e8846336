"""A site's own forecasts: a vendor's file, the forecasts that were read from it, and a user's forecaster."""

import hashlib
import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from ..errors import InputError
from ..horizon import STEP_SECONDS, STEPS_PER_DAY, Floats, Ints
from .reading import Clock, Column, Conditions, Encoding
from .schema import LISTED, Number, Settings

_MIDDLES = STEP_SECONDS * (np.arange(STEPS_PER_DAY) + 0.5)  # of a day's steps, in seconds from its start


class ForecastFile(Settings):
    """Rows of issue time, valid time and value. Only `file` is usually needed."""

    file: Annotated[tuple[str, ...], Field(min_length=1), LISTED]
    column: Column | None = None
    issue_column: Column | None = None
    valid_column: Column | None = None
    unit: str | None = None
    ignore_header_unit: StrictBool = False
    scale: Number = 1
    where: Conditions = ()
    date_format: str | None = None
    timezone: Clock | None = None
    stamps: Literal["start", "end"] = "start"
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    sheet: str | None = None
    missing_values: Annotated[tuple[Number, ...], LISTED] = ()


NAME_OR_TABLE = BeforeValidator(lambda given: {"file": given} if isinstance(given, str | list | tuple) else given)


@dataclass(frozen=True, eq=False)
class Issued:
    """One source's forecasts from its files. Times are in seconds since 1970 UTC.

    The rows are sorted by issue time, and then by the time at which they begin to hold.
    """

    issue_times: Floats  # one for each issue
    first_rows: Ints  # of each issue, and then the number of rows
    begins: Floats
    ends: Floats
    kw: Floats
    notes: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Issued) and self.digest == other.digest

    @cached_property
    def digest(self) -> str:
        arrays = (self.issue_times, self.first_rows, self.begins, self.ends, self.kw)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    @cached_property
    def _last_ends(self) -> Floats:
        return self.ends[self.first_rows[1:] - 1]

    def day_ahead(self, time: float, latest_issue: float = np.inf) -> Floats:
        """For each step of the day from `time`: the newest value that was issued by then, or NaN."""
        kw = np.full(STEPS_PER_DAY, np.nan)
        moments = time + _MIDDLES
        known = np.searchsorted(self.issue_times, min(time, latest_issue), side="right")
        for issue in np.flatnonzero(self._last_ends[:known] > time)[::-1]:
            first, last = self.first_rows[issue : issue + 2]
            rows = first + np.searchsorted(self.begins[first:last], moments, side="right") - 1
            fills = np.isnan(kw) & (rows >= first) & (moments < self.ends[rows])
            kw[fills] = self.kw[rows[fills]]
            if not np.isnan(kw).any():
                break
        return kw


@dataclass(frozen=True, eq=False)
class NamedForecaster:
    """A user's forecaster. It is never run itself, since each environment makes a copy."""

    name: str
    original: Any

    def __deepcopy__(self, memo: object) -> "NamedForecaster":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # Unlike pickle, it takes lambdas and a notebook's classes too.

        try:
            return _unpickled, (self.name, cloudpickle.dumps(self.original))
        except Exception as error:
            raise InputError(f"forecaster {self.name}: cannot be sent to a worker: {error}; pass workers=0") from None


def _unpickled(name: str, pickled: bytes) -> NamedForecaster:
    return NamedForecaster(name, pickle.loads(pickled))
