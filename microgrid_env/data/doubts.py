"""Signs that data which reads without error is not what the site file takes it for. Each becomes a note."""

import re

import numpy as np

from ..horizon import Floats
from ..site.sources import Demand, Solar, Source
from .table import Table, as_text, tidy


def contradictions(table: Table, column: int, time_columns: list[int], source: Source, zone: str) -> list[str]:
    """What the header, or a row of units under it, says against the settings."""

    def words(position: int) -> list[str]:
        below = [cell for cell in as_text(table.sample[position][:2]).to_pylist() if not re.search(r"\d", cell)]
        return re.findall(r"[a-z/²2]+", tidy(" ".join([table.names[position], *below])))

    notes, units = [], {unit.lower(): unit for unit in source.units}
    named = [units[word] for word in words(column) if word in units]
    if named and source.unit not in named and source.scale == 1:
        notes.append(f"{table.origin} says {named[0]}, but unit is {source.unit}")
    about_time = {word for position in time_columns for word in words(position)}
    if (
        about_time & {"utc", "gmt"}
        and zone != "UTC"
        and not re.search(r":.*[-+Z]|^[\d.]+$", str(table.sample[time_columns[0]].iloc[-1]))
    ):
        notes.append(f"{table.origin} says UTC, but its times were read in {zone}; if that is wrong, set timezone")
    if about_time & {"end", "ending", "to"} and source.stamps == "start":
        notes.append(f'{table.origin} seems to stamp the ends of intervals; if so, set stamps = "end"')
    return notes


def mostly_rises(values: Floats) -> bool:
    """As a meter's running total does, even one that is reset every day."""
    changes = np.diff(values[:100_000][~np.isnan(values[:100_000])])
    return bool(np.count_nonzero(changes) > 30 and (changes > 0).sum() >= 0.9 * np.count_nonzero(changes))


def suspicions(kw: Floats, step: int, source: Source) -> list[str]:
    notes = ["the values nearly always rise, like a meter's reading; they were read as power"] * mostly_rises(kw)
    if isinstance(source, Demand) and (hours := np.count_nonzero(kw == 0) * step / 3600) >= 1:
        notes.append(f"it is exactly 0 for {hours:.0f} hours; if the logger was down, set missing_values = [0]")
    if isinstance(source, Solar) and not source.daylight_only and 0.25 < np.isnan(kw).mean() < 0.8:
        notes.append("much of it is missing; if the logger writes nothing at night, set daylight_only = true")
    return notes
