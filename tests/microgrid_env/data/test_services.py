"""Made-up weather, in the shape that the usual services write it."""

import numpy as np
import pandas as pd
import pytest
from exports import lines, pv_watts
from pytest import approx

from microgrid_env import InputError

HOURS = pd.date_range("2019-01-01", periods=8760, freq="h")  # of winter time, 7 hours behind UTC

SUN = (np.maximum(np.sin((HOURS.hour - 5.5) * np.pi / 12), 0) * (500 + HOURS.day_of_year)).to_numpy().round()

UTC, SUN_BY_UTC = HOURS, np.roll(SUN, 7)

SITE = {"timezone": "America/Denver"}

NSRDB = [
    "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units",
    "NSRDB,1,-,-,-,39.7,-105.0,{},1600,-7,w/m2",
    "Year,Month,Day,Hour,Minute,GHI,DHI,DNI,Wind Speed",
]

PLACE = ["Latitude (decimal degrees):\t39.700", "Longitude (decimal degrees):\t-105.000", "Elevation (m):\t1600"]

FOOTER = ["", "G(i): Global irradiance (W/m2)", "Int: 1 means reconstructed", "", "PVGIS (c) European Union, 2001-2024"]


def rows(form, times=HOURS, sun=SUN, typical=False):
    years = 2005 + times.month * 5 % 12 if typical else times.year
    return [form.format(t=t, y=y, v=v, kw=v / 1000, he=t.hour + 1) for t, y, v in zip(times, years, sun, strict=True)]


def nsrdb(zone, *data, **typical):
    form = "{y},{t.month},{t.day},{t.hour},30,{v},{v},0,6"
    return [NSRDB[0], NSRDB[1].format(zone), NSRDB[2], *rows(form, *data, **typical)]


def nasa(clock, *data):
    head = [
        "-BEGIN HEADER-",
        "NASA/POWER Hourly Data",
        f"Dates (month/day/year): 01/01/2019 through 12/31/2019 in {clock}",
    ]
    head += ["Location: Latitude  39.7   Longitude -105.0", "GHI     Irradiance (Wh/m^2)", "-END HEADER-"]
    return [*head, "YEAR,MO,DY,HR,GHI", *rows("{y},{t.month},{t.day},{t.hour},{v}", *data)]


FILES = {
    "nsrdb": nsrdb(-7),
    "nsrdb in UTC": nsrdb(0, UTC, SUN_BY_UTC),
    "nsrdb, typical": nsrdb(-7, typical=True),
    "nasa": nasa("LST"),
    "nasa in UTC": nasa("UTC", UTC, SUN_BY_UTC),
    "pvwatts": [
        *('"PVWatts Hourly PV Performance Data"', '"DC System Size (kW)","4"', "", '"Month","Day","Hour","GHI"'),
        *rows('"{t.month}","{t.day}","{t.hour}","{v}"'),
        f'"Totals","","","{SUN.sum()}"',
    ],
    "hours from 1": ["Month,Day,Hour,GHI", *rows("{t.month},{t.day},{he},{v}")],
    "sam": ["Time stamp,GHI", *rows('"{t:%b} {t.day}, {t:%I:%M %p}",{v}')],
    "pvgis": [*PLACE, "", "time,GHI,Int", *rows("{t:%Y%m%d:%H}10,{v},0.0", UTC, SUN_BY_UTC), *FOOTER],
    "pvgis, typical": [
        *(*PLACE, "month,year", *(f"{month},{2005 + month * 5 % 12}" for month in range(1, 13))),
        "time(UTC),GHI,G(h),Gb(n),Gd(h),WS10m",
        *rows("{y}{t:%m%d:%H}00,{v},{v},-0.0,{v},6", UTC, SUN_BY_UTC, typical=True),
        *FOOTER,
    ],
    "tmy3": [
        '1,"TOWN",CO,-7.0,39.7,-105.0,1600',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI",
        *rows("{t:%m/%d}/{y},{he:02}:00,{v}", typical=True),
    ],
    "ninja": [
        "# Renewables.ninja Solar PV (Point API) - 39.7, -105.0",
        "# Units: time in UTC, local_time in America/Denver",
        "time,local_time,GHI",
        *rows("{t:%F %H:%M},{t:%F %H:%M},{v}", UTC, SUN_BY_UTC),
    ],
}


@pytest.fixture
def with_demand(read, tmp_path):
    """Three days of July 2019, of which the file's are wanted."""
    times = pd.date_range("2019-07-10", periods=72, freq="h")
    (tmp_path / "load.csv").write_text("\n".join(lines("%F %T-07:00", times=times, kw=50 + times.hour % 5)))

    def load(content, source="solar", **settings):
        site = SITE | {"demand": {"file": str(tmp_path / "load.csv"), "unit": "kW"}}
        measured = read(content, source=source, site=site, capacity_kw=1000, **settings).measured
        first, late = divmod(measured["demand"].start - measured[source].start, 3600)
        assert late == 0 <= first
        return measured[source].kw[first : first + 72]

    return load


JULY = SUN[190 * 24 :][:72]
JULY_KW = pv_watts(JULY)


@pytest.mark.parametrize("service", FILES)
def test_a_column_of_a_service_s_file_lands_on_the_right_hours(with_demand, service):
    assert with_demand(FILES[service], column="GHI", unit="W/m2") == approx(JULY_KW)


@pytest.mark.parametrize(("unit", "form"), [("kW/m²", "{kw}"), ("Wh/m^2", "{v}"), ("kWh/m2", "{kw}")])
def test_irradiance_has_several_units(with_demand, unit, form):
    assert with_demand(["time,GHI", *rows("{t}-07:00," + form)], column="GHI", unit=unit) == approx(JULY_KW)


@pytest.mark.parametrize("service", ["nsrdb", "nsrdb in UTC", "nsrdb, typical", "pvgis, typical"])
def test_a_whole_weather_file_gives_solar_and_wind(with_demand, service):
    pytest.importorskip("pvlib")
    whole = {"column": None, "unit": None}
    # All light is diffuse, and the panels are flat: 14% losses, 4% in the inverter, and about 2% for warm cells.
    assert with_demand(FILES[service], tilt_deg=0, **whole) == approx(JULY * 0.86 * 0.96 * 0.98, abs=8)
    wind_kw = 500 * (10 / 2) ** (1 / 7) if "nsrdb" in service else 500  # NSRDB's wind is at 2 m, and no hub is
    assert with_demand(FILES[service], "wind", power_curve=[[0, 0], [12, 1]], **whole) == approx(np.full(72, wind_kw))


def test_a_typical_year_alone_is_one_year(read):
    series = read(FILES["pvwatts"], source="solar", site=SITE, column="GHI", capacity_kw=1000).measured["solar"]
    assert series.kw == approx(SUN) and "typical year" in series.notes[0]


def test_advice_for_a_weather_file_that_cannot_be_read(with_demand):
    content = [FILES["nsrdb"][0].replace("Latitude", "Other"), *FILES["nsrdb"][1:]]
    with pytest.raises(InputError, match=r"set column and unit|need pvlib"):
        with_demand(content, column=None, unit=None)
    assert with_demand(content, column="GHI", unit="W/m2") == approx(JULY_KW)


def test_irradiance_yields_what_the_same_sun_does_in_a_weather_file(with_demand):
    content = [row.removesuffix(",6").removesuffix(",Wind Speed") for row in FILES["nsrdb"]]  # All light is diffuse.
    whole = with_demand(content, column=None, unit=None, tilt_deg=0)
    assert with_demand(content, column="GHI", unit="W/m2") == approx(whole)


@pytest.mark.parametrize("column", [{"column": None, "unit": None}, {"column": "Wind Speed", "unit": "m/s"}])
def test_nsrdb_s_wind_is_at_two_metres_unless_the_site_says_otherwise(with_demand, column):
    turbine = {"power_curve": [[0, 0], [20, 1]], "hub_height_m": 32, "shear_exponent": 0.25} | column
    assert with_demand(FILES["nsrdb"], "wind", **turbine) == approx(np.full(72, 600))  # 6 m/s, doubled
    assert with_demand(None, "wind", measured_height_m=32, **turbine) == approx(np.full(72, 300))


def test_a_column_s_name_gives_the_height_of_its_wind(with_demand):
    content = ["time,wind_speed_80m", *rows("{t}-07:00,6")]
    turbine = {"power_curve": [[0, 0], [20, 1]], "hub_height_m": 5, "shear_exponent": 0.25}
    assert with_demand(content, "wind", column=2, unit="m/s", **turbine) == approx(np.full(72, 150))


@pytest.mark.parametrize(("name", "late"), [("shortwave_radiation", 1), ("shortwave_radiation_instant", 0)])
def test_open_meteo_s_radiation_is_that_of_the_hour_before(with_demand, name, late):
    head = ["latitude,longitude,elevation,utc_offset_seconds,timezone", "39.7,-105.0,1600,0,GMT", ""]
    content = [*head, f"time,{name} (W/m²)", *rows("{t:%FT%H:%M},{v}", UTC, np.roll(SUN_BY_UTC, late))]
    assert with_demand(content, column=2, unit="W/m2") == approx(JULY_KW)
    assert with_demand(None, column=2, unit="W/m2", stamps="start") == approx(np.roll(JULY_KW, late))
