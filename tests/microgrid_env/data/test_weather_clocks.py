"""When a weather file's sun shines."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from helpers import steady
from pytest import approx

from microgrid_env import load_system


def solar_of(**keys):
    site = {"format_version": 1, "name": "a", "demand": steady(), "solar": {"capacity_kw": 1} | keys}
    return load_system(site).measured["solar"]


def test_a_source_s_timezone_replaces_that_of_its_weather_file():
    stated, moved = (solar_of(file="pvlib:723170TYA.CSV", **keys) for keys in ({}, {"timezone": "Africa/Nairobi"}))
    assert moved.start == stated.start - 8 * 3600 and moved.kw == approx(stated.kw)  # from UTC-5 to UTC+3


@pytest.mark.parametrize("offset_hours", [0.1, 0.9])
def test_pvgis_s_light_is_that_of_the_moment_that_it_states(tmp_path, offset_hours):
    hours = pd.date_range("2019-01-01", periods=8760, freq="h", tz="UTC")
    sky = pvlib.location.Location(40, 0).get_clearsky(hours + pd.Timedelta(hours=offset_hours), "simplified_solis")
    lines = ["Latitude (decimal degrees): 40", "Longitude (decimal degrees): 0", "Elevation (m): 0"]
    lines += [f"Irradiance Time Offset (h): {offset_hours}", "month,year", *(f"{month},2019" for month in range(1, 13))]
    lines += ["time(UTC),G(h),Gb(n),Gd(h)"]
    lines += [
        f"{hour:%Y%m%d:%H%M},{ghi},{dni},{dhi}" for hour, (ghi, dni, dhi) in zip(hours, np.array(sky), strict=True)
    ]
    (tmp_path / "tmy.csv").write_text("\n".join(lines))
    east, west = (solar_of(file=str(tmp_path / "tmy.csv"), azimuth_deg=azimuth).mean_kw for azimuth in (90, 270))
    assert east == approx(west, rel=0.01)  # as it must be under a clear sky
