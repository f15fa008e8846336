"""Exports with a column for each flow of energy, like "PV to battery", in which an idle flow's cell is empty."""

import re

import numpy as np

from ..horizon import Floats
from .table import Table, as_text, tidy

_PLACE = r"grid|pv|solar|battery|genset|generator|wind|consumers?|loads?"
_FLOW = re.compile(rf"({_PLACE}) to ({_PLACE})\b")


def flow_in(name: str) -> tuple[str, str] | None:
    """From where to where the energy flows, if a column's name says that."""
    found = _FLOW.match(tidy(name).replace("_", " "))
    return (found[1], found[2]) if found else None


def fill_idle_flows(values: Floats, table: Table, column: int) -> None:
    """Set a flow's empty cells to 0, in place, in the rows that have another flow. The others are gaps."""
    if not flow_in(table.names[column]) or not np.isnan(values).any():
        return
    cells = table.with_all_columns().cells
    is_filled = {i: np.asarray(as_text(cells[i])) != "" for i, name in enumerate(table.names) if flow_in(name)}
    values[np.any(list(is_filled.values()), axis=0) & ~is_filled[column]] = 0
