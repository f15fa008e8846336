"""Intervals, and the figures of a study, against values worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from ems_bench import StudyResult
from ems_bench.study.results import COMPARED
from ems_bench.study.statistics import paired_difference


class MadeUpStudy(StudyResult):
    """Each keyword is a policy, with the figures of its days by seed."""

    def __init__(self, **policies):
        self._summaries, self.cases, self.baselines = {}, [], []
        for label, days in policies.items():
            keys = {f"{label} {seed}": {"seed": seed, "start": None} | day for seed, day in days.items()}
            self._summaries |= {key: dict.fromkeys(COMPARED, 0.0) | day for key, day in keys.items()}
            plain = {"site": "test", "variant": "", "target_lhp": None, "given": {}, "settings": {}}
            bounds = {key: day.get("bound") for key, day in keys.items()}
            self.cases.append(plain | {"label": label, "episodes": list(keys), "lower_bounds": bounds})


def costs(by_seed):
    return {seed: {"adjusted_cost": cost} for seed, cost in by_seed.items()}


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


def test_a_paired_interval_is_student_s():
    # Differences 1, 2, 3, 6: mean 3, standard deviation 2.160; t is 3.182 at 3 degrees of freedom.
    found = paired_difference([11, 22, 33, 46], [10, 20, 30, 40])
    assert (found["low"], found["high"], found["relative_difference"]) == approx((-0.4374, 6.4374, 0.12), abs=1e-3)
    assert found["verdict"] == "within the noise"
    assert paired_difference(np.array([9, 19, 28]), [10, 20, 30.0])["verdict"] == "within the noise"
    assert paired_difference([9, 19, 29, 38], [10, 20, 30, 40])["verdict"] == "lower"
    assert paired_difference([1], [2])["verdict"] == "too few days"


@pytest.mark.parametrize(
    ("draw", "true"),
    [
        (lambda rng: (rng.normal(10_100, 900, 20), rng.normal(63_500, 25_000, 20)), 10_100 / 63_500 - 1),
        (lambda rng: ((b := rng.normal(100, 40, 20)) + 100 + rng.normal(0, 10, 20), b), 1.0),
        (lambda rng: (0.9 * (b := rng.lognormal(0, 0.4, 10)) * rng.normal(1, 0.05, 10), b), -0.1),
        (lambda rng: (rng.normal(-50, 10, 8), rng.normal(-100, 20, 8)), 0.5),
    ],
)
def test_a_percentage_interval_covers_the_true_ratio(draw, true):
    rng = np.random.default_rng(0)
    found = [paired_difference(*draw(rng)) for _ in range(1000)]
    assert np.mean(
        [difference["relative_low"] <= true <= difference["relative_high"] for difference in found]
    ) == approx(0.95, abs=0.02)


def test_a_percentage_interval_at_its_edges():
    def ends(values, baseline):
        found = paired_difference(values, baseline)
        return found["relative_low"], found["relative_high"]

    assert ends([800, 1000, 1300], [80, 100, 130]) == approx((9, 9))
    assert ends([0, 0, 0, 9], [100, 110, 90, 100])[0] == -1  # no saving is above 100%
    assert np.isnan(ends([1, 2, 3], [0, 0, 50])).all()  # the baseline's mean may be 0
