"""Studies: their days, their store, their workers and their report."""

import errno
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import battery, generator, measured_system, site_file, toml
from pytest import approx

from ems_bench import evaluate, load_study, run_study, run_year
from ems_bench.report.page import _as_address
from ems_policies import BaseDerating
from microgrid_env import InputError, load_system

pytestmark = pytest.mark.usefixtures("blank_charts")

PLANT = {"generator": [generator(min_kw=20)], "battery": [battery()]}

POLICIES = [{"name": "b-drt", "derating": [0.05, 0.2]}, {"name": "r-agc"}]

PLUG_IN = """import os, time
from ems_policies import BaseDerating
class Fickle(BaseDerating):
    def __init__(self, system, mood="fine"):
        super().__init__(system)
        self.mood = mood
    def reset(self):
        super().reset()
        mood = getattr(self, "mood", None)
        if mood == "raise": raise RuntimeError("no <b>luck</b>")
        if mood == "die": os._exit(9)
        if mood == "slow": time.sleep(0.7)
"""


@pytest.fixture
def study(tmp_path):
    """Writes a study file on a small measured site, with a plug-in policy beside it."""
    measured_system(tmp_path, 60 + 25 * np.sin(np.arange(8 * 24)), step=3600, **PLANT)
    (tmp_path / "fickle.py").write_text(PLUG_IN)
    sys.modules.pop("fickle", None)

    def write(**changes):
        settings = {
            "format_version": 1,
            "sites": ["site.toml"],
            "hours": 1,
            "days": 3,
            "bound": False,
            "policy": POLICIES,
        }
        (tmp_path / "study.toml").write_text(toml(settings | changes))
        return tmp_path / "study.toml"

    yield write
    sys.path[:] = [entry for entry in sys.path if entry != str(tmp_path)]


def numbers(result):
    return result.episodes.drop(columns="mean_solve_seconds")


def test_all_policies_meet_the_same_days_and_get_what_evaluate_gives(study, tmp_path):
    result = run_study(study(), tmp_path / "out", workers=0)
    days = result.episodes.pivot(index="start", columns="case", values="demand_kwh")
    assert days.shape == (3, 3) and (days.nunique(axis=1) == 1).all()
    plant, first = load_system(tmp_path / "site.toml"), result.episodes.iloc[0]
    assert (
        evaluate(BaseDerating(plant, 0.05), plant, seed=int(first.seed), hours=1).summary["total_cost"]
        == first.total_cost
    )
    costs = result.episodes.pivot(index="start", columns="case", values="adjusted_cost")
    row = result.differences.set_index(["case", "baseline", "metric"]).loc[
        "r-agc", "b-drt derating=0.2", "adjusted_cost"
    ]
    assert row.difference == approx((costs["r-agc"] - costs["b-drt derating=0.2"]).mean())
    assert sum(result.record(first.key)["cycles"]["cost"]) == approx(first.degradation_cost)


def test_calibration_days_are_never_test_days(study, tmp_path):
    tuned = {"policy": [{"name": "r-agc", "lhp": 0.05}], "calibration_days": 2}
    result = run_study(study(days=6, **tuned), tmp_path / "out", workers=0)
    saved = {json.loads(path.read_text())["summary"]["start"] for path in (tmp_path / "out/episodes").iterdir()}
    assert result.episodes.start.nunique() == 6 and len(saved) == 8
    assert set(result.episodes.epsilon) == set(result.calibrations.epsilon)
    with pytest.raises(InputError, match="data for 6 separate episodes beside the calibration days, not 7"):
        run_study(study(days=7, **tuned), tmp_path / "out")
    with pytest.raises(InputError, match="2024-01-01 overlaps a calibration day"):
        run_study(study(days=["2024-01-01"], **tuned), tmp_path / "out")


def test_a_baseline_that_holds_a_target_is_run_at_the_study_s_strictest(study, tmp_path):
    file = study(days=1, hours=0.25, baseline="adaptive", policy=[{"name": "fickle:holds", "lhp": [0.2, 0.05]}])
    (tmp_path / "fickle.py").write_text(f"{PLUG_IN}def holds(system, target_lhp): return Fickle(system)")
    (plant,) = run_study(file, tmp_path / "out", workers=0).baselines
    assert (plant["baseline"], plant["case"]["settings"]) == ("adaptive", {"target_lhp": 0.05})


def test_a_result_is_reused_only_while_its_inputs_are_unchanged(study, tmp_path):
    def reused(**changes):
        policy = [{"name": "b-drt"}, {"name": "fickle:Fickle"}]
        return run_study(study(days=1, policy=policy, **changes), tmp_path / "out", workers=0).index["reused"]

    assert [reused(), reused(name="renamed")] == [0, 2]
    next((tmp_path / "out/episodes").iterdir()).write_text('{"format_version": 1, "summ')
    assert reused() == 1
    (tmp_path / "fickle.py").write_text(PLUG_IN + "# edited\n")
    assert reused() == 1
    assert reused(hours=0.5) == reused(set={"battery.energy_kwh": 90}) == 0
    data = tmp_path / "data.csv"
    data.write_text(data.read_text().replace(",60.0", ",61.0"))
    assert reused() == 0


def test_a_full_disk_loses_nothing_finished(study, tmp_path, cli, monkeypatch):
    calls = iter(range(100))

    def fsync(_):
        if next(calls) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        run_study(study(), tmp_path / "out", workers=0)
    assert len(list((tmp_path / "out/episodes").iterdir())) == 4
    assert run_study(study(), tmp_path / "out", workers=0).index["reused"] == 4


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_resumes_and_leaves_no_worker_behind(study, tmp_path, stop):
    file, out = study(days=6, policy=[{"name": "fickle:Fickle", "mood": "slow"}]), tmp_path / "out"
    command = [sys.executable, "-m", "ems_bench", "study", file, "--out", out, "--workers", "1"]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    while not list(out.glob("episodes/*.json")) and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(stop)
    _, errors = process.communicate(timeout=60)  # a worker that lived on would hold the pipe open
    assert "Traceback" not in errors and (stop == signal.SIGKILL or "the same command resumes" in errors)
    finished = len(list(out.glob("episodes/*.json")))
    result = run_study(file, out, workers=0)
    assert 0 < finished == result.index["reused"] < len(result.episodes) == 6


def test_processes_agree_with_serial_and_failures_sink_nothing_else(study, tmp_path, cli):
    serial = run_study(study(days=2), tmp_path / "serial", workers=0)
    file = study(days=2, policy=[{"name": "fickle:Fickle", "mood": ["die", "raise"]}, *POLICIES])
    outcome = cli("study", file, "--out", tmp_path / "out", "--workers", 2)
    assert outcome.code == 1 and outcome.err.count("its worker died") == outcome.err.count("RuntimeError: no") == 2
    pd.testing.assert_frame_equal(numbers(load_study(tmp_path / "out")), numbers(serial))
    assert "no &lt;b&gt;luck" in (tmp_path / "out/report.html").read_text()


def test_a_dask_cluster_without_the_caller_s_files_gives_the_same(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    # The workers start before the study's folder is on the path, and its data is gone once it is read.
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=tmp_path / "dask", **loopback
    ) as cluster:
        file = study(days=2, policy=[{"name": "fickle:Fickle", "mood": ["fine", "raise"]}, {"name": "r-agc"}])
        serial = run_study(file, tmp_path / "serial", workers=0)
        years = [
            run_year(tmp_path / "site.toml", ["load-following"], **where)[0]["total_cost"]
            for where in ({"workers": 0}, {"scheduler": cluster.scheduler_address})
        ]
        forget = lambda *_: (tmp_path / "data.csv").unlink(missing_ok=True)  # noqa: E731
        remote = run_study(file, tmp_path / "out", scheduler=cluster.scheduler_address, progress=forget)
    pd.testing.assert_frame_equal(numbers(remote), numbers(serial))
    assert remote.failures == serial.failures != [] and years[0] == years[1] > 0


def test_users_names_stay_text_in_the_page_and_in_csv(study, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("ems_bench.report.page._as_address", _as_address)
    script = "<script>alert(1)</script>"
    site_file(tmp_path, name=script, currency="$<i>$", generator=[generator(script)], battery=[battery("$^$")])
    run_study(
        study(name=script, days=2, policy=[{"name": "b-drt", "label": '=cmd|"$_$'}, {"name": "r-agc"}]),
        tmp_path / "out",
        workers=0,
    )
    page = (tmp_path / "out/report.html").read_text()
    assert (
        "<script" not in page
        and "<i>" not in page
        and "&lt;script&gt;" in page
        and "http" not in page.split("base64")[0]
    )
    assert pd.read_csv(tmp_path / "out/differences.csv").baseline[0] == "'=cmd|\"$_$"
    assert cli("report", tmp_path / "out").code == 0 and (tmp_path / "out/report.html").read_text() == page


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": [{"name": "r-agc", "epsilom": 1}]}, "epsilom.*its settings are: epsilon"),
        ({"policy": [{"name": "r-agc", "epsilon": [1, -1]}]}, "epsilon: should be a number of at least 0"),
        ({"policy": [{"name": "r-agc", "epsilon": 1, "lhp": 0.1}]}, "either lhp or epsilon"),
        ({"policy": [{"name": "r-agc"}] * 2}, "comes twice"),
        ({"day": 3}, "day: unknown key"),
        ({"days": 0}, "days: should be a number of days"),
        ({"set": {"battery.size": 3}}, r"battery\[1\].size: unknown key"),
        ({"format_version": 2}, "reads version 1"),
        ({"format_version": 2, "later_key": 1}, "reads version 1"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(study, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study(study(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()
