"""The conventions of weather services that their files do not spell out: clocks, stamps and heights."""

import re

import numpy as np

from ..horizon import Floats
from ..settings.sources import Source, Wind
from .headings import height_m
from .table import Table, is_number, tidy

NSRDB_WIND_HEIGHT_M = 2

# Open-Meteo's names for the means of the interval before each stamp. Those of its instants end in _instant.
_MEAN_BEFORE_STAMP = re.compile(
    r"((shortwave|direct|diffuse)_radiation|(global_tilted|direct_normal)_irradiance)(?!_instant)"
)


def is_nsrdb(table: Table) -> bool:
    return any(tidy(line).startswith("nsrdb") for line in table.preamble[1:2])


def service_offset(table: Table, time_name: str) -> tuple[float, str] | None:
    """For a file from a weather service: its clock's seconds ahead of UTC, and what says so."""
    text = tidy(" ".join(table.preamble))
    if "renewables.ninja" in text and tidy(time_name) in ("time", "utc"):
        return 0, "Renewables.ninja"
    if "nasa/power" in text:
        longitude = re.search(r"longitude:? *(-?[\d.]*\d)", text)
        solar_time = longitude and not re.search(r"\butc\b", text)
        return 3600 * round(float(longitude[1]) / 15) if longitude and solar_time else 0, "NASA POWER"
    rows = [[tidy(cell) for cell in line.split(table.delimiter or ",")] for line in table.preamble[:2]]
    if tidy(time_name) == "date (mm/dd/yyyy)" and rows and len(rows[0]) > 3 and is_number(rows[0][3]):
        return 3600 * float(rows[0][3].replace(",", ".")), "TMY3"
    stated = dict(zip(*rows, strict=False)) if len(rows) == 2 else {}
    for key, seconds in {"time zone": 3600, "timezone": 3600, "tz": 3600, "utc_offset_seconds": 1}.items():
        number = re.fullmatch(r"[-+]?\d+([.,]\d+)?(e[-+]\d+)?", stated.get(key, ""))
        if number and abs(offset := seconds * float(number[0].replace(",", "."))) <= 14 * 3600:
            return offset, "the file's head"
    return None


def with_conventions(source: Source, table: Table, column: int) -> Source:
    """The source with the settings that its file implies, where it states none."""
    name = table.names[column]
    if _MEAN_BEFORE_STAMP.match(tidy(name)) and "stamps" not in source.model_fields_set:
        return source.model_copy(update={"stamps": "end"})
    if source.is_speed and (height := NSRDB_WIND_HEIGHT_M if is_nsrdb(table) else height_m(name)):
        return measured_at(height, source)
    return source


def measured_at(height_m: float, source: Source) -> Source:
    """Unless the source states that height. No turbine stands as low as 2 m, so the hub is at least at the usual 10."""
    if not isinstance(source, Wind) or "measured_height_m" in source.model_fields_set:
        return source
    hub_height_m = source.hub_height_m or max(height_m, source.measured_height_m)
    return source.model_copy(update={"measured_height_m": height_m, "hub_height_m": hub_height_m})


def at_middles(instants: Floats, past_start: float) -> Floats:
    """The values at the middle of each step, from those at the share `past_start` of it."""
    share = 0.5 - past_start
    neighbours = np.roll(instants, -1 if share > 0 else 1)
    neighbours[-1 if share > 0 else 0] = np.nan
    return np.where(np.isnan(neighbours), instants, instants + abs(share) * (neighbours - instants))
