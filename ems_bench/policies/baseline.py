"""What savings are measured against: the plant as its controller runs it, or else the cheapest built-in rule."""

import math
from collections.abc import Mapping
from typing import Any

from microgrid_env import InputError, System

from . import registry

GIVEN, CONTROLLER, CHEAPEST = "given", "controller", "cheapest"  # the values of a result's `baseline_reason`
_SAME_COST = 1e-9  # Costs that differ by a smaller share differ by rounding, which should not pick the baseline.


def reason_for(system: System, given: str | None) -> str:
    if given is not None:
        return GIVEN
    return CONTROLLER if system.controller else CHEAPEST


def candidates(system: System, given: str | None) -> tuple[str, ...]:
    """The policies of which the cheapest is this plant's baseline."""
    if given is None:
        return (registry.AS_RUN,) if system.controller else registry.RULES
    if not isinstance(given, str):
        raise InputError(f"baseline: should be the name of a policy, got {given!r}")
    try:
        registry.find_factory(given)
    except InputError as error:
        raise _about_the_baseline(error) from None
    return (plain_name(given),)


def plain_name(policy: str) -> str:
    """A built-in policy's name may be written in capitals too."""
    return policy.lower() if policy.lower() in registry.NAMED else policy


def check(policy: str, system: System, settings: Mapping[str, Any], reason: str) -> None:
    """Refuse wrong settings, and a baseline that does not suit the site. A rule that does not only drops out."""
    if reason == CHEAPEST and not _suits(policy, system):
        return
    try:
        registry.make_policy(policy, system, **settings)
    except InputError as error:
        raise _about_the_baseline(error) from None


def _suits(rule: str, system: System) -> bool:
    try:
        registry.make_policy(rule, system)
    except InputError:
        return False
    return True


def _about_the_baseline(error: InputError) -> InputError:
    return InputError(f"baseline: {str(error).removeprefix('policy: ')}")


def cheapest(costs: Mapping[str, float | None]) -> str | None:
    """The name with the lowest cost, and the first among equals. None stands for a policy that failed."""
    known = {name: cost for name, cost in costs.items() if cost is not None}
    lowest = min(known.values(), default=0.0)
    return next((name for name, cost in known.items() if math.isclose(cost, lowest, rel_tol=_SAME_COST)), None)
