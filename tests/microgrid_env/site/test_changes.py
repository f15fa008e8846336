"""Changes that reach further than one setting, and defaults that follow other settings."""

import numpy as np
import pandas as pd
import pytest
from helpers import generator, measured_system, steady
from pytest import approx

from microgrid_env import InputError, System, load_system

DIESEL = generator(min_kw=30, lowest_kw=20, start_cost=4, upkeep_per_hour=2, fuel_curve=[[25, 10], [100, 28]])
STORE = {"energy_kwh": 200, "power_kw": 50, "charge_kw": 40}


def site(store=STORE):
    return {"format_version": 1, "name": "a", "demand": steady(), "generator": [DIESEL], "battery": [store]}


def test_size_kw_makes_a_like_unit_of_another_rating():
    plant = load_system(site() | {"fuel_price_per_litre": 2}, {"generator.g.size_kw": 150, "battery.size_kw": 100})
    (unit,), (store,) = plant.generators, plant.batteries
    assert (unit.max_kw, unit.min_kw, unit.lowest_kw, unit.start_cost, unit.upkeep_per_hour) == approx(
        (150, 45, 30, 6, 3)
    )
    assert (unit.cost_per_kwh, unit.no_load_cost_per_hour) == approx((2 * 0.24, 2 * 1.5 * 4))
    assert (store.power_kw, store.charge_kw, store.energy_kwh) == (100, 80, 200)


def test_a_table_that_is_set_is_not_changed_by_later_changes():
    changes = {"generator": [dict(DIESEL)], "generator.size_kw": 200}
    assert [load_system(site(), changes).generators[0].min_kw for _ in range(2)] == [60, 60]


def test_duration_stands_in_place_of_power_and_survives_a_dump():
    plant = load_system(site(), {"battery.duration_hours": 2, "battery.energy_kwh": 500})
    assert plant.batteries[0].power_kw == 250
    assert System.model_validate(plant.model_dump(by_alias=True)).batteries[0].power_kw == 250
    assert load_system(site({"energy_kwh": 9, "duration_hours": 3}), {"battery.power_kw": 7}).batteries[0].power_kw == 7


@pytest.mark.parametrize(
    ("stated", "price"), [({}, 300), ({"capital_cost_per_kwh": 9}, 9), ({"capital_cost_per_kwh": 0}, 0)]
)
def test_a_battery_s_wear_is_priced_at_what_it_costs_to_buy(stated, price):
    assert load_system(site(STORE | stated)).batteries[0].replacement_cost_per_kwh == price


@pytest.mark.parametrize(
    ("store", "changes", "message"),
    [
        (STORE | {"duration_hours": 4}, {}, "duration_hours stands in place of power_kw"),
        ({"energy_kwh": 9, "duration_hours": 0}, {}, "duration_hours: should be greater than 0"),
        ({"energy_kwh": "9", "duration_hours": 2}, {}, "energy_kwh: should be a valid number"),
        (STORE, {"generator.size_kw": "big"}, "size_kw: should be a valid number"),
        (STORE, {"generator.min_kw": "low", "generator.size_kw": 5}, "min_kw: should be a valid number"),
    ],
)
def test_what_is_wrong_is_named(store, changes, message):
    with pytest.raises(InputError, match=message):
        load_system(site(store), changes)


def test_a_new_rating_resizes_the_unit_and_a_figure_that_comes_with_it_is_the_new_unit_s():
    plant = load_system(site(), {"generator.start_cost": 5, "generator.max_kw": 150, "battery.power_kw": 100})
    assert (plant.generators[0].min_kw, plant.generators[0].start_cost, plant.batteries[0].charge_kw) == (45, 5, 80)


def test_a_size_of_0_leaves_a_unit_out_and_any_other_brings_it_in():
    assert not load_system(site(), {"battery.energy_kwh": 0, "battery.power_kw": 10}).batteries
    assert load_system(site(STORE | {"enabled": False}), {"battery.energy_kwh": 70}).batteries[0].energy_kwh == 70
    assert load_system(site(), {"heat": {"power_kw": 5, "enabled": False}, "heat.power_kw": 9}).heat.power_kw == 9


def test_a_new_capacity_scales_the_output_unless_it_comes_with_its_own(tmp_path):
    measured_system(tmp_path, np.full(9, 50), wind=np.full(9, 20), step=3600)  # of 1000 kW

    def wind(changes, **data):
        plant = load_system(tmp_path / "site.toml", {"wind.capacity_kw": 400} | changes, **data)
        return plant.wind.capacity_kw, plant.measured["wind"].mean_kw

    series = pd.Series(30.0, pd.date_range("2024-01-01", periods=9, freq="h"))
    assert wind({}) == wind({}, data={"demand": series}) == approx((400, 8))
    assert wind({"wind.scale": 1}) == approx((400, 20))
    assert wind({"wind.column": "demand"}) == approx((400, 50))
    assert wind({}, data={"wind": series}) == approx((400, 30))
