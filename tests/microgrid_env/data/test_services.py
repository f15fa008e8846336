"""Made-up weather, in the shape that the usual services write it."""

import numpy as np
import pandas as pd
import pytest
from exports import lines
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


@pytest.mark.parametrize("service", FILES)
def test_a_column_of_a_service_s_file_lands_on_the_right_hours(with_demand, service):
    assert with_demand(FILES[service], column="GHI", unit="W/m2") == approx(JULY)


@pytest.mark.parametrize(("unit", "form"), [("kW/m²", "{kw}"), ("Wh/m^2", "{v}"), ("kWh/m2", "{kw}")])
def test_irradiance_has_several_units(with_demand, unit, form):
    assert with_demand(["time,GHI", *rows("{t}-07:00," + form)], column="GHI", unit=unit) == approx(JULY)


@pytest.mark.parametrize("service", ["nsrdb", "nsrdb in UTC", "nsrdb, typical", "pvgis, typical"])
def test_a_whole_weather_file_gives_solar_and_wind(with_demand, service):
    pytest.importorskip("pvlib")
    whole = {"column": None, "unit": None}
    # All light is diffuse, and the panels are flat: 14% losses, 4% in the inverter, and about 2% for warm cells.
    assert with_demand(FILES[service], tilt_deg=0, **whole) == approx(JULY * 0.86 * 0.96 * 0.98, abs=8)
    assert with_demand(FILES[service], "wind", power_curve=[[0, 0], [12, 1]], **whole) == approx(np.full(72, 500))


def test_a_typical_year_alone_is_one_year(read):
    series = read(FILES["pvwatts"], source="solar", site=SITE, column="GHI", capacity_kw=1000).measured["solar"]
    assert series.kw == approx(SUN) and "typical year" in series.notes[0]


def test_advice_for_a_weather_file_that_pvlib_cannot_read(with_demand):
    content = [FILES["nsrdb"][0].replace("Local Time Zone", "Other"), *FILES["nsrdb"][1:]]
    with pytest.raises(InputError, match=r"set column and unit|need pvlib"):
        with_demand(content, column=None, unit=None)
    assert with_demand(content, column="GHI", unit="W/m2") == approx(JULY)
