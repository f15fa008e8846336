"""A site with other sizes, what of it is owned, and the base case that it is measured against."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from microgrid_env import InputError, System, load_system
from microgrid_env.interface import GROW_WITH_RATING, Key, Role, Site, generators_alone, role_of

from .equipment import Parts, installed_parts, parts_of

BASES = {"generators": "the generators alone", "site": "the plant as it is"}
_RATINGS = {"generator": "max_kw", "battery": "power_kw"}
_SIZES = {"generator": ("max_kw", "size_kw"), "battery": ("energy_kwh", "power_kw", "size_kw")}
_OUTPUTS = ("scale", "energy_share", "size_kw", "file")  # Each says how much a source makes.
_SPREADS = ("fluctuation", "forecast_error", "first_interval_error")  # are relative to the output

Changes = Mapping[str, Any]


class Base(NamedTuple):
    name: str
    system: System | None
    owned: Parts


class Variants:
    """A site with the user's changes, from which plants with further, varied ones are loaded.

    A figure that is set together with a unit's size describes the resized unit. One that is set while the size is
    varied describes the file's unit, and is scaled with it.
    """

    def __init__(self, site: Site, changes: Changes | None) -> None:
        self._site, self._changes = site, dict(changes or {})
        self._unchanged: dict[str, System] = {}  # the file's plant, by the conditions that hold for it

    def under(self, conditions: Changes) -> "Variants":
        return Variants(self._site, self._changes | dict(conditions))

    def load(self, varied: Changes | None = None) -> System:
        varied = _as_sizes(varied or {})
        fixed = {key: value for key, value in _as_sizes(self._changes).items() if key not in varied}
        return load_system(self._site, fixed | varied)

    def base(self, kind: str | None, plant: System, varied: Changes | None = None) -> Base:
        """The base case of the plant that `load(varied)` gave. Changed prices and conditions hold for it too."""
        changes = self._changes | dict(varied or {})
        purchases = {key for key in changes if is_a_purchase(key, changes)}
        purchases |= _of_resized_units(self._changes, plant) | _of_resized_units(varied or {}, plant)
        is_new = bool(plant.economics and plant.economics.new_plant)
        kind = kind or ("site" if purchases and not is_new else "generators")
        if kind not in BASES:
            raise InputError(f"base: should be {' or '.join(BASES)}, got {kind!r}")
        system = self._load_unchanged({key: value for key, value in changes.items() if key not in purchases})
        if kind == "site":
            return Base(BASES[kind], system, installed_parts(system) if is_new else parts_of(system))
        has_both = system.generators and (system.wind or system.solar or system.batteries)
        return Base(BASES[kind], generators_alone(system) if has_both else None, installed_parts(system))

    def notes(self, plant: System, varied: Changes | None = None) -> list[str]:
        """How the changes were understood, where that is not plain."""
        notes = []
        for changes in (self._changes, varied or {}):
            keys = list(map(Key.parse, _as_sizes(changes)))
            if any((key.table, key.name) == ("generator", "size_kw") for key in keys):
                scaled = ", ".join(GROW_WITH_RATING["generator"])
                notes.append(f"these grow with a generator's rating, unless they are changed along with it: {scaled}")
            for source in _stated_outputs(changes, plant):
                text = f"{source}'s output was changed along with its capacity_kw, so it is taken as the new plant's"
                notes.append(f"{text} alone; to change the weather for the base case too, set size_kw instead")
        return list(dict.fromkeys(notes))

    def _load_unchanged(self, conditions: Changes) -> System:
        if repr(conditions) not in self._unchanged:
            try:
                self._unchanged[repr(conditions)] = load_system(self._site, conditions)
            except InputError as error:
                raise InputError(f"the base case, which has none of the changed units: {error}") from None
        return self._unchanged[repr(conditions)]


def is_a_purchase(text: str, changes: Changes) -> bool:
    """Whether a setting changes what the plant is made of, or describes units that another change brings in."""
    key = Key.parse(text)
    table = key.table or key.name
    is_of_new_units = table in changes and role_of(table) is Role.PLANT
    return is_of_new_units or role_of(key.table, key.name) is Role.PLANT


def _output_is_set(source: str, changes: Changes) -> bool:
    return f"{source}.capacity_kw" in changes and any(f"{source}.{name}" in changes for name in _OUTPUTS)


def _stated_outputs(changes: Changes, plant: System) -> list[str]:
    """The sources whose capacity and output change together. A weather file is no such output."""
    found = []
    for name, source in (("wind", plant.wind), ("solar", plant.solar)):
        if source and _output_is_set(name, changes) and (f"{name}.scale" in changes or not source.has_relative_data):
            found.append(name)
    return found


def _of_resized_units(changes: Changes, plant: System) -> set[str]:
    """Those of the keys that would hold for any plant, but describe a unit whose size changes with them."""
    keys = {text: Key.parse(text) for text in changes}
    resized = {(key.table, key.which) for key in keys.values() if key.name in _SIZES.get(key.table, ())}
    outputs = _stated_outputs(changes, plant)
    found = set()
    for text, key in keys.items():
        is_resized = (key.table, key.which) in resized or (key.table, "") in resized
        if is_resized and key.name in GROW_WITH_RATING[key.table]:
            found.add(text)
        if key.table in outputs and role_of(key.table, key.name) is Role.CONDITION and key.name not in _SPREADS:
            found.add(text)
    return found


def _as_sizes(changes: Changes) -> dict[str, Any]:
    """A new capacity or rating becomes a `size_kw`, which scales what goes with it. A size of 0 leaves a unit out."""
    plain: dict[str, Any] = {}
    sizes: dict[str, Any] = {}
    after_scaling: dict[str, Any] = {}
    for text, value in changes.items():
        table, which, name = Key.parse(text)
        if table in ("wind", "solar") and name == "capacity_kw" and not _output_is_set(table, changes):
            sizes[f"{table}.size_kw"] = value
        elif value == 0 and name in _SIZES.get(table, ()):
            plain[f"{table}{which}.enabled"] = False
        elif name == _RATINGS.get(table) and type(value) in (int, float) and value > 0:
            sizes[f"{table}{which}.size_kw"] = value
        elif name in GROW_WITH_RATING.get(table, ()):
            after_scaling[text] = value
        else:
            plain[text] = value
    return plain | sizes | after_scaling
