"""Running a study's cases: calibrating on some days, and testing on others."""

from typing import Any

from ..calibration.search import Calibration, run_calibrations
from ..registry import holds_target
from ..running.episode import Episode, Record, versions
from ..running.runner import Runner
from .results import INDEX_FORMAT_VERSION
from .spec import Case, StudyFile


def plan_calibrations(spec: StudyFile, cases: list[Case]) -> dict[Case, Calibration]:
    """The calibration of each case that needs one. Cases that differ only in their target share theirs."""
    calibrations: dict[Case, Calibration] = {}
    with_target = [case for case in cases if case.target_lhp is not None]
    for case in with_target:
        if case in calibrations or holds_target(case.policy):
            continue
        family = [other for other in with_target if _differ_in_target_only(case, other)]
        targets: list[Any] = [other.target_lhp for other in family]
        shared = Calibration(
            case.system, case.policy, case.settings, targets, case.calibration_days, spec.hours, case.reuse
        )
        calibrations |= dict.fromkeys(family, shared)
    return calibrations


def _differ_in_target_only(case: Case, other: Case) -> bool:
    return case.system is other.system and (case.policy, case.settings) == (other.policy, other.settings)


def run_cases(spec: StudyFile, cases: list[Case], calibrations: dict[Case, Calibration], runner: Runner) -> Record:
    """Calibrate, run every test episode, and return the study's index."""
    run_calibrations(list(dict.fromkeys(calibrations.values())), runner)
    planned = [_plan(case, calibrations.get(case), spec.hours) for case in cases]
    tests = [episode for _, episodes in planned for episode in episodes]
    bounds = {episode: _bound_of(episode) for episode in tests} if spec.bound else {}
    runner.summaries([*tests, *bounds.values()])  # All run at once, so that no worker idles. The runner keeps them.
    for entry, episodes in planned:
        for episode in episodes:
            _enter_outcome(entry, episode, bounds.get(episode), runner)
    return {
        "format_version": INDEX_FORMAT_VERSION,
        "name": spec.name,
        "hours": spec.hours,
        "versions": versions(),
        "reused": runner.reused,
        "cases": [entry for entry, _ in planned],
    }


def _plan(case: Case, calibration: Calibration | None, hours: float) -> tuple[Record, list[Episode]]:
    """The case's entry in the index, and its test episodes. It has none if its calibration failed."""
    settings = dict(case.settings)
    calibrated = None
    failures = []
    if calibration and case.target_lhp:
        if calibrated := calibration.results.get(case.target_lhp):
            settings[calibration.knob.name] = calibrated[calibration.knob.name]
        else:
            failures.append(str(calibration.failure))
    elif case.target_lhp:
        settings["target_lhp"] = case.target_lhp
    entry = {
        "site": case.site,
        "variant": case.variant,
        "label": case.label,
        "policy": case.policy,
        "given": dict(case.settings),
        "settings": settings,
        "target_lhp": case.target_lhp,
        "calibration": calibrated,
        "calibration_days": case.calibration_days if calibration else [],
        "episodes": [],
        "lower_bounds": {},
        "failures": failures,
    }
    if failures:
        return entry, []
    return entry, [
        Episode(case.system, case.policy, settings, seed, start, hours, case.reuse) for seed, start in case.days
    ]


def _bound_of(episode: Episode) -> Episode:
    return Episode(episode.system, policy=None, seed=episode.seed, start=episode.start, hours=episode.hours)


def _enter_outcome(entry: Record, episode: Episode, bound: Episode | None, runner: Runner) -> None:
    """Add a test episode and its day's lower bound to a case's entry, or else why they failed."""
    day = episode.start or f"seed {episode.seed}"
    (outcome,) = runner.summaries([episode])
    if isinstance(outcome, str):
        entry["failures"].append(f"{day}: {outcome}")
        return
    entry["episodes"].append(episode.key)
    (bounded,) = runner.summaries([bound]) if bound else [{"lower_bound": None}]
    if isinstance(bounded, str):
        entry["failures"].append(f"{day}: no lower bound: {bounded}")
    else:
        entry["lower_bounds"][episode.key] = bounded["lower_bound"]
