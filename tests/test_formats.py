"""What users stored with a release still opens. formats/ holds the samples, which are never edited."""

import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

from ems_bench import evaluate, load_study, run_study
from ems_bench.running.store import Store
from ems_policies import Learned
from ems_policies.learned.fit import SHIPPED
from ems_policies.learned.weights import read_weights
from microgrid_env import load_system

FORMATS = ROOT / "tests" / "formats"
# What wrote each folder, from site-2.toml under load-following, with release e3ed68d.
_MARGINS = ("--setting", "demand_margin=0.1", "--setting", "renewable_margin=0.5")  # that release's defaults
COMMANDS = {
    "run-1": ["run", "--hours", 0.25],
    "year-1": ["year", "--workers", 1, "--repeat-data"],
    "size-1": ["size", "--workers", 1, "--vary", "wind.capacity_kw=50,100", *_MARGINS, "--repeat-data"],
}
# That release replaced and salvaged the sample's battery at three times its price. Where wind charged it, it also
# scaled that first charge up to a year. These are the words in the keys that this made wrong.
_OF_THE_PRICE = ("net_present_cost", "cost_of_energy", "salvage", "/total", "/discounted", "stage_costs", "of_best")
_OF_THE_CHARGE = ("adjusted_cost", "degradation_cost", "charge_kwh", "wind_kwh", "curtailed_kwh", "renewable_share")
CORRECTED = {
    "run-1": (),
    "year-1": (*_OF_THE_PRICE, "rate_of_return"),
    "size-1": (*_OF_THE_PRICE, *_OF_THE_CHARGE, "rate_of_return", "payback_years", "above_best", "/fuel/"),
}
each_folder = pytest.mark.parametrize("sample", COMMANDS)


def test_results_in_format_1_still_open():
    result = load_study(FORMATS / "study-1")
    assert result.table.case.tolist() == ["b-drt", "r-agc"]
    assert result.table.demand_kwh.tolist() == approx([50 / 4] * 2)
    assert len(result.record(result.episodes.key[0])["steps"]["minute"]) == 3


def test_site_and_study_files_in_format_1_still_run(tmp_path):
    result = run_study(FORMATS / "study-1.toml", tmp_path, workers=0)
    assert result.table.thermal_cost[1] == approx(0.3 * 50 / 4)


@pytest.mark.parametrize(
    ("site", "path"), [(FORMATS / "site-2.toml", FORMATS / "weights-1.npz"), ("cigre", SHIPPED / "cigre.npz")]
)
def test_weights_in_format_1_still_cost_what_their_training_last_found(site, path):
    policy = Learned(plant := load_system(site), path)
    costs = [evaluate(policy, plant, seed=seed).summary["adjusted_cost"] for seed in range(2000, 2032)]
    assert sum(costs) / 32 == approx(read_weights(path).header.checks[-1].adjusted_cost, rel=0.003)


def test_weights_in_format_2_list_their_training_days():
    policy = Learned(plant := load_system(FORMATS / "site-2.toml"), FORMATS / "weights-2.npz")
    ((start, end),) = policy.training_spans
    assert plant.measured["demand"].start <= start == end - 86400 < plant.measured["demand"].end
    assert evaluate(policy, plant, hours=1).summary["shed_kwh"] == 0


def run_into(cli, sample, folder):
    command, *options = COMMANDS[sample]
    return cli(command, FORMATS / "site-2.toml", "--policy", "load-following", *options, "--out", folder)


def content_of(path):
    return json.loads(path.read_bytes()) if path.suffix == ".json" else pd.read_csv(path).to_dict("list")


def leaves(content, place=""):
    """Each plain value under its place, like "/results/0/lhp"."""
    if not isinstance(content, dict | list):
        return {place: content}
    parts = content.items() if isinstance(content, dict) else enumerate(content)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, f"{place}/{key}").items()}


def figures_in(path, corrected):
    """A file's values. Wall times, sentences and corrected figures may change, so of those only the places are kept."""
    varies = ("solve_seconds", "/notes/", "/warnings/", *corrected)
    return {
        at: None if any(word in f"{at}/" for word in varies) else leaf for at, leaf in leaves(content_of(path)).items()
    }


@each_folder
def test_a_released_folder_is_taken_over_and_each_stored_key_keeps_its_value(cli, tmp_path, sample):
    folder = shutil.copytree(FORMATS / sample, tmp_path / sample)
    stored = [path for path in (FORMATS / sample).iterdir() if path.suffix in (".json", ".csv")]
    copied_at = {path.name: (folder / path.name).stat().st_mtime_ns for path in stored}
    assert run_into(cli, sample, folder).code == 0 and len(stored) >= 2
    for path in stored:
        assert (folder / path.name).stat().st_mtime_ns > copied_at[path.name]
        then, now = figures_in(path, CORRECTED[sample]), figures_in(folder / path.name, CORRECTED[sample])
        assert {at: now.get(at, "missing") for at in then} == approx(then, abs=1e-6, nan_ok=True), path.name


def test_a_released_year_s_cost_is_corrected_by_its_battery_s_salvage_alone(cli, tmp_path):
    run_into(cli, "year-1", tmp_path)
    then, now = (content_of(folder / "year.json")["results"][0] for folder in (FORMATS / "year-1", tmp_path))
    assert now["net_present_cost"] - then["net_present_cost"] == approx(10 * (300 - 100) * 12 / 15)


@each_folder
def test_a_released_folder_is_refused_once_any_of_its_files_was_edited(cli, tmp_path, sample):
    folder = shutil.copytree(FORMATS / sample, tmp_path / sample)
    written = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    assert len(written) >= 3
    for path in written:
        original = path.read_bytes()
        path.write_bytes(original + b"my notes")
        done = run_into(cli, sample, folder)
        assert done.code == 2 and f"{path.name}: was changed after it was written" in done.err
        assert path.read_bytes() == original + b"my notes"
        path.write_bytes(original)


@pytest.mark.parametrize("sample", ["year-1", "size-1"])
def test_the_pieces_of_a_released_year_still_open(sample):
    keys = [path.stem for path in (FORMATS / sample / "episodes").iterdir()]
    days = [day for key in keys for day in Store(FORMATS / sample).read(key)["summary"]["days"]]
    assert len(days) >= 4 and [day["demand_kwh"] for day in days] == approx([24 * 60] * len(days))
