"""A year from a typical day and from monthly means."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from helpers import generator, measured_system
from pytest import approx

from ems_bench import evaluate
from ems_policies import LoadFollowing
from microgrid_env import InputError, load_system
from microgrid_env.typical.sun import weather_from
from microgrid_env.typical.year import wind_speeds

DAY = [2] * 6 + [4] * 12 + [14] * 3 + [6] * 3  # 120 kWh
MONTHS = np.repeat(pd.date_range("2023-01-01", "2023-12-31").month, 24)
SUN = {"capacity_kw": 10, "monthly_kwh_per_m2_day": [5] * 12}
PLACE = {"latitude": 10, "longitude": -75}


def site(demand=None, **tables):
    demand = {"typical_day_kw": DAY} | (demand or {})
    return load_system({"format_version": 1, "name": "a", "demand": demand, "generator": [generator()]} | tables)


def by_month(hourly):
    return pd.Series(np.asarray(hourly)).groupby(MONTHS).mean().to_numpy()


def test_demand_keeps_its_day_its_months_and_its_spread():
    factors = [1.2] * 6 + [0.8] * 6
    kw = site({"monthly_factors": factors, "day_to_day": 0.2}).measured["demand"].kw
    assert by_month(kw) == approx(5 * np.array(factors))
    days = kw.reshape(365, 24)
    assert days / days.sum(axis=1, keepdims=True) == approx(np.tile(np.array(DAY) / 120, (365, 1)))
    assert days[:181].sum(axis=1).std() / 144 == approx(0.2, rel=0.05)


@pytest.mark.parametrize("count", [1, 8, 96, 27])
def test_any_number_of_values_that_divides_the_day_keeps_its_energy(count):
    series = site({"typical_day_kw": list(range(1, count + 1)), "day_to_day": 0}).measured["demand"]
    assert (series.mean_kw, series.kw[0], series.end - series.start) == approx(((count + 1) / 2, 1, 365 * 86400))


def test_the_typical_day_follows_the_local_clock_through_summer_time():
    plant = site({"day_to_day": 0}, timezone="America/Toronto")
    for date in ("2023-01-10", "2023-07-10"):
        summary = evaluate(LoadFollowing(plant), plant, start=f"{date}T18:00", hours=3).summary
        assert summary["demand_kwh"] == approx(42) and summary["data"] == {"demand": "generated from a typical day"}


@pytest.mark.parametrize("latitude", [-78, -34, 0, 45, 69])
@pytest.mark.parametrize("clearness", [0.25, 0.5, 0.75])
def test_the_sun_keeps_its_means_anywhere_and_never_outshines_the_sky(latitude, clearness):
    middles = pd.date_range("2023-01-01 00:30", periods=8760, freq="h", tz="UTC")
    height = np.sin(np.radians(pvlib.solarposition.ephemeris(middles, latitude, 0)["elevation"]))
    above = (np.maximum(height, 0) * pvlib.irradiance.get_extra_radiation(middles)).to_numpy()
    means = (clearness * 24 / 1000 * by_month(above)).round(2)
    ghi = weather_from(tuple(means), latitude, 0, 0)["ghi"].to_numpy()
    assert 24 / 1000 * by_month(ghi) == approx(means)
    assert (ghi >= 0).all() and (ghi <= 0.9 * above + 50).all() and not ghi[height < -0.15].any()


@pytest.mark.parametrize("file", ["723170TYA.CSV", "703165TY.csv"])
def test_a_weather_file_s_means_give_its_yield_and_days_that_vary_as_its_own_do(file):
    weather, place = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/{file}")
    where = {key: place[key] for key in ("latitude", "longitude")} | {"timezone": f"Etc/GMT{-place['TZ']:+.0f}"}
    solar = [{"file": f"pvlib:{file}"}, {"monthly_kwh_per_m2_day": (24 / 1000 * by_month(weather["ghi"])).tolist()}]
    real, made = (site(solar={"capacity_kw": 1} | keys, **where).measured["solar"].kw for keys in solar)
    assert made.sum() == approx(real.sum(), rel=0.04)
    real, made = (kw.reshape(365, 24).mean(axis=1) / by_month(kw)[MONTHS[::24] - 1] for kw in (real, made))
    assert made.std() == approx(real.std(), rel=0.2)
    assert np.corrcoef(made[1:], made[:-1])[0, 1] == approx(np.corrcoef(real[1:], real[:-1])[0, 1], abs=0.15)


def test_wind_keeps_its_means_has_rayleigh_s_spread_and_stays_calm_for_days():
    means = np.linspace(4, 9, 12)
    speeds = wind_speeds(means)
    relative = speeds / means[MONTHS - 1]
    assert by_month(speeds) == approx(means) and relative.std() == approx((4 / np.pi - 1) ** 0.5, rel=0.01)
    assert np.convolve(relative, np.ones(72) / 72, "valid").min() < 0.55


def test_the_clock_follows_the_longitude_and_another_size_scales_the_output():
    plant, doubled = site(solar=SUN, **PLACE), site(solar=SUN | {"size_kw": 20}, **PLACE)
    kw = plant.measured["solar"].kw
    assert plant.timezone == "Etc/GMT+5" and kw.reshape(365, 24).mean(axis=0).argmax() in (11, 12)
    assert doubled.measured["solar"].kw == approx(2 * kw)


def test_a_generated_year_is_laid_over_a_log_s_dates(tmp_path):
    measured_system(tmp_path, np.full(48, 5), step=3600, begin="2019-07-01")
    means = {"wind": {"capacity_kw": 9, "monthly_m_per_s": [0] * 6 + [9] + [0] * 5}, "solar": SUN}
    with pytest.raises(InputError, match=r"the sun is highest at 17:00 in UTC.*timezone of the demand's log"):
        load_system(tmp_path / "site.toml", PLACE | means)
    plant = load_system(tmp_path / "site.toml", PLACE | means | {"demand.timezone": "UTC"})
    start = int(pd.Timestamp("2019-06-29", tz="UTC").timestamp())
    wind = plant.measured["wind"]
    assert (plant.timezone, wind.start) == ("UTC", start) and not wind.kw[:48].any() and wind.kw[48:].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand": {"typical_day_kw": [1] * 23}}, "should be 24 values, .* got 23"),
        ({"demand": {"typical_day_kw": [0] * 24}}, "should not be 0 all day"),
        ({"demand": {"mean_kw": 5}}, "cannot go with mean_kw"),
        ({"demand": {"monthly_factors": [100] * 12}}, "should have a mean of 1"),
        (
            {"demand": {"typical_day_kw": None, "mean_kw": 5, "peak_kw": 9, "day_to_day": 0.2}},
            "day_to_day has no effect",
        ),
        ({"solar": SUN}, "needs the site's latitude and longitude"),
        ({"solar": SUN | {"monthly_kwh_per_m2_day": [5] * 13}} | PLACE, "twelve numbers, from January on, got 13"),
        ({"solar": SUN | {"monthly_kwh_per_m2_day": [18] * 12}} | PLACE, "not MJ or a month's sum"),
        ({"solar": SUN, "latitude": 55, "longitude": 0}, "December has 5, but at latitude 55"),
        ({"solar": SUN, "timezone": "Asia/Karachi"} | PLACE, "the sun is highest at 22:00"),
        ({"wind": {"capacity_kw": 9, "monthly_m_per_s": [25] * 12}}, "divide km/h by 3.6"),
    ],
)
def test_what_is_wrong_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        site(**settings)
