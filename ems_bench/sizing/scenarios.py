"""A best size for each value of a condition, such as the fuel price."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from microgrid_env import InputError

from ..running.episode import Record
from ..year.simulate import Simulation
from ..year.variants import Variants, is_a_purchase
from .choice import Sizing
from .sizes import axes_of

_MOST_SCENARIOS = 50  # Each is a whole sizing.
_REPORTED = ("set", "within_limits", "is_advised", "net_present_cost", "purchase_cost", "payback_years", "warnings")


class Scenarios:
    """Every combination of the conditions' values. Making one checks them all."""

    def __init__(
        self,
        variants: Variants,
        conditions: Mapping[str, Sequence[Any]],
        vary: Mapping[str, Sequence[Any]],
        make_sizing: Callable[[Variants], Sizing],
    ) -> None:
        axes = axes_of(conditions, "scenario")
        for key in axes:
            if key in vary:
                raise InputError(f"scenario: {key} is varied too; give it to only one of the two")
            if is_a_purchase(key, axes):
                raise InputError(f"scenario: {key} is a choice of plant, and no condition; give it to --vary")
        combinations = list(itertools.product(*axes.values())) if axes else []
        if len(combinations) > _MOST_SCENARIOS:
            raise InputError(f"scenario: that makes {len(combinations):,}, and the most is {_MOST_SCENARIOS}")
        self._scenarios = [dict(zip(axes, values, strict=True)) for values in combinations]
        self._sizings = [make_sizing(variants.under(scenario)) for scenario in self._scenarios]

    def run(self, simulation: Simulation, advised: Mapping[str, Any]) -> list[Record]:
        """A row for each scenario: its best size, and what the `advised` size would cost in it."""
        rows = []
        for scenario, sizing in zip(self._scenarios, self._sizings, strict=True):
            _, results = sizing.run(replace(simulation, span=sizing.span))
            row = {"scenario": scenario} | {key: results[0].get(key) for key in _REPORTED}
            same = next((result for result in results if result["set"] == advised), {})
            rows.append(
                row | {"of_best": same.get("net_present_cost"), "best_is_within_limits": same.get("within_limits")}
            )
        return rows
