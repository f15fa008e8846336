"""The search for a setting, on made-up curves and on the plant."""

import json
import math

import pytest
from helpers import generator, site_file
from pytest import approx

from ems_bench.calibration.search import Calibration
from ems_bench.calibration.tuning import MOST_RUNS, Knob, best_setting, next_setting
from microgrid_env import load_system


def search(curve, target, knob):
    tried = {}
    while len(tried) < MOST_RUNS and (setting := next_setting(knob, tried, target)) is not None:
        assert 0 <= setting <= knob.highest
        tried[setting] = curve(setting)
    return best_setting(tried, target), tried


@pytest.mark.parametrize("target", [0.1, 0.05, 0.01])
@pytest.mark.parametrize("width", [0.4, 1, 2])
def test_a_noisy_gaussian_tail_is_met_in_few_runs(target, width):
    def curve(x):
        return math.erfc(x / width / math.sqrt(2)) * (1 + 0.08 * math.sin(90 * x))

    setting, tried = search(curve, target, Knob("epsilon", 1.7, 8, 3))
    assert tried[setting] == approx(target, rel=0.1) and len(tried) <= 7


def test_a_curve_that_turns_up_again_gives_its_lowest_point():
    setting, tried = search(lambda x: 0.02 + 8 * (x - 0.27) ** 2, 0.01, Knob("derating", 0.13, 0.4, 4))
    assert setting == approx(0.27, abs=0.015) and tried[setting] == min(tried.values())


def test_a_jump_over_the_target_ends_on_the_safe_side():
    setting, tried = search(lambda x: 0.2 if x < 1 else 0.001, 0.05, Knob("epsilon", 1.7, 8, 3))
    assert tried[setting] == 0.001 and setting < 1.05


def test_a_target_above_what_no_margin_gives_ends_at_zero():
    assert search(lambda x: 0.01 * math.exp(-x), 0.1, Knob("epsilon", 1.4, 8, 3))[0] == 0


def test_the_calibrated_setting_gives_that_lhp_when_run(cli):
    found = json.loads(cli("calibrate", "cigre", "--policy", "r-agc", "--lhp", 0.05, "--hours", 2, "--json").out)
    again = json.loads(cli("run", "cigre", "--epsilon", found["epsilon"], "--hours", 2, "--json").out)
    assert found["reached"] and again["lhp"] == found["lhp"] == approx(0.05, rel=0.1)


def test_a_target_out_of_reach_is_said_to_be(cli, tmp_path):
    demand = {"mean_kw": 70, "peak_kw": 90, "fluctuation": [0.5] * 4}
    site = site_file(tmp_path, demand=demand, generator=[generator(min_kw=50)])
    outcome = cli("calibrate", site, "--policy", "b-drt", "--lhp", 0.01, "--hours", 1)
    assert outcome.code == 0 and "out of reach. The best reached is" in outcome.out
    assert "such as 0.05 for 5%" in cli("calibrate", site, "--lhp", 5).err


def test_a_target_is_not_met_by_wrecking_the_plant():
    """LHP falls steadily with derating, but from 0.28 on that is because load is shed."""
    search = Calibration(load_system("cigre"), "b-drt", {}, [0.01], [(0, None)], 24)
    while (derating := search.wanted()) is not None:
        shed_kwh = 5 + 4000 * (derating >= 0.28)
        search.runs[derating] = [{"lhp": 0.3 * math.exp(-10 * derating), "shed_kwh": shed_kwh, "demand_kwh": 86400}]
    found = search.results[0.01]
    assert (found["reached"], found["shed_kwh"], found["derating"]) == (False, 5, approx(0.27, abs=0.01))
    assert "sheds 4.6% of the load" in found["message"]
