"""A finished study, read back from its folder as tables."""

import itertools
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from microgrid_env import InputError

from ..episodes.summary import plain_values
from ..output.folders import Folder
from ..policies.baseline import CHEAPEST
from ..running.episode import Record
from ..running.store import Store
from .index import INDEX, case_name, migrated, read_index
from .statistics import mean_interval, paired_difference

BASELINE_FOLDER = "baseline"  # for the episodes of baselines that the study does not list
TABLES = ("table", "episodes", "differences", "calibrations")
COMPARED = ("adjusted_cost", "total_cost", "degradation_cost", "lhp", "starts", "shed_kwh", "curtailed_kwh")
_METRICS = (*COMPARED, "insecure_share")  # Only a site with inertia has the last.

_EXTREMES = {"lowest_frequency_hz": "min", "largest_rocof_hz_per_s": "max"}  # over the days, in place of a mean
_NAMED_BY_THE_CASE = ("site", "policy", "target_lhp")
_NOT_AVERAGED = ("seed", "hours", "format_version")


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
        self.index = read_index(folder)
        self.cases: list[Record] = self.index["cases"]
        self.baselines: list[Record] = self.index["baselines"]
        self._summaries: dict[str, Record] = {}

    def __repr__(self) -> str:
        episodes = sum(len(case["episodes"]) for case in self.cases)
        counts = f"cases {len(self.cases):,}, episodes {episodes:,}, failures {len(self.failures):,}"
        return f"<StudyResult in {str(self.folder)!r}: {counts}; see .table, .differences and .episodes>"

    def record(self, key: str) -> Record:
        """All that was saved of the episode with this `key`."""
        is_apart = not self._store.has(key) and self._baseline_store.has(key)
        try:
            return migrated((self._baseline_store if is_apart else self._store).read(key))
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

    def baseline_of(self, case: Record) -> Record:
        """The entry of `baselines` for a case's plant. Its `case` is None if no baseline finished."""
        plant = case["site"], case["variant"]
        return next((entry for entry in self.baselines if (entry["site"], entry["variant"]) == plant), {"case": None})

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
                rows.append(_identity(case) | figures | {"lower_bound": case["lower_bounds"].get(key), "key": key})
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["site", "case", "seed", "start"])

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for case in self.cases:
            is_its = (self.episodes["site"] == case["site"]) & (self.episodes["case"] == case_name(case))
            days = self.episodes[is_its].drop(columns=[*_identity(case), *_NOT_AVERAGED], errors="ignore")
            numbers = days.select_dtypes("number").dropna(axis=1, how="all")
            intervals = {f"{key}_ci": mean_interval(numbers[key])[1] for key in _METRICS if key in numbers}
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
        if not plant["case"]:
            return {}
        found = self.difference(case, plant["case"])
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

    def _paired_days(self, case: Record, other: Record) -> list[tuple[Record, Record]]:
        """The summaries of each day that both have finished."""
        others = {(summary["seed"], summary["start"]): summary for summary in self.summaries(other)}
        days = ((summary, others.get((summary["seed"], summary["start"]))) for summary in self.summaries(case))
        return [(ours, theirs) for ours, theirs in days if theirs]

    def difference(self, case: Record, other: Record, metric: str = "adjusted_cost") -> Record:
        """The paired difference, over the days that both have finished. Either may be a baseline's case."""
        days = self._paired_days(case, other)
        return paired_difference([ours[metric] for ours, _ in days], [theirs[metric] for _, theirs in days])

    def _differences(self, case: Record, baseline: Record) -> list[Record]:
        """A row for each metric that both have."""
        days = self._paired_days(case, baseline)
        metrics = [metric for metric in _METRICS if days and all(metric in summary for summary in days[0])]
        names = {"site": case["site"], "case": case_name(case), "baseline": case_name(baseline)}
        return [names | {"metric": metric} | self.difference(case, baseline, metric) for metric in metrics]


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
