"""What users stored with a release still opens. formats/ holds the samples, which are never edited."""

from helpers import ROOT
from pytest import approx

from ems_bench import load_study, run_study


def test_results_in_format_1_still_open():
    result = load_study(ROOT / "tests" / "formats" / "study-1")
    assert result.table.case.tolist() == ["b-drt", "r-agc"]
    assert result.table.demand_kwh.tolist() == approx([50 / 4] * 2)
    assert len(result.record(result.episodes.key[0])["steps"]["minute"]) == 3


def test_site_and_study_files_in_format_1_still_run(tmp_path):
    result = run_study(ROOT / "tests" / "formats" / "study-1.toml", tmp_path, workers=0)
    assert result.table.thermal_cost[1] == approx(0.3 * 50 / 4)
