"""The figures of an episode and of a study, against values worked out by hand."""

from types import SimpleNamespace

import numpy as np
from helpers import action, battery, generator, measured_system, one_step, steady, system
from pytest import approx

from ems_bench import StudyResult, evaluate
from ems_bench.study.results import COMPARED


class MadeUpStudy(StudyResult):
    """Each keyword is a policy, with the figures of its days by seed."""

    def __init__(self, **policies):
        self.summaries, self.cases = {}, []
        for label, days in policies.items():
            keys = {f"{label} {seed}": {"seed": seed, "start": None} | day for seed, day in days.items()}
            self.summaries |= {key: dict.fromkeys(COMPARED, 0.0) | day for key, day in keys.items()}
            plain = {"site": "test", "variant": "", "target_lhp": None, "given": {}, "settings": {}}
            bounds = {key: day.get("bound") for key, day in keys.items()}
            self.cases.append(plain | {"label": label, "episodes": list(keys), "lower_bounds": bounds})

    def record(self, key):
        return {"summary": self.summaries[key]}


def costs(by_seed):
    return {seed: {"adjusted_cost": cost} for seed, cost in by_seed.items()}


def following(*actions):
    queue = iter(actions)
    return SimpleNamespace(reset=lambda: None, act=lambda obs: next(queue))


def test_a_mean_comes_with_half_the_width_of_its_interval():
    # The standard deviation is 10, and t is 4.303 at 2 degrees of freedom.
    row = MadeUpStudy(a=costs({0: 10, 1: 20, 2: 30})).table.iloc[0]
    assert (row.adjusted_cost, row.adjusted_cost_ci) == approx((20, 4.303 * 10 / 3**0.5), rel=1e-3)


def test_days_are_paired_by_seed_and_one_without_a_partner_is_left_out():
    study = MadeUpStudy(a=costs({0: 900, 1: 100, 2: 200, 3: 300}), b=costs({3: 311, 1: 109, 2: 210}))
    row = study.differences.set_index("metric").loc["adjusted_cost"]
    half = 4.303 / 3**0.5  # the differences are 11, 9 and 10
    assert (row.days, row.low, row.high, row.relative_difference) == approx((3, 10 - half, 10 + half, 0.05), rel=1e-3)
    assert (row.case, row.baseline, row.verdict) == ("b", "a", "higher")


def test_battery_life_over_days_comes_from_their_mean_wear():
    days = {seed: {"battery_life_years": years} for seed, years in enumerate([2, 4, None])}  # None: no wear
    assert MadeUpStudy(a=days).table.battery_life_years[0] == approx(3 / (1 / 2 + 1 / 4))


def test_the_distance_from_the_bound_weighs_days_by_their_cost():
    days = {0: {"adjusted_cost": 20, "bound": 10}, 1: {"adjusted_cost": 100, "bound": 90}}
    assert MadeUpStudy(a=days).table.above_bound[0] == approx(0.2)


def test_lhp_is_the_share_of_all_seconds_with_a_hit(tmp_path):
    plant = measured_system(tmp_path, np.repeat([120.0, 50.0], [60, 540]), generator=[generator()])
    assert evaluate(following(*[action(plant)] * 2), plant, hours=1 / 6).summary["lhp"] == approx(60 / 600)


def test_battery_life_is_that_of_the_battery_that_wears_fastest():
    plant = system(demand=steady(60), generator=[generator(max_kw=200)], battery=[battery("a"), battery("b")])
    out, back = action(plant, battery_kw=[12, 48]), action(plant, battery_kw=[-12, -48], generator_kw=[120])
    wear = 5.23e-4 * 0.04**2.03  # in ten minutes, b goes 4% down and up again: two half cycles
    life_years = evaluate(following(out, back), plant, hours=1 / 6).summary["battery_life_years"]
    assert life_years == approx(1 / 6 / 8760 / wear)


def test_a_cycle_inside_a_larger_one_wears_as_a_whole_cycle():
    plant = system(demand=steady(200), generator=[generator(max_kw=400)], battery=[battery()])
    actions = [action(plant, battery_kw=[kw], generator_kw=[200 - kw]) for kw in (96, -24, 72)]  # -8%, +2%, -6%
    cycles = 0.02**2.03 + 0.12**2.03 / 2
    summary = evaluate(following(*actions), plant, hours=1 / 4).summary
    assert summary["degradation_cost"] == approx(5.23e-4 * cycles * 100 * 300)
    assert summary["adjusted_cost"] - summary["total_cost"] == approx(12 * 0.3)  # what was drawn is paid for


def test_a_stopped_generator_costs_nothing():
    units = [generator(no_load_cost_per_hour=12), generator("off", no_load_cost_per_hour=60, initially_on=False)]
    _, info, _ = one_step(system(generator=units), generator_on=[1, 0], generator_kw=[50, 0])
    assert info["thermal_cost"] == approx((0.3 * 50 + 12) / 12)


def test_curtailment_is_that_of_wind_and_solar_together(tmp_path):
    plant = measured_system(tmp_path, [90] * 300, [48] * 300, [24] * 300, generator=[generator()])
    _, info, _ = one_step(plant, wind_fraction=[0.5], solar_fraction=[0.0], generator_kw=[66])
    assert info["curtailed_kwh"] == approx((24 + 24) / 12)
