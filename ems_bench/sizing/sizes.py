"""The sizes that a sizing chooses among: every combination of the values that are varied."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from microgrid_env import InputError, System

from ..year.equipment import Parts
from ..year.project import Project
from ..year.variants import Variants

SCREEN, TRIAL, YEAR = "screen", "trial", "year"  # the stages of a search, in order
_MOST_SIZES = 2000  # More is probably a mistyped range.

Axes = dict[str, list[Any]]  # the values to try for each site setting


@dataclass(eq=False)
class Size:
    """One plant to consider, with its project in each stage that it has reached."""

    changes: dict[str, Any]
    place: tuple[int, ...]  # the index of its value on each axis
    system: System
    owned: Parts
    projects: dict[str, Project] = field(default_factory=dict)  # by stage, in the order run

    def cost(self, stage: str) -> float:
        return float(self.projects[stage].figures["net_present_cost"])

    @property
    def stage(self) -> str:
        """The last one that it has reached."""
        return list(self.projects)[-1]

    def is_next_to(self, other: "Size") -> bool:
        """Whether the two differ by one step on one axis."""
        return sum(abs(a - b) for a, b in zip(self.place, other.place, strict=True)) == 1


def axes_of(vary: Mapping[str, Sequence[Any]], argument: str = "vary") -> Axes:
    """Each setting's values, once each, with numbers in rising order."""
    axes = {}
    for key, given in vary.items():
        if isinstance(given, str) or not len(given):
            raise InputError(f"{argument}: {key} needs a list of values, got {given!r}")
        values = [value.item() if hasattr(value, "item") else value for value in given]  # NumPy's numbers become plain.
        distinct = [value for i, value in enumerate(values) if value not in values[:i]]
        axes[key] = sorted(distinct) if are_numbers(distinct) else distinct
    if (count := math.prod(map(len, axes.values()))) > _MOST_SIZES:
        raise InputError(f"{argument}: that makes {count:,} sizes, and the most is {_MOST_SIZES:,}")
    return axes


def are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def combinations_on(axes: Axes) -> dict[tuple[int, ...], dict[str, Any]]:
    """Each combination's changes, by its place."""
    places = itertools.product(*(range(len(values)) for values in axes.values()))
    return {place: {key: values[i] for (key, values), i in zip(axes.items(), place, strict=True)} for place in places}


def sizes_on(axes: Axes, variants: Variants, base: str | None) -> list[Size]:
    """Combinations that give the same plant count once, as all battery powers do when the energy is 0."""
    if not axes:
        raise InputError("vary: give at least one, like battery.energy_kwh=500,1000,2000")
    sizes: dict[str, Size] = {}
    for place, changes in combinations_on(axes).items():
        system = variants.load(changes)
        if not system.economics:
            raise InputError(f"{system.name}: sizing needs [economics] with years and discount_rate, and units' prices")
        sizes.setdefault(
            system.model_dump_json(), Size(changes, place, system, variants.base(base, system, changes).owned)
        )
    return list(sizes.values())
