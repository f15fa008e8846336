"""`inspect` warns of a controller that never acts, and only of such a one."""

import json

import numpy as np
import pytest
from helpers import CALM, battery, generator, measured_system, site_file

from ems_bench import evaluate
from ems_bench.starter.controller_checks import controller_warnings
from ems_policies import AsRun
from microgrid_env import load_system

PAIR = [generator("a"), generator("b", initially_on=False)]
UNEQUAL = [generator("a"), generator("b", max_kw=50, initially_on=False)]
CHARGING = {"start_soc": 0.3, "stop_soc": 0.8}
STORE = [battery("store", soc_min=0.1, soc_max=0.9)]


def swinging(folder, low_kw, high_kw, wind_kw=0, **settings):
    """Two days in which the demand goes from one level to the other every six hours."""
    demand_kw = low_kw + (high_kw - low_kw) * np.sin(np.arange(576) * np.pi / 144) ** 2
    measured_system(folder, demand_kw, np.full(576, wind_kw), step=300)
    read = {"file": "data.csv", "unit": "kW"} | CALM
    sources = {"demand": read | {"column": "demand"}, "wind": read | {"column": "wind", "capacity_kw": 500}}
    return site_file(folder, **sources, **{"generator": PAIR, "controller": {}} | settings)


@pytest.mark.parametrize(
    ("low_kw", "high_kw", "settings", "phrase"),
    [
        (40, 120, {}, None),
        (40, 80, {}, "peaks at about 80 kW, and never exceeds the start level of 85 kW"),
        (80, 120, {"wind_kw": 40}, "peaks at about 80 kW"),
        (75, 120, {}, "at least about 75 kW, and never falls below the stop level of 70 kW"),
        (40, 120, {"min_generators_on": 2}, "min_generators_on allows no fewer"),
        (20, 95, {"max_generators_on": 1}, "max_generators_on allows no more"),
        (20, 80, {"max_generators_on": 1, "generator": UNEQUAL}, None),
        (20, 80, {"generator": UNEQUAL}, "with a running, no unit ever starts or stops"),
        (20, 80, {"generator": UNEQUAL, "controller": {"priority": ["b", "a"]}}, None),
        (40, 60, {"battery": STORE, "controller": CHARGING}, None),
        (40, 60, {"battery": STORE}, "never falls below the stop level of 0 kW"),
        (40, 60, {"battery": STORE, "wind_kw": 100}, "with no generator running"),
    ],
)
def test_it_warns_just_where_the_simulated_controller_ends_up_idle(tmp_path, low_kw, high_kw, settings, phrase):
    plant = load_system(swinging(tmp_path, low_kw, high_kw, **settings))
    warnings = controller_warnings(plant)
    second_day = evaluate(AsRun(plant), plant, start="2024-01-01", hours=48).steps[288:]
    if phrase:
        assert len(warnings) == 1 and phrase in warnings[0] and not second_day["starts"].any()
    else:
        assert warnings == [] and second_day["starts"].any()


@pytest.mark.parametrize(
    ("batteries", "start_soc", "stop_soc", "phrase"),
    [
        ([], 0.3, 0.8, "have no effect, since there is no battery"),
        (STORE, 0.9, 0.95, "start_soc (0.9) is not below the batteries' soc_max (0.9)"),
        (STORE, 0.1, 0.8, "start_soc (0.1) is not above the batteries' soc_min (0.1)"),
        (STORE, 0.3, 0.95, "stop_soc (0.95) is above the batteries' soc_max (0.9)"),
    ],
)
def test_charge_thresholds_are_held_against_the_batteries_band(tmp_path, batteries, start_soc, stop_soc, phrase):
    site = swinging(tmp_path, 40, 120, battery=batteries, controller={"start_soc": start_soc, "stop_soc": stop_soc})
    (warning,) = controller_warnings(load_system(site))
    assert phrase in warning


@pytest.mark.parametrize("site", ["klfn", "cigre"])
def test_the_built_in_sites_get_no_warning(site):
    assert (
        controller_warnings(load_system(site)) == controller_warnings(load_system(site, {"controller": CHARGING})) == []
    )


def test_inspect_shows_the_controller_and_its_warnings(tmp_path, cli):
    site = swinging(tmp_path, 40, 80)
    found = json.loads(cli("inspect", site, "--json", "--out", tmp_path).out)
    assert found["controller"]["start_load"] == 0.85 and len(found["warnings"]) == 1
    text = cli("inspect", site, "--out", tmp_path, "--set", "generator.start_seconds=45").out
    assert "starts in 45 s" in text and "Controller: adds a unit after 10 s above 85%" in text
    assert "warning: controller: with a running" in text
