"""What savings are measured against: the plant as its controller runs it, or else the cheapest built-in rule."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from microgrid_env import InputError, System

from . import registry

GIVEN, CONTROLLER, CHEAPEST = "given", "controller", "cheapest"  # the values of a result's `baseline_reason`
STAND_IN = "stand-in"  # that of a stored study which has no baselines
_SAME_COST = 1e-9  # Costs that differ by a smaller share differ by rounding, which should not pick the baseline.


def reason_for(system: System, given: str | None) -> str:
    if given is not None:
        return GIVEN
    return CONTROLLER if system.controller else CHEAPEST


def candidates(system: System, given: str | None) -> tuple[str, ...]:
    """The policies of which the cheapest is this plant's baseline."""
    if given is not None:
        return (given,)
    return (registry.AS_RUN,) if system.controller else registry.RULES


def check(policy: str, system: System, settings: Mapping[str, Any], reason: str) -> None:
    """Refuse wrong settings, and a baseline that does not suit the site. A rule that does not only drops out."""
    if reason == CHEAPEST:
        try:
            registry.make_policy(policy, system)
        except InputError:
            return
    with about_the_baseline():
        registry.make_policy(policy, system, **settings)


@contextlib.contextmanager
def about_the_baseline() -> Iterator[None]:
    """Say of a policy that is refused that it is the baseline."""
    try:
        yield
    except InputError as error:
        raise InputError(f"baseline: {str(error).removeprefix('policy: ')}") from None


def cheapest(costs: Mapping[str, float | None]) -> str | None:
    """The name with the lowest cost, and the first among equals. None stands for a policy that failed."""
    known = {name: cost for name, cost in costs.items() if cost is not None}
    lowest = min(known.values(), default=0.0)
    return next((name for name, cost in known.items() if math.isclose(cost, lowest, rel_tol=_SAME_COST)), None)
