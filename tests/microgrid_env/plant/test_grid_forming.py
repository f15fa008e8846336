"""Without a unit that forms the grid, the site is black, whether or not it states inertia."""

import pytest
from helpers import battery, generator, one_step, site_file, steady_wind
from pytest import approx

from microgrid_env import InputError, load_system

TRIP = {"trip_at_hours": [100 / 3600]}


@pytest.mark.parametrize("control", ["agc", "droop"])
@pytest.mark.parametrize("inertia", [{}, {"inertia_seconds": 1.5}])
@pytest.mark.parametrize("batteries", [[], [battery(grid_forming=False)]])
def test_neither_wind_nor_a_following_battery_outlasts_the_last_generator(tmp_path, batteries, inertia, control):
    plant = steady_wind(tmp_path, 54, 36, generator=[generator(**TRIP, **inertia)], battery=batteries)
    _, info, trace = one_step(plant, control, generator_kw=[18])
    assert (info["shed_kwh"], info["wind_kwh"], info["discharge_kwh"]) == approx((54 * 200 / 3600, 36 * 100 / 3600, 0))
    assert info["limit_hit_seconds"] == info["seconds_outside_band"] == 200
    assert trace["frequency_hz"][[99, 100]] == approx([50, 0])


def test_a_forming_battery_lets_a_following_one_go_on(tmp_path):
    batteries = [battery("forming", power_kw=10), battery("following", power_kw=80, grid_forming=False)]
    plant = steady_wind(tmp_path, 54, 36, generator=[generator(**TRIP)], battery=batteries)
    _, info, trace = one_step(plant, generator_kw=[18])
    assert info["shed_kwh"] == 0 and trace["delivered_kw"][100] == approx([0, 2, 16])


def test_a_site_that_nothing_could_light_is_refused(tmp_path, cli):
    assert load_system(site_file(tmp_path, battery=[battery()])).batteries
    with pytest.raises(InputError, match="nothing forms the grid"):
        load_system(site_file(tmp_path, battery=[battery(grid_forming=False)]))
    without_units = site_file(tmp_path)
    assert all("nothing forms the grid" in cli(command, without_units).err for command in ("run", "year"))
    assert cli("inspect", without_units, "--json", "--out", tmp_path).code == 0
