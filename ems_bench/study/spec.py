"""The study file, and the cases and days that it stands for."""

import datetime as dt
import itertools
import json
import math
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, StrictBool, field_validator

from microgrid_env import InputError, System, load_system
from microgrid_env.interface import (
    BUILT_IN,
    TEST_SEEDS,
    Count,
    Positive,
    Settings,
    count_steps,
    known_version,
    read_toml,
    validate,
)

from .. import registry
from ..calibration.search import MOST_DAYS, Day
from ..calibration.tuning import MOST_RUNS
from ..registry import holds_target
from .days import choose_days

FORMAT_VERSION = 1
MOST_CASES, MOST_EPISODES = 1000, 100_000
_LONGEST_NAME = 100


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
    episode_timeout_seconds: Positive | None = None
    policies: tuple[PolicyTable, ...] = Field(alias="policy", min_length=1)
    changes: dict[str, Any] = Field({}, alias="set")

    _is_a_known_format = field_validator("format_version")(known_version(FORMAT_VERSION))

    @field_validator("days", "calibration_days")
    @classmethod
    def _names_days(cls, days: Any) -> int | list[int | str]:
        if (count := _count(days)) > MOST_DAYS:
            raise ValueError(f"should be at most {MOST_DAYS:,} days, got {count:,}")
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
        _check_size(spec)
        cases, seen = [case for site in spec.sites for case in _cases(spec, site, folder)], set()
        for case in cases:
            name = case.site, case.variant, case.label, case.settings, case.target_lhp
            if (text := json.dumps(name, sort_keys=True, default=str)) in seen:
                raise InputError(f"{case.label} on {case.site} comes twice with the same settings")
            seen.add(text)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return spec, cases


def _count(given: Any) -> int:
    return len(given) if isinstance(given, list | tuple) else given if type(given) is int else 1


def _count_combinations(table: Mapping[str, Any]) -> int:
    return math.prod(len(value) for value in table.values() if isinstance(value, list))


def _check_size(spec: StudyFile) -> None:
    """By arithmetic alone. An episode longer than a day counts as that many."""
    plants, cases, tuned = len(spec.sites) * _count_combinations(_dotted(spec.changes)), 0, 0
    for table in spec.policies:
        own = plants * _count_combinations({**(table.model_extra or {}), "lhp": table.lhp})
        cases, tuned = cases + own, tuned + own * (table.lhp is not None and not holds_target(table.name))
    if cases > MOST_CASES:
        raise InputError(f"sites × [set] × policies × settings make {cases:,} cases, and the most is {MOST_CASES:,}")
    episodes = (cases + plants * spec.bound) * _count(spec.days) + tuned * MOST_RUNS * _count(spec.calibration_days)
    if (days := math.ceil(episodes * max(spec.hours / 24, 1))) > MOST_EPISODES:
        raise InputError(f"that makes up to {days:,} episodes of a day, and the most is {MOST_EPISODES:,}")


def _cases(spec: StudyFile, site: str, folder: Path) -> list[Case]:
    path, axes = site if site.lower() in BUILT_IN else folder / site, _dotted(spec.changes)
    variants = {_variant_name(changes, axes): load_system(path, changes) for changes in _combinations(axes)}
    first, steps = next(iter(variants.values())), count_steps(spec.hours)
    calibrated = any(table.lhp is not None and not holds_target(table.name) for table in spec.policies)
    calibration_days = choose_days(first, steps, "calibration_days", spec.calibration_days, 0, []) if calibrated else []
    days = choose_days(first, steps, "days", spec.days, TEST_SEEDS.start, calibration_days)
    cases, tried = [], set()
    for (variant, system), table in itertools.product(variants.items(), spec.policies):
        for settings, target in itertools.product(
            _combinations(table.model_extra or {}), [own["lhp"] for own in _combinations({"lhp": table.lhp})]
        ):
            held = {"target_lhp": target} if target is not None and holds_target(table.name) else {}
            if system is first or (variant, id(table)) not in tried:  # building a model takes a while
                registry.make_policy(table.name, system, **(settings | held))
                tried.add((variant, id(table)))
            common = (site, variant, system, table.label or table.name, table.name, settings)
            cases.append(Case(*common, target, days, calibration_days, table.reuse))
    return cases


def _variant_name(changes: Mapping[str, Any], axes: Mapping[str, Any]) -> str:
    """Of many changes, only those that tell it from the others."""
    texts = {key: f"{key}={value}" for key, value in changes.items()}
    is_short = len(", ".join(texts.values())) <= _LONGEST_NAME
    return ", ".join(texts[key] for key in texts if is_short or _count_combinations({key: axes[key]}) > 1)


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
