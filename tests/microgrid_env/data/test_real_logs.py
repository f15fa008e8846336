"""Real logs and weather files."""

import numpy as np
import pandas as pd
import pytest
from exports import pv_watts
from helpers import ROOT, battery, generator, measured_system, outside_file, seconds_of, site_file, steady
from pytest import approx

from ems_policies import RegulationAGC
from microgrid_env import InputError, load_system
from microgrid_env.data import load


def test_fine_data_sizes_the_reserves_and_coarse_data_is_extended(tmp_path):
    square = np.tile([80.0, 120.0], 3 * 3600)
    plant = measured_system(tmp_path, square, generator=[generator(max_kw=200)])
    assert plant.demand.fluctuation == approx([0.2] * 4)
    assert RegulationAGC(plant, 2).plan(seconds_of(plant, hours=1)[1][0]).regulation_need_kw[0] == approx(40)
    coarse = measured_system(tmp_path, square[:360], step=60)
    assert coarse.demand.fluctuation == approx([0.2] * 4, rel=0.01)
    assert coarse.fluctuation_basis["demand"] == ("extended", "extended", "measured", "measured")
    stated = load_system(tmp_path / "site.toml", {"demand.fluctuation": [0.1] * 4})
    assert stated.demand.fluctuation == (0.1,) * 4 and stated.fluctuation_basis["demand"][0] == "stated"


def test_a_file_is_parsed_once_for_all_sources_and_variants(tmp_path, monkeypatch):
    opened, open_table = [], load.open_table
    monkeypatch.setattr(load, "open_table", lambda *args: opened.append(args) or open_table(*args))
    first = measured_system(tmp_path, [1, 2], [30, 40], [50, 60], step=3600, battery=[battery(power_kw=5)])
    second = load_system(tmp_path / "site.toml", {"battery.energy_kwh": 7})
    assert len(opened) == 1 and second.measured == first.measured and second.batteries[0].energy_kwh == 7


def only(tmp_path, name, file, **settings):
    table = {"file": str(outside_file(file)), **settings}
    return load_system(site_file(tmp_path, demand=steady(), **{name: table}))


@pytest.mark.parametrize(
    ("file", "figures"), [("pcloud.dat", [15.4, 15.7, 17.5, 22.9]), ("pclear.dat", [1.4, 4.0, 8.5, 15.7])]
)
def test_real_pv_at_one_second_is_replayed_and_has_its_published_statistics(tmp_path, file, figures):
    plant = only(tmp_path, "solar", f"pv_1s/{file}", unit="kW", capacity_kw=300, start="2024-06-01", step_seconds=1)
    assert (seconds_of(plant)[0][2] == np.loadtxt(outside_file(f"pv_1s/{file}"))[:86400].clip(0)).all()
    assert 100 * np.array(plant.solar.fluctuation) == approx(figures, abs=0.06)


@pytest.mark.parametrize(
    ("file", "settings", "to_kw"),
    [
        (
            "serf_east_1min_ac_power.csv",
            {"column": "ac_power__752", "unit": "W", "capacity_kw": 6},
            lambda watts: watts / 1000,
        ),
        ("midc_bms_ghi_20220120.csv", {"unit": "W/m2", "capacity_kw": 100}, lambda watts: pv_watts(watts) / 10),
    ],
)
def test_real_solar_logs_keep_their_energy(tmp_path, file, settings, to_kw):
    series = only(tmp_path, "solar", f"loggers/{file}", **settings).measured["solar"]
    raw = pd.read_csv(outside_file(f"loggers/{file}"))
    assert series.kw.sum() == approx(to_kw(raw.iloc[:, 1].clip(lower=0)).sum())
    assert (series.start, series.step_seconds) == (pd.Timestamp(raw.iloc[0, 0]).timestamp(), 60)


def test_a_real_wind_mast_keeps_its_energy_and_its_gap(tmp_path):
    file, line = "loggers/campbell_scientific_demo_data1.csv", {"capacity_kw": 300, "power_curve": [[0, 0], [30, 1]]}
    series = only(tmp_path, "wind", file, column="Spd80mN", unit="m/s", **line).measured["wind"]
    assert np.nansum(series.kw) == approx(10 * pd.read_csv(outside_file(file), skiprows=[0, 2, 3]).Spd80mN.sum())
    assert series.gaps == [tuple(pd.Timestamp(f"2016-01-09 {time}Z").timestamp() for time in ("15:50", "17:00"))]


def test_a_tmy3_year_follows_the_sun_the_tilt_and_the_mast():
    pvlib = pytest.importorskip("pvlib")
    site = ROOT / "data/sand-point/site.toml"
    weather, _ = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/703165TY.csv")
    flat, south, north = (
        load_system(site, {"solar.tilt_deg": t, "solar.azimuth_deg": a}) for t, a in ((0, 0), (45, 180), (45, 0))
    )
    kw = flat.measured["solar"].kw
    assert kw.sum() == approx(200 * 0.86 * 0.96 * weather.ghi.sum() / 1000, rel=0.04)  # cold gains, reflection loses
    assert south.measured["solar"].kw.sum() / 200 == approx(821, rel=0.01)  # PVWatts' chain, with its inverter
    assert south.measured["solar"].mean_kw > kw.mean() > north.measured["solar"].mean_kw
    assert np.corrcoef(kw, weather.ghi)[0, 1] > 0.995
    assert flat.measured["solar"].start == pd.Timestamp("2023-01-01 00:00-09:00").timestamp()
    linear = load_system(site, {"wind.power_curve": [[0, 0], [50, 1]]})
    assert linear.measured["wind"].kw == approx(10 * 4 ** (1 / 7) * weather.wind_speed.to_numpy())


def test_an_epw_year_is_laid_over_the_demand_s_leap_year(tmp_path):
    pytest.importorskip("pvlib")
    head = ["LOCATION,Town,,XX,made up,1,50.0,15.0,1.0,10", "DESIGN CONDITIONS,0", *["COMMENTS,"] * 6]
    hours = pd.date_range("1999-01-01", periods=8760, freq="h")
    rows = [f"1999,{t.month},{t.day},{t.hour + 1},0,?,5" + ",0" * 14 + f",{t.day / 2}" + ",0" * 13 for t in hours]
    (tmp_path / "town.epw").write_text("\n".join(head + rows))
    measured_system(tmp_path, [50] * 96, step=3600, begin="2024-02-28")
    wind = {"capacity_kw": 100, "file": "town.epw", "power_curve": [[0, 0], [50, 1]]}
    series = load_system(tmp_path / "site.toml", {"wind": wind}).measured["wind"]
    first = int(pd.Timestamp("2024-02-27 23:00+01:00").timestamp() - series.start) // 3600
    assert series.kw[[first, first + 1, first + 25, first + 49]] == approx([27, 28, 28, 1])
    (tmp_path / "town.epw").write_text("\n".join(head + rows[:99]))
    with pytest.raises(InputError, match="has 99 hours"):
        load_system(tmp_path / "site.toml", {"wind": wind})
