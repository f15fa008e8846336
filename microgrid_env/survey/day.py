"""Telling a table of one typical day, which has hours and no dates."""

import re
from typing import NamedTuple

import numpy as np

from ..data.table import Table, as_text, tidy
from ..data.zones import DAY
from ..horizon import Floats, Ints

ROWS_OF_A_DAY = (24, 48, 96)
_MOST_OTHER_ROWS = 10  # such as units, totals and notes
_HOUR = re.compile(r"(\d\d?)(?:[:h](\d\d)(?::00)?)? ?(?:h|([ap])\.?m\.?)?(?: ?(?:[-–]|to) ?\d.*)?")


class Day(NamedTuple):
    rows: Ints  # in order from midnight
    hour_column: int | None


def typical_day(table: Table, numbers: dict[int, Floats]) -> Day | None:
    """`numbers` has the values of each column that holds any. The table has no dates."""
    if not numbers or len(table.cells) > max(ROWS_OF_A_DAY) + _MOST_OTHER_ROWS:
        return None
    for column in range(len(table.names)) if len(table.names) > 1 else ():
        seconds = np.array([_seconds(cell) for cell in as_text(table.cells[column]).to_pylist()])
        rows = np.flatnonzero(~np.isnan(seconds))
        if len(rows) - 1 in ROWS_OF_A_DAY and seconds[rows[-1]] - seconds[rows[0]] == DAY:
            rows = rows[:-1]  # midnight stands at both ends
        if len(rows) in ROWS_OF_A_DAY and (order := _from_midnight(seconds[rows])) is not None:
            return Day(rows[order], column)
        if _holds_times(table, column, numbers):
            return None  # which are not those of one whole day
    rows = np.flatnonzero(~np.isnan(list(numbers.values())).all(axis=0))
    if len(rows) - 1 in ROWS_OF_A_DAY and any(_ends_in_total(values[rows]) for values in numbers.values()):
        rows = rows[:-1]
    return Day(rows, None) if len(rows) in ROWS_OF_A_DAY else None


def _holds_times(table: Table, column: int, numbers: dict[int, Floats]) -> bool:
    """Cells with digits that are no numbers may be stamps in a form that only the user knows."""
    if column in numbers:
        return tidy(table.names[column]) in ("hour", "hours", "hr", "h", "day", "date", "month")
    with_digits = {cell for cell in as_text(table.cells[column]).to_pylist() if re.search(r"\d", cell)}
    return len(with_digits) > _MOST_OTHER_ROWS


def _ends_in_total(values: Floats) -> bool:
    return bool(np.isclose(values[-1], values[:-1].sum(), rtol=0.01))


def _seconds(cell: str) -> float:
    text = tidy(cell)
    if clock := _HOUR.fullmatch(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "p") if clock[3] else int(clock[1])
        return 3600 * hour + 60 * int(clock[2] or 0)
    try:
        return 3600 * float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _from_midnight(seconds: Floats) -> Ints | None:
    """The order of times that cover a day evenly. Those from one step to 24:00 are the ends of intervals."""
    step = DAY // len(seconds)
    are_ends = DAY in seconds or (seconds[0] == step and seconds[-1] == 0)
    begins = (seconds - step * are_ends) % DAY
    order = np.argsort(begins)
    return order if np.array_equal(begins[order], np.arange(0, DAY, step)) and seconds.max() <= DAY else None
