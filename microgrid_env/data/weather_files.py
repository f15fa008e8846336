"""A typical year from a TMY3 or EPW file, through pvlib."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..horizon import Floats
from ..site.sources import Solar, Source, Wind

PACKAGED = "pvlib:"  # a file name with this before it is one of those that pvlib ships
_LOSSES = 0.14  # wiring, soiling, mismatch and inverter: PVWatts' default
_POWER_PER_KELVIN = -0.004
_MISSING_PVLIB = "weather files need pvlib: install microgrid-ems with its weather extra"


def packaged_path(name: str) -> Path:
    if not (found := importlib.util.find_spec("pvlib")):
        raise InputError(_MISSING_PVLIB)
    return Path(str(found.origin)).parent / "data" / name.removeprefix(PACKAGED)


def weather_format(path: Path) -> str | None:
    with path.open("rb") as file:
        first, second = file.readline(1000), file.readline(1000)
    if b"LOCATION," in first[:13] and second.startswith(b"DESIGN CONDITIONS"):
        return "epw"
    return "tmy3" if second.startswith(b"Date (MM/DD/YYYY),Time (HH:MM)") else None


def read_weather(path: Path, source: Source, years: range, notes: list[str]) -> tuple[int, Floats, str]:
    """The start, hourly values and their unit. The typical year stands in for each of `years`."""
    try:
        import pvlib
    except ImportError:
        raise InputError(_MISSING_PVLIB) from None
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            reader = pvlib.iotools.read_epw if weather_format(path) == "epw" else pvlib.iotools.read_tmy3
            weather, place = reader(file)
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(f"{path}: is not a readable weather file: {error}") from None
    if len(weather) == 8784:
        weather = weather.drop(weather.index[59 * 24 : 60 * 24])
    if len(weather) != 8760:
        raise InputError(f"{path}: has {len(weather)} hours, and a typical year has 8760")

    # Both formats list the hours of local standard time in order, from 1 January. 29 February repeats the 28th.
    local = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31 23:00", freq="h")
    days = local.day_of_year - 1 - (local.is_leap_year & (local.day_of_year >= 60))
    weather = weather.iloc[24 * days + local.hour].reset_index(drop=True)
    begins = local.tz_localize("UTC") - pd.Timedelta(hours=place["TZ"])
    notes.append("a typical year from a weather file, not the weather of the demand's own days")
    speed = weather["wind_speed"].where(weather["wind_speed"].between(0, 100)).to_numpy(float)
    if isinstance(source, Wind):
        return int(begins[0].timestamp()), speed, "m/s"
    if not isinstance(source, Solar):
        raise InputError(f"{path}: is a weather file, which holds no demand")

    latitude = place["latitude"]
    tilt = abs(latitude) if source.tilt_deg is None else source.tilt_deg
    azimuth = 180 * (latitude >= 0) if source.azimuth_deg is None else source.azimuth_deg
    sun = pvlib.solarposition.get_solarposition(begins + pd.Timedelta(minutes=30), latitude, place["longitude"])
    light = [weather[key].where(weather[key].between(0, 2000)).to_numpy(float) for key in ("dni", "ghi", "dhi")]
    angles = (sun[key].to_numpy() for key in ("apparent_zenith", "azimuth"))
    plane = pvlib.irradiance.get_total_irradiance(tilt, azimuth, *angles, *light)["poa_global"]
    air = weather["temp_air"].where(weather["temp_air"].between(-90, 70)).fillna(20).to_numpy(float)
    cell = pvlib.temperature.faiman(plane, air, np.nan_to_num(speed, nan=1))
    share = pvlib.pvsystem.pvwatts_dc(plane, cell, 1, _POWER_PER_KELVIN) * (1 - _LOSSES)
    return int(begins[0].timestamp()), np.asarray(share, float), "pu"
