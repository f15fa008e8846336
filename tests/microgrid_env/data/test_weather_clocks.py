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


def centre_hour(series):
    """Of the output, in UTC."""
    hours = (series.start + series.step_seconds * (np.arange(len(series.kw)) + 0.5)) / 3600 % 24
    return np.average(hours, weights=series.kw)


@pytest.mark.parametrize("zone", [0, 5.5])
def test_nsrdb_s_light_is_that_of_its_stamps_in_any_zone(tmp_path, zone):
    moments = pd.date_range("2023-04-13", periods=4 * 48, freq="30min", tz="UTC")  # when the sun keeps mean time
    sky = pvlib.location.Location(40, 0).get_clearsky(moments, "simplified_solis")
    lines = ["Source,Latitude,Longitude,Time Zone,Local Time Zone", f"NSRDB,40,0,{zone},5.5"]
    lines += ["Year,Month,Day,Hour,Minute,GHI,DNI,DHI"]
    stamps = moments + pd.Timedelta(hours=zone)
    lines += [f"{t:%Y,%m,%d,%H,%M},{g:.1f},{b:.1f},{d:.1f}" for t, (g, b, d) in zip(stamps, np.array(sky), strict=True)]
    (path := tmp_path / "nsrdb.csv").write_text("\n".join(lines))
    east, west = (solar_of(file=str(path), azimuth_deg=azimuth).mean_kw for azimuth in (90, 270))
    assert east == approx(west, rel=0.01)
    for keys in ({}, {"column": "GHI", "unit": "W/m2"}):
        assert centre_hour(solar_of(file=str(path), **keys)) == approx(12, abs=0.03)


def test_pvgis_s_epw_is_in_utc_whatever_zone_it_names(tmp_path):
    hours = pd.date_range("2019-01-01", periods=8760, freq="h", tz="UTC")
    sky = pvlib.location.Location(40, 30).get_clearsky(hours + pd.Timedelta("15min"), "simplified_solis")
    lines = ["LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,40,30,2,0", "DESIGN CONDITIONS,0", *["COMMENTS,"] * 4]
    lines += ["COMMENTS 2,Irradiance Time Offset (h):-0.75", "DATA PERIODS,1"]
    lines += [
        f"2019,{t.month},{t.day},{t.hour + 1},0,?,15{',0' * 6},{ghi:.1f},{dni:.1f},{dhi:.1f}{',0' * 19}"
        for t, (ghi, dni, dhi) in zip(hours, np.array(sky), strict=True)
    ]
    (path := tmp_path / "year.epw").write_text("\n".join(lines))
    east, west = (solar_of(file=str(path), azimuth_deg=azimuth) for azimuth in (90, 270))
    assert east.mean_kw == approx(west.mean_kw, rel=0.01)
    assert (centre_hour(east) + centre_hour(west)) / 2 == approx(10, abs=0.3)  # noon at 30° east


@pytest.mark.parametrize(
    ("latitude", "azimuth", "tilt", "faces_the_pole"),
    [(36, 0, 35, True), (-36, 180, 35, True), (-36, 0, 35, False), (36, 90, 35, False), (36, 0, 5, False)],
)
def test_panels_that_face_the_pole_are_pointed_out(latitude, azimuth, tilt, faces_the_pole):
    solar = {"capacity_kw": 1, "monthly_kwh_per_m2_day": [3] * 12, "tilt_deg": tilt, "azimuth_deg": azimuth}
    site = {"format_version": 1, "name": "a", "latitude": latitude, "longitude": 0, "demand": steady(), "solar": solar}
    assert ("face the pole" in str(load_system(site).measured["solar"].notes)) == faces_the_pole
