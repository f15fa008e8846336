"""Running a study's cases: calibrating on some days, and testing on others."""

from dataclasses import replace
from statistics import fmean
from typing import Any

from ..calibration.search import Calibration, run_calibrations
from ..policies import baseline
from ..policies.registry import holds_target
from ..running.episode import Episode, Record, versions
from ..running.runner import Runner
from .index import INDEX_FORMAT_VERSION, case_name
from .results import BASELINE_FOLDER
from .spec import Case, StudyFile

Planned = tuple[Record, list[Episode]]  # a case's entry in the index, and its test episodes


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
    _run(planned, runner, spec.bound)
    reused = runner.reused  # of the listed cases alone
    baselines = _run_baselines(spec, dict(zip(cases, planned, strict=True)), runner)
    return {
        "format_version": INDEX_FORMAT_VERSION,
        "name": spec.name,
        "hours": spec.hours,
        "versions": versions(),
        "reused": reused,
        "cases": [entry for entry, _ in planned],
        "baselines": baselines,
    }


def _run_baselines(spec: StudyFile, listed: dict[Case, Planned], runner: Runner) -> list[Record]:
    """Find the baseline of each plant, which is a site with one variant of `[set]`, and name it in the plant's cases.

    So a saving is that of the policy alone, and not of a larger battery or a lower fuel price.
    """
    plants: dict[tuple[str, str], list[Case]] = {}
    for case in listed:
        plants.setdefault((case.site, case.variant), []).append(case)
    candidates = {plant: _candidates(spec, cases) for plant, cases in plants.items()}
    unlisted = {
        case: _plan(case, None, spec.hours) for cases in candidates.values() for case in cases if case not in listed
    }
    if unlisted:
        runner.save_under(BASELINE_FOLDER)
    _run(list(unlisted.values()), runner, with_bounds=False)

    planned = listed | unlisted
    baselines = []
    for (site, variant), cases in plants.items():
        reason = baseline.reason_for(cases[0].system, spec.baseline)
        chosen = _choose([planned[case] for case in candidates[site, variant]], reason, runner)
        baselines.append({"site": site, "variant": variant} | chosen)
        for case in cases:
            entry, _ = listed[case]
            entry["baseline"] = chosen["baseline"]
    return baselines


def _candidates(spec: StudyFile, cases: list[Case]) -> list[Case]:
    """For each policy that may be a plant's baseline: its listed cases at the strictest target, or else a new case."""
    strictest = min((case.target_lhp for case in cases if case.target_lhp), default=None)
    found = []
    for name in baseline.candidates(cases[0].system, spec.baseline):
        listed = [case for case in cases if case.policy == name]
        matching = [case for case in listed if case.target_lhp in (None, strictest)] or listed
        target = strictest if holds_target(name) else None
        found += matching or [replace(cases[0], label=name, policy=name, settings={}, target_lhp=target, reuse=True)]
    return found


def _choose(candidates: list[Planned], reason: str, runner: Runner) -> Record:
    """The cheapest of the candidates that finished every day, with its entry. There is none if all failed."""
    entries = {}
    costs: dict[str, float | None] = {}
    for entry, episodes in candidates:
        name = case_name(entry | {"variant": ""})
        entries[name] = entry
        summaries = [outcome for outcome in runner.summaries(episodes) if not isinstance(outcome, str)]
        has_finished = 0 < len(summaries) == len(episodes)
        costs[name] = fmean(summary["adjusted_cost"] for summary in summaries) if has_finished else None
    chosen = baseline.cheapest(costs)
    return {
        "baseline": entries[chosen]["policy"] if chosen else None,
        "baseline_reason": reason,
        "baseline_costs": costs,
        "case": entries[chosen] if chosen else None,
        "failures": [f"{case_name(entry)}, {text}" for entry in entries.values() for text in entry["failures"]],
    }


def _plan(case: Case, calibration: Calibration | None, hours: float) -> Planned:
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


def _run(planned: list[Planned], runner: Runner, with_bounds: bool) -> None:
    """Run the cases' test episodes and their days' lower bounds, and enter each in its case, or else why it failed."""
    tests = [(entry, episode) for entry, episodes in planned for episode in episodes]
    episodes = [episode for _, episode in tests]
    bounds = [Episode(e.system, None, seed=e.seed, start=e.start, hours=e.hours) for e in episodes if with_bounds]
    outcomes = runner.summaries(episodes + bounds)  # All run at once, so that no worker idles.
    bounded = outcomes[len(tests) :] or [{"lower_bound": None}] * len(tests)
    for (entry, episode), outcome, bound in zip(tests, outcomes[: len(tests)], bounded, strict=True):
        day = episode.start or f"seed {episode.seed}"
        if isinstance(outcome, str):
            entry["failures"].append(f"{day}: {outcome}")
            continue
        entry["episodes"].append(episode.key)
        if isinstance(bound, str):
            entry["failures"].append(f"{day}: no lower bound: {bound}")
        else:
            entry["lower_bounds"][episode.key] = bound["lower_bound"]
