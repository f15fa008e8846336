"""Running a study: calibrate on some days, test on others, and write down what was found."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..calibration import Calibration, run_calibrations
from ..files import json_text
from ..folders import locked
from ..registry import holds_target
from ..running.episode import Episode, versions
from ..running.runner import Progress, Runner
from .folder import begin_study
from .report import report_files
from .results import INDEX, INDEX_FORMAT_VERSION, StudyResult, load_study
from .spec import Case, StudyFile, read_study


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Run a study file, or a dict with the same keys, into the folder `out`. Run it again to resume.

    Workers are spawned, so a script must call this under `if __name__ == "__main__":`, or pass `workers=0`.
    """
    spec, cases = read_study(study)
    searches = _searches(spec, cases)
    with locked(Path(out), "study") as folder:
        begin_study(folder, study, spec, cases)
        with Runner(folder.path, workers, scheduler, progress, spec.episode_timeout_seconds) as runner:
            rows = _run_cases(spec, cases, searches, runner)
        index = {"format_version": INDEX_FORMAT_VERSION, "name": spec.name, "hours": spec.hours, "versions": versions()}
        folder.write({INDEX: json_text(index | {"reused": runner.reused, "cases": rows}).encode()})
        result = load_study(out)
        folder.write(report_files(result))
    return result


def _searches(spec: StudyFile, cases: list[Case]) -> dict[Case, Calibration]:
    searches: dict[Case, Calibration] = {}
    for case in cases:
        if case.target_lhp is not None and case not in searches and not holds_target(case.policy):
            family = [other for other in cases if other.target_lhp is not None and _differ_in_target_only(case, other)]
            targets: list[Any] = [other.target_lhp for other in family]
            search = Calibration(
                case.system, case.policy, case.settings, targets, case.calibration_days, spec.hours, case.reuse
            )
            searches |= dict.fromkeys(family, search)
    return searches


def _run_cases(
    spec: StudyFile, cases: list[Case], searches: dict[Case, Calibration], runner: Runner
) -> list[dict[str, Any]]:
    run_calibrations(list(dict.fromkeys(searches.values())), runner)
    planned = [_plan(case, searches.get(case), spec.hours) for case in cases]
    tests = [episode for _, episodes in planned for episode in episodes]
    bounds = {e: Episode(e.system, None, {}, e.seed, e.start, e.hours) for e in tests if spec.bound}
    runner.summaries([*tests, *bounds.values()])
    for row, episodes in planned:
        for episode, outcome in zip(episodes, runner.summaries(episodes), strict=True):
            day = episode.start or f"seed {episode.seed}"
            if isinstance(outcome, str):
                row["failures"].append(f"{day}: {outcome}")
            else:
                row["episodes"].append(episode.key)
                (found,) = runner.summaries([bounds[episode]]) if spec.bound else [{"lower_bound": None}]
                if isinstance(found, str):
                    row["failures"].append(f"{day}: no lower bound: {found}")
                else:
                    row["lower_bounds"][episode.key] = found["lower_bound"]
    return [row for row, _ in planned]


def _differ_in_target_only(case: Case, other: Case) -> bool:
    return case.system is other.system and (case.policy, case.settings) == (other.policy, other.settings)


def _plan(case: Case, search: Calibration | None, hours: float) -> tuple[dict[str, Any], list[Episode]]:
    """The case's entry in the index, and its test episodes."""
    settings, calibration, failures = dict(case.settings), None, []
    if search and case.target_lhp:
        if calibration := search.results.get(case.target_lhp):
            settings[search.knob.name] = calibration[search.knob.name]
        else:
            failures.append(str(search.failure))
    elif case.target_lhp:
        settings["target_lhp"] = case.target_lhp
    row = {"site": case.site, "variant": case.variant, "label": case.label, "policy": case.policy}
    days = [] if failures else case.days
    return (
        row
        | {"given": dict(case.settings), "settings": settings, "target_lhp": case.target_lhp}
        | {"calibration": calibration, "calibration_days": case.calibration_days if search else []}
        | {"episodes": [], "lower_bounds": {}, "failures": failures},
        [Episode(case.system, case.policy, settings, seed, start, hours, case.reuse) for seed, start in days],
    )
