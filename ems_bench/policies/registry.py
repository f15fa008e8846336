"""Policies by the names that the command line and study files use."""

import functools
import inspect
from collections import UserDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ems_policies
from ems_policies import ExternalPolicy, Policy
from microgrid_env import InputError, System

from .factories import Named, NamedFactory, NamedProgram
from .failures import describe


class _Classes(UserDict[str, Any]):
    """It holds the names of classes, and gives the classes. So Pyomo is imported only if a MILP policy is asked for."""

    def __getitem__(self, name: str) -> Callable[..., Any]:
        held = self.data[name]
        return getattr(ems_policies, held) if isinstance(held, str) else held


BUILT_IN = _Classes(
    {
        "b-drt": "BaseDerating",
        "r-drp": "RegulationDroop",
        "r-agc": "RegulationAGC",
        "adaptive": "AdaptiveReserve",
        "load-following": "LoadFollowing",
        "cycle-charging": "CycleCharging",
        "random": "RandomPolicy",
    }
)
# These too go by name, but are in no default list. `as-run` needs a site with a [controller],
# `learned` needs weights, and `stochastic` is slow.
AS_RUN = "as-run"
NAMED = BUILT_IN | {"least-cost": "LeastCost", "learned": "Learned", "stochastic": "Stochastic", AS_RUN: "AsRun"}
ON_LEADERBOARDS = (*BUILT_IN, "least-cost", "learned")
PAPER_POLICIES = ("b-drt", "r-drp", "r-agc")
RULES = ("load-following", "cycle-charging", "least-cost")
DEFAULT_RULE = "load-following"  # the one that `year` and `compare` show unasked

# Settings that belong in a result beside the policy's name.
_REPORTED = ("epsilon", "derating", "target_lhp")


def find_factory(name: str) -> Callable[..., Any]:
    """What makes the policy of a name that `naming.Names` gave."""
    return name.factory if isinstance(name, Named) else NAMED[name]


def _fixed_settings(name: str) -> Mapping[str, Any]:
    """Those that were given with `functools.partial`. They are part of the name, so nothing may replace them."""
    if isinstance(name, NamedFactory) and isinstance(name.factory, functools.partial):
        return name.factory.keywords
    return {}


def settings_of(name: str) -> list[str]:
    """The keywords that a policy takes after the system."""
    if isinstance(name, NamedProgram):
        return [*name.command.settings, "timeout_seconds"]
    try:
        keywords = list(inspect.signature(find_factory(name)).parameters)[1:]
    except ValueError as error:  # such as a partial with a keyword that its function lacks
        raise InputError(f"policy {name}: {error.__cause__ or error}") from None
    return [key for key in keywords if key not in _fixed_settings(name)]


def share_settings(
    names: Sequence[str], settings: Mapping[str, Any], flags: Mapping[str, str] | None = None
) -> dict[str, dict[str, Any]]:
    """For each policy, those of the settings that it takes. A setting that none takes is refused.

    A command that has only flags for settings gives each one's flag in `flags`, and the message then names those.
    """
    known = {name: settings_of(name) for name in names}
    taken = dict.fromkeys(key for keys in known.values() for key in keys)
    if unused := [key for key in settings if key not in taken]:
        spelling = flags or {key: key for key in [*unused, *taken]}
        allowed = ", ".join(spelling[key] for key in taken if key in spelling) or "none"
        raise InputError(f"{spelling[unused[0]]} is not a setting of {' or '.join(known)}; allowed: {allowed}")
    return {name: {key: value for key, value in settings.items() if key in keys} for name, keys in known.items()}


def is_quick(name: str) -> bool:
    """Whether a policy is a rule or the plant's controller. Their year takes seconds, and a planner's takes minutes."""
    if isinstance(name, NamedFactory):
        return getattr(name.factory, "func", None) in [NAMED[quick] for quick in (*RULES, AS_RUN)]
    return name in (*RULES, AS_RUN)


def holds_target(name: str) -> bool:
    """Whether a policy takes an LHP itself, and so needs no calibration."""
    return "target_lhp" in settings_of(name)


def make_policy(name: str, system: System, **settings: Any) -> Policy:
    factory = find_factory(name)
    allowed = ", ".join(settings_of(name)) or "none"
    if fixed := [key for key in settings if key in _fixed_settings(name)]:
        raise InputError(f"policy {name}: {fixed[0]} is given twice")
    try:
        inspect.signature(factory).bind(system, **settings)
    except TypeError as error:
        raise InputError(f"policy {name}: {error}; its settings are: {allowed}") from None
    try:
        policy = factory(system, **settings)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"policy {name}: cannot be built: {describe(error)}") from error
    if not all(callable(getattr(policy, method, None)) for method in ("act", "reset")):
        raise InputError(f"policy: {name!r} should return an object with act(obs) and reset()")
    return policy


def reported_settings(policy: Policy) -> dict[str, float]:
    given = policy.settings if isinstance(policy, ExternalPolicy) else {}
    values = {key: getattr(policy, key, given.get(key)) for key in _REPORTED}
    return {key: value for key, value in values.items() if isinstance(value, int | float)}


def end_program(policy: Policy) -> None:
    """Call this when a policy's episodes are over, in case it is a program that still runs."""
    if isinstance(policy, ExternalPolicy):
        policy.close()
