"""The study file, and the cases and days that it stands for."""

import datetime as dt
import itertools
import json
import math
import os
import reprlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, StrictBool, field_validator

from ems_policies import Policy
from microgrid_env import InputError, System, load_system
from microgrid_env.forecasts.choice import forecasts_name
from microgrid_env.loading import BUILT_IN
from microgrid_env.plant.simulator import count_steps
from microgrid_env.printable import printable_line
from microgrid_env.settings.schema import Count, Name, Positive, Settings, known_version, read_toml, validate

from ..calibration.search import MOST_DAYS, Day
from ..calibration.tuning import MOST_RUNS
from ..policies import registry
from ..policies.baseline import about_the_baseline
from ..policies.naming import GivenPolicy, Names
from .days import choose_calibration_days, choose_test_days
from .held_out import TrainingDays

FORMAT_VERSION = 1
# A larger study is probably a mistake, and would run for weeks.
MOST_CASES = 1000
MOST_EPISODES = 100_000
_LONGEST_NAME = 100  # letters of a variant's name that a table can still show


class PolicyTable(Settings):
    """Any other key is a setting of the policy. A list of values is an axis."""

    model_config = ConfigDict(extra="allow")

    name: Any  # In a dict it may be a factory. `read_study` makes each a name.
    label: Name | None = None
    lhp: Any = None
    reuse: StrictBool = True

    @property
    def needs_calibration(self) -> bool:
        return self.lhp is not None and not registry.holds_target(self.name)


class StudyFile(Settings):
    format_version: Count
    name: Name = "Study"
    sites: tuple[str, ...] = Field(min_length=1)
    hours: Positive = 24
    days: Any = 10
    calibration_days: Any = 3
    bound: StrictBool = True
    baseline: Any = None
    forecaster: Any = None  # A list is an axis.
    episode_timeout_seconds: Positive | None = None
    policies: tuple[PolicyTable, ...] = Field(alias="policy", min_length=1)
    changes: dict[str, Any] = Field({}, alias="set")

    _is_a_known_format = field_validator("format_version")(known_version(FORMAT_VERSION))

    @field_validator("policies", mode="before")
    @classmethod
    def _a_policy_needs_no_table(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        return [policy if isinstance(policy, Mapping) else {"name": policy} for policy in given]

    @field_validator("days", "calibration_days")
    @classmethod
    def _names_days(cls, days: Any) -> int | list[int | str]:
        if (count := _count_days(days)) > MOST_DAYS:
            raise ValueError(f"should be at most {MOST_DAYS:,} days, got {count:,}")
        if type(days) is int and days >= 1:
            return days
        listed = isinstance(days, list | tuple) and days
        if listed and all(isinstance(day, str | dt.date) or (type(day) is int and day >= 0) for day in days):
            return [day if isinstance(day, int) else str(day) for day in days]
        raise ValueError(f"should be a number of days, or a list of seeds or dates, got {reprlib.repr(days)}")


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
    reuse: bool
    days: Sequence[Day] = ()
    calibration_days: Sequence[Day] = ()

    @property
    def identity(self) -> tuple[Any, ...]:
        """What tells it from the study's other cases."""
        return self.site, self.variant, self.label, self.settings, self.target_lhp


def read_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    given_baseline: GivenPolicy | None = None,
    has_workers: bool = False,
) -> tuple[StudyFile, list[Case]]:
    """Read a study, and check everything that can be checked before an episode runs.

    `given_baseline` takes the place of the study's `baseline`.
    """
    if isinstance(study, Mapping):
        origin = "study"
        folder = Path()
        spec = validate(StudyFile, study, origin)
    else:
        origin = str(study)
        folder = Path(study).parent
        spec = validate(StudyFile, read_toml(Path(study)), origin)
    if (beside := str(folder.resolve())) not in sys.path:
        sys.path.append(beside)  # A plug-in policy may lie beside the study file.
    try:
        spec = _with_names(spec, given_baseline, folder, Names(has_workers))
        _check_size(spec)
        cases = [case for site in spec.sites for case in _cases(spec, site, folder)]
        _check_distinct(cases)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return spec, cases


def _with_names(spec: StudyFile, given_baseline: GivenPolicy | None, folder: Path, names: Names) -> StudyFile:
    """The study's commands run in its folder. A baseline that is given apart runs in the current one."""
    tables = tuple(table.model_copy(update={"name": names.of(table.name, folder)}) for table in spec.policies)
    name = names.of_baseline(spec.baseline, folder) if given_baseline is None else names.of_baseline(given_baseline)
    return spec.model_copy(update={"policies": tables, "baseline": name})


def _check_distinct(cases: list[Case]) -> None:
    seen = set()
    for case in cases:
        identity = json.dumps(case.identity, sort_keys=True, default=str)
        if identity in seen:
            raise InputError(f"{case.label} on {case.site} comes twice with the same settings")
        seen.add(identity)


def _count_days(days: Any) -> int:
    """The days of a list, or the number that is given. Anything else is refused elsewhere."""
    if isinstance(days, list | tuple):
        return len(days)
    return days if type(days) is int else 1


def _count_combinations(table: Mapping[str, Any]) -> int:
    """An empty axis, which is refused later, must not hide the size of the others."""
    return math.prod(len(value) or 1 for value in table.values() if isinstance(value, list))


def _check_size(spec: StudyFile) -> None:
    """Refuse a huge study before any site is loaded. An episode of several days counts as that many."""
    plants = len(spec.sites) * _count_combinations({**_dotted(spec.changes), "forecaster": spec.forecaster})
    cases = calibrated_cases = 0
    for table in spec.policies:
        its_cases = plants * _count_combinations({**(table.model_extra or {}), "lhp": table.lhp})
        cases += its_cases
        if table.needs_calibration:
            calibrated_cases += its_cases
    if cases > MOST_CASES:
        count = f"{cases:,}" if cases < 10**9 else "over a billion"
        raise InputError(f"sites × [set] × policies × settings make {count} cases, and the most is {MOST_CASES:,}")
    bounds = plants if spec.bound else 0
    baselines = plants if spec.baseline else 0  # The usual ones are too quick to count.
    episodes = (cases + bounds + baselines) * _count_days(spec.days)
    episodes += calibrated_cases * MOST_RUNS * _count_days(spec.calibration_days)
    if (days := math.ceil(episodes * max(spec.hours / 24, 1))) > MOST_EPISODES:
        raise InputError(f"that makes up to {days:,} episodes of a day, and the most is {MOST_EPISODES:,}")


def _cases(spec: StudyFile, site: str, folder: Path) -> list[Case]:
    """One site's cases: each variant, with each policy, setting and target."""
    path = site if site.lower() in BUILT_IN else folder / site
    variants = _variants(spec, path)
    first_system = next(iter(variants.values()))
    steps = count_steps(spec.hours)
    training = TrainingDays(steps, spec.days)
    cases = []
    for (variant, system), table in itertools.product(variants.items(), spec.policies):
        label = table.label or table.name
        combinations = _combinations(table.model_extra or {})
        targets = [choice["lhp"] for choice in _combinations({"lhp": table.lhp})]
        for i, (settings, target) in enumerate(itertools.product(combinations, targets)):
            if table.name == "learned" and isinstance(settings.get("weights"), str):  # as for a site's file
                settings = settings | {"weights": str(folder / settings["weights"])}
            # Building a model takes a while, so the other variants are checked with one setting only.
            if system is first_system or i == 0:
                training.add(label, _built(table.name, system, settings, target), system, table.name in registry.NAMED)
            cases.append(Case(printable_line(site), variant, system, label, table.name, settings, target, table.reuse))
    if spec.baseline and spec.baseline not in [table.name for table in spec.policies]:
        with about_the_baseline():
            policy = registry.make_policy(spec.baseline, first_system)
        training.add(spec.baseline, policy, first_system, spec.baseline in registry.NAMED)

    calibration_days = []
    if any(table.needs_calibration for table in spec.policies):
        calibration_days = choose_calibration_days(first_system, steps, spec.calibration_days, training)
    days = choose_test_days(first_system, steps, spec.days, calibration_days, training)
    return [replace(case, days=days, calibration_days=calibration_days) for case in cases]


def _variants(spec: StudyFile, path: str | Path) -> dict[str, System]:
    """The site with each combination of `[set]` and each forecaster, by the variant's name."""
    axes = _dotted(spec.changes)
    variants = {}
    for changes, choice in itertools.product(_combinations(axes), _combinations({"forecaster": spec.forecaster})):
        system = load_system(path, changes, **choice)
        names = [_variant_name(changes, axes)]
        if (given := choice["forecaster"]) is not None:
            names.append(f"forecaster={printable_line(given) if isinstance(given, str) else forecasts_name(system)}")
        name = ", ".join(filter(None, names))
        if name in variants and given is not None:
            raise InputError(f"forecaster: {name} comes twice; each forecaster needs a name of its own")
        variants[name] = system
    return variants


def _built(name: str, system: System, settings: dict[str, Any], target: float | None) -> Policy:
    try:
        json.dumps(settings)
    except TypeError as error:
        raise InputError(f"policy {name}: a setting should be a number, text or a list of those: {error}") from None
    if target is not None and registry.holds_target(name):
        settings = settings | {"target_lhp": target}
    return registry.make_policy(name, system, **settings)


def _variant_name(changes: Mapping[str, Any], axes: Mapping[str, Any]) -> str:
    """A variant's changes. If they are many, only those that tell it from the other variants."""
    texts = {key: printable_line(f"{key}={value}") for key, value in changes.items()}
    if len(whole := ", ".join(texts.values())) <= _LONGEST_NAME:
        return whole
    return ", ".join(text for key, text in texts.items() if _count_combinations({key: axes[key]}) > 1)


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
