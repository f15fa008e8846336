"""A folder of results is used by one run at a time, and loses none of the user's files."""

import json
import shutil

import pytest
from helpers import battery, generator, site_file
from study_helpers import study, study_file

from ems_bench import run_study, run_year
from ems_bench.output.folders import locked
from ems_bench.running.workers import ThisProcess
from ems_policies import LoadFollowing
from microgrid_env import InputError

pytestmark = pytest.mark.usefixtures("blank_charts")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return site_file(tmp_path, generator=[generator()], battery=[battery()])


def test_a_folder_is_used_by_one_run_at_a_time(site, tmp_path):
    with locked(tmp_path / "out", "study"):
        for run in (lambda: run_study(study(), "out"), lambda: run_year(site, "load-following", out="out")):
            with pytest.raises(InputError, match="in use by another run"):
                run()
    assert not run_study(study(), "out", workers=0).failures


def test_a_folder_takes_its_own_study_changed_and_no_other(site, tmp_path):
    run_study(study_file("a.toml"), "out", workers=0)
    table = (tmp_path / "out/table.csv").read_bytes()
    others = [{"policy": [{"name": "cycle-charging"}]}, {"days": [5]}, {"name": "Other"}]
    for other in (*(study_file(f"b{i}.toml", **changes) for i, changes in enumerate(others)), study(hours=0.5)):
        with pytest.raises(InputError, match="holds another study"):
            run_study(other, "out")
    with pytest.raises(InputError, match="holds the results of `study`"):
        run_year(site, "load-following", out="out")
    assert (tmp_path / "out/table.csv").read_bytes() == table
    assert run_study(study_file("a.toml", days=[5]), "out", workers=0).episodes["seed"].tolist() == [5]
    assert run_study(study(days=[5, 6]), "out", workers=0).index["reused"] == 1  # it keeps all that was there


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("table.csv", ["study", "a.toml"]),
        ("study.json", ["study", "a.toml"]),
        ("months.csv", ["year", "site.toml", "--policy", "load-following"]),
        ("r-agc.csv", ["run", "site.toml", "--policy", "r-agc"]),
        ("compare.png", ["compare", "site.toml"]),
    ],
)
def test_a_users_own_file_is_never_replaced(site, cli, tmp_path, name, words):
    study_file("a.toml")
    (tmp_path / name).write_text("mine")
    done = cli(*words, "--out", ".")
    assert (done.code, f"{name}: is not from" in done.err, (tmp_path / name).read_text()) == (2, True, "mine")
    assert not (tmp_path / "episodes").exists()


RULES = ["site.toml", "--policy", "load-following", "--policy", "cycle-charging", "--hours", 0.25, "--out", "out"]


def test_compare_replaces_its_own_files_until_the_user_edits_one(site, cli, tmp_path):
    assert cli("compare", *RULES).code == cli("compare", *RULES, "--seed", 1).code == 0
    for name in ("cycle-charging.csv", "compare.csv"):
        path = tmp_path / "out" / name
        path.write_bytes(edited := path.read_bytes() + b"my notes")
        done = cli("compare", *RULES)
        assert (done.code, f"{name}: was changed after" in done.err, path.read_bytes()) == (2, True, edited)
        path.unlink()


def test_a_file_edited_during_a_run_is_kept_and_the_results_are_still_shown(site, cli, tmp_path, monkeypatch):
    words = ["run", site, "--policy", "load-following", "--hours", 0.25, "--out", "out"]
    assert cli(*words).code == 0
    table = tmp_path / "out/load-following.csv"
    act = LoadFollowing.act

    def edit_and_act(policy, obs):
        table.write_text("my notes")
        return act(policy, obs)

    monkeypatch.setattr(LoadFollowing, "act", edit_and_act)
    done = cli(*words, "--json")
    assert json.loads(done.out)["demand_kwh"] == pytest.approx(50 / 4) and table.read_text() == "my notes"
    assert done.code == 1 and "nothing was saved" in done.err and "load-following.csv: was changed after" in done.err


def test_compare_replaces_the_files_of_a_release_without_ledgers(site, cli, tmp_path):
    cli("compare", *RULES)
    for ledger in (tmp_path / "out").glob(".written*"):
        ledger.unlink()
    assert cli("compare", *RULES, "--seed", 1).code == 0
    assert json.loads((tmp_path / "out/load-following.json").read_text())["seed"] == 1


def test_a_result_that_the_user_edited_is_kept(site, cli, tmp_path):
    run_study(study(), "out", workers=0)
    (tmp_path / "out/table.csv").write_text("my notes")
    assert "table.csv: was changed after it was written" in cli("report", "out").err
    (tmp_path / "out/table.csv").unlink()
    assert cli("report", "out").code == cli("report", "out").code == 0


def test_a_command_replaces_its_own_earlier_files(site, cli):
    words = ["compare", site, "--policy", "load-following", "--policy", "random", "--hours", 0.25, "--out", "day"]
    assert cli(*words).code == cli(*words).code == 0


def test_a_folder_from_before_ledgers_is_taken_over(site, tmp_path):
    run_study(study(), "new", workers=0)
    shutil.copytree("new", "old", ignore=shutil.ignore_patterns(".*"))
    assert run_study(study(days=2), "old", workers=0).index["reused"] == 1


@pytest.mark.parametrize(
    ("name", "commands"),
    [
        ("table.csv", [["study", "a.toml", "--workers", 1, "--out"]]),
        ("report.html", [["study", "a.toml", "--workers", 1, "--out"], ["report"]]),
        ("months.csv", [["year", "site.toml", "--policy", "load-following", "--days", 2, "--workers", 1, "--out"]]),
        ("compare.csv", [["compare", *RULES[:-1]]]),
        ("site-inspect.png", [["inspect", "site.toml", "--out"]]),
    ],
)
def test_an_edit_survives_in_a_copy_that_lost_its_hidden_files(site, cli, tmp_path, monkeypatch, name, commands):
    monkeypatch.setattr("ems_bench.running.runner.Processes", lambda count: ThisProcess())
    study_file("a.toml")
    assert cli(*commands[0], "out").code == 0
    shutil.copytree("out", "copy", ignore=shutil.ignore_patterns(".*"))
    path = tmp_path / "copy" / name
    path.write_bytes(edited := path.read_bytes() + b"my notes")
    assert cli(*commands[-1], "copy").code == cli(*commands[0], "copy").code == 0
    assert [kept.read_bytes() for kept in tmp_path.glob(f"copy/earlier-*/{name}")] == [edited]


def test_inspect_keeps_an_edited_plot_and_a_file_of_the_users(site, cli, tmp_path):
    plot = tmp_path / "site-inspect.png"
    plot.write_bytes(b"mine")
    assert cli("inspect", site).code == 2 and plot.read_bytes() == b"mine"
    plot.unlink()
    assert cli("inspect", site).code == 0
    plot.write_bytes(edited := plot.read_bytes() + b"my marks")
    assert "was changed after" in cli("inspect", site).err and plot.read_bytes() == edited


def test_an_episode_s_record_with_a_user_s_addition_is_kept(site, tmp_path):
    run_study(study(), "out", workers=0)
    (path,) = tmp_path.glob("out/episodes/*")
    path.write_text(edited := json.dumps(json.loads(path.read_text()) | {"mine": 1}))
    assert run_study(study(), "out", workers=0).index["reused"] == 0
    assert (tmp_path / "out/earlier-1" / path.name).read_text() == edited
