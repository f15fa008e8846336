"""Site files: what they mean, and what a wrong one is told."""

import codecs
import json

import numpy as np
import pytest
from helpers import battery, generator, site_file, steady, system
from pydantic import ValidationError
from pytest import approx

from ems_bench import evaluate
from ems_policies import RegulationDroop
from microgrid_env import InputError, load_system


def test_built_in_sites_carry_tables_v_and_vi():
    klfn, cigre = load_system("klfn"), load_system("cigre")
    assert [g.cost_per_kwh / 60 for g in klfn.generators] == approx([0.021017, 0.008333, 0.003088])
    assert [g.no_load_cost_per_hour / 60 for g in cigre.generators] == approx([0.2493, 0.374, 0.11, 0, -0.1067])
    assert sum(g.max_kw for g in cigre.generators) == 4700 + 810
    assert (klfn.most_running, cigre.batteries[0].charge_efficiency) == (1, 0.86)


def test_a_system_is_immutable():
    with pytest.raises(ValidationError):
        load_system("klfn").generators[0].max_kw = 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generator": [generator(max_kW=5)]}, r"generator\[1\].max_kW: unknown key \(did you mean max_kw"),
        ({"generator": [generator(max_kw=-5)]}, r"generator\[1\].max_kw: should be greater than 0, got -5"),
        ({"generator": [generator(max_kw="100")]}, r"max_kw: should be a valid number, got '100'"),
        ({"generator": [generator(min_kw=200)]}, r"generator\[1\]: min_kw should be at most max_kw \(100\)"),
        ({"generator": [{"name": "g", "max_kw": 5}]}, r"generator\[1\].cost_per_kwh: is required"),
        ({"generator": generator()}, r"write \[\[generator\]\]"),
        ({"generator": [generator(), generator()]}, "'g' repeats"),
        ({"battery": [battery(soc_max=90)]}, r"battery\[1\].soc_max: should be less than or equal to 1"),
        ({"wind": {"capacity_kw": 5}}, "wind: give file, or energy_share"),
        ({"demand": {"file": "a.csv", "unit": "hp"}}, "demand.unit: should be one of W, kW, MW"),
        ({"demand": {"file": "a.csv", "column": "x", "unit": "kW"}}, r"demand: .*a\.csv"),
        ({"demand": steady(fluctuation=[0.1])}, r"demand.fluctuation: should be a list of 4"),
        ({"timezone": "Paris"}, "timezone: should be an IANA name"),
        ({"format_version": 99}, "format_version: this release reads version 1"),
        ({"format_version": 99, "later_key": 1}, "format_version: this release reads version 1"),
        ({"colour": "red"}, "colour: unknown key; allowed: format_version, name"),
    ],
)
def test_a_wrong_setting_is_told_file_key_and_rule(tmp_path, settings, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_system(site_file(tmp_path, **settings))
    assert str(refusal.value).startswith(str(tmp_path / "site.toml")) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")])
def test_a_site_file_may_be_saved_by_any_editor(tmp_path, mark, encoding):
    path = site_file(tmp_path)
    path.write_bytes(mark + path.read_text().replace("test", "Île").replace("\n", "\r\n").encode(encoding))
    assert load_system(path).name == "Île"


BASE = {
    "demand": {"mean_kw": 150, "peak_kw": 260},
    "wind": {"capacity_kw": 150, "energy_share": 0.3},
    "solar": {"capacity_kw": 150, "energy_share": 0.2},
    "generator": [
        generator(min_kw=30, cost_per_kwh=0.4, no_load_cost_per_hour=5, start_cost=0.1, stop_cost=0.05),
        generator("h", initially_on=False),
    ],
    "battery": [battery(power_kw=60, energy_kwh=20)],
}

CHANGES = {
    None: {
        "frequency_hz": 60,
        "shedding_cost_per_kwh": 0.2,
        "stored_energy_price_per_kwh": 5,
        "max_generators_on": 1,
        "depth_segments": 2,
    },
    "demand": {"mean_kw": 140, "peak_kw": 300, "forecast_error": [0.4, 0.5], "fluctuation": [0.1, 0.1, 0.1, 0.1]},
    "wind": {"capacity_kw": 60, "energy_share": 0.1, "forecast_error": [0.6, 0.6], "fluctuation": [0.1, 0.1, 0.1, 0.1]},
    "solar": {"capacity_kw": 50, "energy_share": 0.1},
    "generator": {
        "max_kw": 150,
        "min_kw": 60,
        "cost_per_kwh": 0.2,
        "no_load_cost_per_hour": 1,
        "start_cost": 3,
        "stop_cost": 3,
    }
    | {"min_up_minutes": 120, "min_down_minutes": 120, "droop": 0.06, "initially_on": False},
    "battery": {"power_kw": 20, "energy_kwh": 40, "charge_efficiency": 0.8, "discharge_efficiency": 0.8, "soc_min": 0.3}
    | {
        "soc_max": 0.6,
        "soc_initial": 0.7,
        "replacement_cost_per_kwh": 50,
        "stress_coefficient": 0.005,
        "stress_exponent": 1.5,
        "droop": 0.06,
    },
}


def outcome(settings):
    plant = system(**settings)
    result = evaluate(RegulationDroop(plant, 1), plant, seed=1, start="2024-01-01T07:00", hours=2)
    return np.array([result.summary[key] for key in ("adjusted_cost", "max_frequency_deviation_hz")])


@pytest.mark.parametrize("table", CHANGES)
def test_each_site_setting_has_an_effect(table):
    before = outcome(BASE)
    for key, value in CHANGES[table].items():
        original = BASE.get(table)
        edited = (
            [unit | {key: value} for unit in original]
            if isinstance(original, list)
            else (original or {}) | {key: value}
        )
        assert outcome(BASE | ({table: edited} if table else edited)) != approx(before, rel=1e-9), key


def test_set_changes_all_units_of_a_kind_or_one(cli):
    def starts(key):
        return [g.start_cost for g in load_system("klfn", {key: 1}).generators]

    assert starts("generator.start_cost") == [1, 1, 1]
    assert starts("generator.unit 2.start_cost") == starts("generator[2].start_cost") == [83.6, 1, 13.2]
    assert json.loads(cli("run", "klfn", "--set", "demand.mean_kw=500", "--set", "name=Mine", "--json").out)[
        "demand_kwh"
    ] == approx(12000)
    assert "did you mean energy_kwh" in cli("compare", "klfn", "--set", "battery.energy=2").err
    assert "has no generator.none" in cli("run", "klfn", "--set", "generator.none.max_kw=2").err
