"""A finished study, read back from its folder as tables."""

import itertools
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from microgrid_env import InputError, System
from microgrid_env.printable import printable_line

from ..episodes.summary import plain_values
from ..output.folders import Folder
from ..policies.baseline import CHEAPEST
from ..running.episode import Record
from ..running.store import Store, read_versioned
from .statistics import mean_interval, paired_difference

INDEX = "study.json"
BASELINE_FOLDER = "baseline"  # for the episodes of baselines that the study does not list
INDEX_FORMAT_VERSION = 1
TABLES = ("table", "episodes", "differences", "calibrations")
COMPARED = ("adjusted_cost", "total_cost", "degradation_cost", "lhp", "starts", "shed_kwh", "curtailed_kwh")
_COMPARED_IF_KNOWN = ("insecure_share",)

_EXTREMES = {"lowest_frequency_hz": "min", "largest_rocof_hz_per_s": "max"}  # over the days, in place of a mean
_NAMED_BY_THE_CASE = ("site", "policy", "target_lhp")
_NOT_AVERAGED = ("seed", "hours", "format_version")


def case_name(case: Record) -> str:
    """The policy, with what the study file said about it and the site."""
    words = [case["label"], *(f"{key}={value}" for key, value in case["given"].items())]
    if case["target_lhp"]:
        words.append(f"for LHP {100 * case['target_lhp']:g}%")
    if case["variant"]:
        words.append(f"[{case['variant']}]")
    return printable_line(" ".join(words))


class StudyResult:
    """A finished study, as ``run_study`` and ``load_study`` return it.

    ``episodes``, ``table``, ``differences`` and ``calibrations`` are DataFrames, whose columns docs/studies.md gives.
    Costs are for one episode, in the site's currency.

    Args:
        folder: The study's output folder. The tables are read from it when they are first used.

    Example:
        >>> import tempfile
        >>> from ems_bench import run_study
        >>> study = {"format_version": 1, "sites": ["klfn"], "days": 2, "hours": 1, "policy": ["least-cost"]}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     run_study(study, out, workers=0).failures
        []
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._store = Store(folder)
        self._baseline_store = Store(folder / BASELINE_FOLDER)
        if not (folder / INDEX).exists() and ((folder / "episodes").is_dir() or Folder(folder, "study").about):
            raise InputError(f"{folder}: the study has not finished; {self._resume()}")
        self.index = read_versioned(folder / INDEX, INDEX_FORMAT_VERSION)
        self.cases: list[Record] = self.index["cases"]
        self.baselines: list[Record] = self.index.get("baselines", [])  # Earlier releases stored none.
        self._summaries: dict[str, Record] = {}

    def __repr__(self) -> str:
        episodes = sum(len(case["episodes"]) for case in self.cases)
        counts = f"cases {len(self.cases):,}, episodes {episodes:,}, failures {len(self.failures):,}"
        return f"<StudyResult in {str(self.folder)!r}: {counts}; see .table, .differences and .episodes>"

    def record(self, key: str) -> Record:
        """All that was saved of the episode with this `key`."""
        is_apart = not self._store.has(key) and self._baseline_store.has(key)
        try:
            return (self._baseline_store if is_apart else self._store).read(key)
        except InputError as error:
            raise InputError(f"{error}; {self._resume()}") from None

    def _resume(self) -> str:
        file = (Folder(self.folder, "study").about or {}).get("file")
        study = os.path.normpath(self.folder / file) if file else "FILE"
        return f"to resume it, run: microgrid-ems study {study} --out {self.folder}"

    @property
    def failures(self) -> list[str]:
        """A built-in rule that was only tried as the baseline may fail without being named here."""
        failures = [f"{case['site']}, {case_name(case)}, {text}" for case in self.cases for text in case["failures"]]
        for plant in self.baselines:
            if plant["baseline_reason"] != CHEAPEST:
                of_baseline = [f"{plant['site']}, {text}" for text in plant["failures"]]
                failures += [failure for failure in of_baseline if failure not in failures]
        return failures

    def baseline_of(self, case: Record) -> Record | None:
        """The entry of `baselines` for a case's plant."""
        plant = case["site"], case["variant"]
        return next((entry for entry in self.baselines if (entry["site"], entry["variant"]) == plant), None)

    def summaries(self, case: Record) -> list[Record]:
        """Those of the episodes that a case, or a baseline's case, has finished."""
        for key in case["episodes"]:
            if key not in self._summaries:
                self._summaries[key] = self.record(key)["summary"]
        return [self._summaries[key] for key in case["episodes"]]

    @cached_property
    def episodes(self) -> pd.DataFrame:
        rows = []
        for case in self.cases:
            for key, summary in zip(case["episodes"], self.summaries(case), strict=True):
                figures = {
                    name: value for name, value in plain_values(summary).items() if name not in _NAMED_BY_THE_CASE
                }
                lower_bound = case.get("lower_bounds", {}).get(key)
                rows.append(_identity(case) | figures | {"lower_bound": lower_bound, "key": key})
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["site", "case", "seed", "start"])

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for case in self.cases:
            days = self._days(case).drop(columns=[*_identity(case), *_NOT_AVERAGED], errors="ignore")
            numbers = days.select_dtypes("number").dropna(axis=1, how="all")
            compared = [key for key in COMPARED + _COMPARED_IF_KNOWN if key in numbers]
            intervals = {f"{key}_ci": mean_interval(numbers[key])[1] for key in compared}
            extremes = {key: numbers[key].agg(how) for key, how in _EXTREMES.items() if key in numbers}
            if "lower_bound" in numbers and (numbers["lower_bound"] > 0).all():
                numbers["above_bound"] = numbers["adjusted_cost"].sum() / numbers["lower_bound"].sum() - 1
            if "battery_life_years" in numbers:  # wear adds up over days, and life is its inverse
                numbers["battery_life_years"] = 1 / (1 / numbers["battery_life_years"]).fillna(0).mean()
            means = {"days": len(days)} | numbers.mean().to_dict()
            rows.append(_identity(case) | means | extremes | intervals | self._against_baseline(case))
        return pd.DataFrame(rows)

    def _against_baseline(self, case: Record) -> Record:
        """The table's columns for the baseline, and for what a case saves against it in an episode."""
        plant = self.baseline_of(case)
        if not plant or not plant["case"]:
            return {}
        found = cost_difference(self, case, plant["case"])
        half_width = found["high"] - found["difference"]
        return {"baseline": plant["baseline"], "saving": 0 - found["difference"], "saving_ci": half_width}

    @cached_property
    def differences(self) -> pd.DataFrame:
        rows = []
        for baseline, case in itertools.combinations(self.cases, 2):
            if _are_comparable(baseline, case):
                rows += self._differences(case, baseline)
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["site", "case", "baseline", "metric"])

    @cached_property
    def calibrations(self) -> pd.DataFrame:
        rows = []
        for case in self.cases:
            if calibration := case["calibration"]:
                rows.append(calibration | _identity(case) | {"runs": len(calibration["runs"])})
        return pd.DataFrame(rows)

    def _differences(self, case: Record, baseline: Record) -> list[Record]:
        """A row for each metric that both have on the days that both have finished."""
        days = paired_days(self, case, baseline)
        if days.empty:
            return []
        known = [
            key for key in _COMPARED_IF_KNOWN if key in days and days[[key, f"{key}_baseline"]].notna().all(axis=None)
        ]
        names = {"site": case["site"], "case": case_name(case), "baseline": case_name(baseline)}
        return [
            names | {"metric": metric} | paired_difference(days[metric], days[f"{metric}_baseline"])
            for metric in (*COMPARED, *known)
        ]

    def _days(self, case: Record) -> pd.DataFrame:
        return self.episodes[(self.episodes["site"] == case["site"]) & (self.episodes["case"] == case_name(case))]


def load_study(folder: str | os.PathLike[str]) -> StudyResult:
    """Open what ``run_study`` or ``microgrid-ems study`` wrote.

    Args:
        folder: The study's output folder.

    Example:
        >>> import tempfile
        >>> from ems_bench import load_study, run_study
        >>> study = {"format_version": 1, "sites": ["klfn"], "days": 2, "hours": 1, "policy": ["least-cost"]}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     _ = run_study(study, out, workers=0)
        ...     len(load_study(out).table)
        1
    """
    return StudyResult(Path(folder))


def paired_days(result: StudyResult, case: Record, baseline: Record) -> pd.DataFrame:
    """The days that both have finished. The baseline's columns end in `_baseline`."""
    return result._days(case).merge(result._days(baseline), on=["seed", "start"], suffixes=("", "_baseline"))


def cost_difference(result: StudyResult, case: Record, other: Record) -> Record:
    """The paired difference in adjusted cost, over the days that both have finished. Either may be a baseline's."""
    costs, other_costs = (
        {(summary["seed"], summary["start"]): summary["adjusted_cost"] for summary in result.summaries(entry)}
        for entry in (case, other)
    )
    days = [day for day in costs if day in other_costs]
    return paired_difference([costs[day] for day in days], [other_costs[day] for day in days])


def stored_system(record: Record) -> System:
    """An episode's site, without its data, to describe and to draw."""
    site = record["inputs"]["site"]
    try:
        return System.model_validate(site)
    except ValueError:  # a generator that earns by idling could once be stored
        generators = [
            {key: value for key, value in generator.items() if not key.startswith("no_load")}
            for generator in site["generator"]
        ]
        return System.model_validate(site | {"generator": generators})


def _identity(case: Record) -> dict[str, Any]:
    """The columns that say which case a row belongs to."""
    names = {"site": case["site"], "case": case_name(case), "variant": case["variant"], "policy": case["label"]}
    settings = {key: value for key, value in case["settings"].items() if key not in names}
    return names | {"target_lhp": case["target_lhp"]} | settings


def _are_comparable(first: Record, second: Record) -> bool:
    """Whether two cases share a site, and differ either in the policy, at one target, or in the site's variant."""
    targets = {first["target_lhp"], second["target_lhp"]}
    if first["site"] != second["site"] or len(targets - {None}) > 1:
        return False
    same_policy = len(targets) == 1 and (first["label"], first["given"]) == (second["label"], second["given"])
    return first["variant"] == second["variant"] or same_policy
