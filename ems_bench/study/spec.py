"""The study file, and the cases and days that it stands for."""

import datetime as dt
import functools
import itertools
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, StrictBool, field_validator

from microgrid_env import InputError, System, load_system
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY
from microgrid_env.interface import (
    BUILT_IN,
    Calendar,
    Count,
    Positive,
    Settings,
    count_steps,
    known_version,
    read_toml,
    validate,
)

from .. import registry
from ..calibration import Day
from ..registry import holds_target

FORMAT_VERSION = 1
FIRST_TEST_SEED = 1000  # so ten test days are those of the benchmark


class PolicyTable(Settings):
    """Any other key is a setting of the policy. A list of values is an axis."""

    model_config = ConfigDict(extra="allow")

    name: str
    label: str | None = None
    lhp: Any = None
    reuse: StrictBool = True


class StudyFile(Settings):
    format_version: Count
    name: str = "Study"
    sites: tuple[str, ...] = Field(min_length=1)
    hours: Positive = 24
    days: Any = 10
    calibration_days: Any = 3
    bound: StrictBool = True
    policies: tuple[PolicyTable, ...] = Field(alias="policy", min_length=1)
    changes: dict[str, Any] = Field({}, alias="set")

    _is_a_known_format = field_validator("format_version")(known_version(FORMAT_VERSION))

    @field_validator("days", "calibration_days")
    @classmethod
    def _names_days(cls, days: Any) -> int | list[int | str]:
        if type(days) is int and days >= 1:
            return days
        listed = isinstance(days, list | tuple) and days
        if listed and all(isinstance(day, str | dt.date) or (type(day) is int and day >= 0) for day in days):
            return [day if isinstance(day, int) else str(day) for day in days]
        raise ValueError(f"should be a number of days, or a list of seeds or dates, got {days!r}")


@dataclass(frozen=True, eq=False)
class Case:
    """One row of the results: a site as changed by `set`, and a policy with its settings or its target."""

    site: str
    variant: str
    system: System
    label: str
    policy: str
    settings: Mapping[str, Any]
    target_lhp: float | None
    days: list[Day]
    calibration_days: list[Day]
    reuse: bool


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[StudyFile, list[Case]]:
    """Check everything that can be checked before an episode runs."""
    origin, folder = ("study", Path()) if isinstance(study, Mapping) else (str(study), Path(study).parent)
    spec = validate(StudyFile, study if isinstance(study, Mapping) else read_toml(Path(study)), origin)
    if (beside := str(folder.resolve())) not in sys.path:
        sys.path.append(beside)  # a plug-in policy may lie beside the study file
    try:
        cases = [case for site in spec.sites for case in _cases(spec, site, folder)]
        names = [(case.site, case.variant, case.label, dict(case.settings), case.target_lhp) for case in cases]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0][2]} on {twice[0][0]} comes twice with the same settings")
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return spec, cases


def _cases(spec: StudyFile, site: str, folder: Path) -> list[Case]:
    variants = {
        ", ".join(f"{key}={value}" for key, value in changes.items()): load_system(
            site if site.lower() in BUILT_IN else folder / site, changes
        )
        for changes in _combinations(_dotted(spec.changes))
    }
    first, steps = next(iter(variants.values())), count_steps(spec.hours)
    calibrated = any(table.lhp is not None and not holds_target(table.name) for table in spec.policies)
    calibration_days = _days(first, steps, "calibration_days", spec.calibration_days, 0, []) if calibrated else []
    days = _days(first, steps, "days", spec.days, FIRST_TEST_SEED, calibration_days)
    cases = []
    for (variant, system), table in itertools.product(variants.items(), spec.policies):
        for settings, target in itertools.product(
            _combinations(table.model_extra or {}), [own["lhp"] for own in _combinations({"lhp": table.lhp})]
        ):
            held = {"target_lhp": target} if target is not None and holds_target(table.name) else {}
            registry.make_policy(table.name, system, **(settings | held))
            common = (site, variant, system, table.label or table.name, table.name, settings)
            cases.append(Case(*common, target, days, calibration_days, table.reuse))
    return cases


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted battery.energy_kwh as a table in a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _combinations(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    axes = {key: value if isinstance(value, list) else [value] for key, value in table.items()}
    if empty := [key for key, axis in axes.items() if not axis]:
        raise InputError(f"{empty[0]}: an axis needs at least one value")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _days(system: System, steps: int, key: str, wanted: Any, first_seed: int, taken: list[Day]) -> list[Day]:
    """So many days, or the listed ones. None may overlap another, or one that is `taken`."""
    calendar = Calendar(system, steps)

    length = steps * STEP_SECONDS - (3600 if steps >= STEPS_PER_DAY else 0)  # one day a year has 23 hours
    time_of = functools.cache(lambda day: calendar.choose(day[1], day[0]))

    def overlaps(day: Day, other: Day) -> bool:
        return abs(time_of(day) - time_of(other)) < length if system.measured else day[0] == other[0]

    days: list[Day] = []
    if isinstance(wanted, int):
        for seed in range(first_seed, first_seed + wanted + len(taken) + calendar.count_days()):
            if len(days) < wanted and not any(overlaps((seed, None), other) for other in taken + days):
                days.append((seed, None))
        if len(days) < wanted:
            beside = " beside the calibration days" if taken else ""
            raise InputError(f"{key}: {system.name} has data for {len(days)} separate episodes{beside}, not {wanted}")
        return days
    for entry in wanted:
        if isinstance(entry, str) and not system.measured:
            raise InputError(f"{key}: {system.name} has generated days, so give seeds and not dates")
        # A date's seed is its own, so that adding a day changes no other.
        day = (entry, None) if isinstance(entry, int) else (abs(calendar.choose(entry, 0)) // 86400, entry)
        if any(overlaps(day, other) for other in taken + days):
            raise InputError(f"{key}: {entry} overlaps {'a calibration day or ' if taken else ''}another of the days")
        days.append(day)
    return days
