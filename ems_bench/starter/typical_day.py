"""Telling a table of one typical day, which has hours and no dates."""

import re
from typing import NamedTuple

import numpy as np

from microgrid_env.data.columns import kind_of
from microgrid_env.data.numbers import parse_numbers
from microgrid_env.data.stamps import read_clock_column
from microgrid_env.data.table import Table, as_text, tidy
from microgrid_env.data.zones import DAY
from microgrid_env.horizon import Floats, Ints

ROWS_OF_A_DAY = (24, 48, 96)
_MOST_OTHER_ROWS = 10  # such as units, totals and notes
_LEAST_LOAD_W = 100  # No microgrid usually draws less, so a mark in such a number sets off thousands.


class Day(NamedTuple):
    rows: Ints  # in order from midnight
    hour_column: int | None


def typical_day(table: Table, numbers: dict[int, Floats]) -> Day | None:
    """`numbers` has the values of each column that holds any. The table has no dates."""
    if not numbers or len(table.cells) > max(ROWS_OF_A_DAY) + _MOST_OTHER_ROWS:
        return None
    for column in range(len(table.names)) if len(table.names) > 1 else ():
        is_filled = np.asarray(as_text(table.cells[column])) != ""
        seconds = read_clock_column(table, column).seconds
        rows = np.flatnonzero(~np.isnan(seconds) & is_filled)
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
        return kind_of(table, column) == "clock" or tidy(table.names[column]) in ("h", "day", "date", "month")
    with_digits = {cell for cell in as_text(table.cells[column]).to_pylist() if re.search(r"\d", cell)}
    return len(with_digits) > _MOST_OTHER_ROWS


def _ends_in_total(values: Floats) -> bool:
    return bool(np.isclose(values[-1], values[:-1].sum(), rtol=0.01))


def values_of_a_day(table: Table, column: int, unit: str | None) -> Floats:
    """No setting can settle a doubt about these numbers, since they are copied into the site file."""
    if unit in ("W", "Wh"):
        by_dot, by_comma = (parse_numbers(table, column, mark, unit)[0] for mark in ".,")
        differ = abs(by_dot - by_comma) > 0  # such as 1.200 or 14,000
        is_open = differ.any() and (np.isnan(by_dot) == np.isnan(by_comma)).all()
        if is_open and np.median(np.minimum(by_dot, by_comma)[differ]) < _LEAST_LOAD_W:
            return np.maximum(by_dot, by_comma)
    advice = "save the day with two decimals, and no thousands separator"
    return parse_numbers(table, column, None, unit or "", advice)[0]


def _from_midnight(seconds: Floats) -> Ints | None:
    """The order of times that cover a day evenly. Those from one step to 24:00 are the ends of intervals."""
    step = DAY // len(seconds)
    are_ends = seconds.min() > 0 and seconds.max() == DAY
    are_ends |= seconds[0] == step and seconds[-1] == 0
    begins = (seconds - step * are_ends) % DAY
    order = np.argsort(begins)
    return order if np.array_equal(begins[order], np.arange(0, DAY, step)) and np.ptp(seconds) < DAY else None
