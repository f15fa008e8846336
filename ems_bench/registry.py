"""Policies by the names that the command line and study files use."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import ems_policies
from ems_policies import Policy
from microgrid_env import InputError, System

from .failures import describe, is_users

BUILT_IN: dict[str, Callable[..., Any]] = {
    "b-drt": ems_policies.BaseDerating,
    "r-drp": ems_policies.RegulationDroop,
    "r-agc": ems_policies.RegulationAGC,
    "adaptive": ems_policies.AdaptiveReserve,
    "load-following": ems_policies.LoadFollowing,
    "cycle-charging": ems_policies.CycleCharging,
    "random": ems_policies.RandomPolicy,
}
# These too go by name, but are in no default list. `as-run` needs a site with a [controller].
AS_RUN = "as-run"
NAMED = BUILT_IN | {"least-cost": ems_policies.LeastCost, AS_RUN: ems_policies.AsRun}
PAPER_POLICIES = ("b-drt", "r-drp", "r-agc")
RULES = ("load-following", "cycle-charging", "least-cost")
DEFAULT_RULE = "load-following"  # the one that `year` and `compare` show unasked

# Settings that belong in a result beside the policy's name.
_REPORTED = ("epsilon", "derating", "target_lhp")


def find_factory(name: str) -> Callable[..., Any]:
    """A built-in policy's class, or the callable that `package.module:factory` names."""
    if name.lower() in NAMED:
        return NAMED[name.lower()]
    module_name, _, attribute = name.partition(":")
    if not module_name or not attribute:
        raise InputError(f"policy: should be {', '.join(NAMED)} or package.module:factory, got {name!r}")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # where a user's own module usually is; last, so that it shadows nothing
    try:
        factory = getattr(importlib.import_module(module_name), attribute)
    except (ImportError, AttributeError, SyntaxError, TypeError) as error:
        raise InputError(f"policy: cannot load {name!r}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"policy: cannot load {name!r}: {describe(error)}") from None
    if not callable(factory):
        raise InputError(f"policy: {name!r} should be a class or function that takes the system")
    return factory


def settings_of(name: str) -> list[str]:
    """The keywords that a policy takes after the system."""
    return list(inspect.signature(find_factory(name)).parameters)[1:]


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
    return name.lower() in (*RULES, AS_RUN)


def holds_target(name: str) -> bool:
    """Whether a policy takes an LHP itself, and so needs no calibration."""
    return "target_lhp" in settings_of(name)


def make_policy(name: str, system: System, **settings: Any) -> Policy:
    factory = find_factory(name)
    try:
        inspect.signature(factory).bind(system, **settings)
    except TypeError as error:
        allowed = ", ".join(settings_of(name)) or "none"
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
    return {key: value for key in _REPORTED if isinstance(value := getattr(policy, key, None), int | float)}


def users_modules(name: str) -> list[ModuleType]:
    """A plug-in policy's module and those that it imports, as far as they are not installed packages."""
    find_factory(name)
    found: list[ModuleType] = []
    waiting: list[Any] = [sys.modules.get(name.partition(":")[0])]
    while waiting:
        module = waiting.pop()
        if not (file := getattr(module, "__file__", None)) or module in found:
            continue
        if is_users(file):
            found.append(module)
            waiting += [inspect.getmodule(value) for value in vars(module).values()]
    return found
