"""A site with other sizes, and the base case that it is measured against."""

from collections.abc import Mapping
from typing import Any

from microgrid_env import InputError, System, load_system
from microgrid_env.interface import Role, Site, generators_alone, role_of

BASES = {"generators": "the generators alone", "site": "the plant as it is"}
_SIZES = {"battery": ("energy_kwh", "power_kw"), "generator": ("max_kw",)}


class Variants:
    """A site with the user's changes, from which plants with further changes are loaded."""

    def __init__(self, site: Site, changes: Mapping[str, Any] | None) -> None:
        self._site, self._changes = site, dict(changes or {})

    def load(self, more: Mapping[str, Any] | None = None) -> System:
        return load_system(self._site, _as_sizes(self._changes | dict(more or {})))

    def base(self, kind: str | None, varied: Mapping[str, Any] | None = None) -> tuple[str, System | None]:
        """The base case's name and its plant, if any. Changed or varied prices and conditions hold for it too."""
        changes = self._changes | dict(varied or {})
        kept = {key: value for key, value in changes.items() if not _is_a_purchase(key, changes)}
        kind = kind or ("site" if kept != changes else "generators")
        if kind not in BASES:
            raise InputError(f"base: should be {' or '.join(BASES)}, got {kind!r}")
        try:
            system = load_system(self._site, kept)
        except InputError as error:
            raise InputError(f"the base case, which has none of the changed units: {error}") from None
        if kind == "site":
            return BASES[kind], system
        has_both = system.generators and (system.wind or system.solar or system.batteries)
        return BASES[kind], generators_alone(system) if has_both else None


def _is_a_purchase(key: str, changes: Mapping[str, Any]) -> bool:
    """Whether a setting changes what the plant is made of, or describes units that another change brings in."""
    table, name = key.split(".")[0].split("[")[0], key.rpartition(".")[2]
    is_of_new_units = table in changes and role_of(table) is Role.PLANT
    return is_of_new_units or role_of(table, name) is Role.PLANT


def _as_sizes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """More capacity means more output, unless the output is set too. A size of 0 leaves a unit out."""
    sized = {}
    for key, value in changes.items():
        unit, _, name = key.rpartition(".")
        output_is_set = any(f"{unit}.{output}" in changes for output in ("scale", "energy_share", "size_kw", "file"))
        if unit in ("wind", "solar") and name == "capacity_kw" and not output_is_set:
            sized[f"{unit}.size_kw"] = value
        elif value == 0 and name in _SIZES.get(unit.split(".")[0].split("[")[0], ()):
            sized[f"{unit}.enabled"] = False
        else:
            sized[key] = value
    return sized
