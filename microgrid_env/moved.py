"""Modules that have moved still import under their released paths, which pickles hold too."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each released path, and where its names are now. A module that was split has several homes.
MOVED: dict[str, tuple[str, ...]] = {
    "calendar": ("days.calendar",),
    "codec": ("flat.codec",),
    "corrections": ("plant.corrections",),
    "forecast": ("days.forecasters",),
    "grid": ("horizon",),
    "kernel": (),
    "kernel.ageing": ("plant.ageing",),
    "kernel.detail": ("days.detail",),
    "kernel.flat": ("flat.scaling",),
    "kernel.forecast": ("days.forecasts",),
    "kernel.jit": ("compiled",),
    "kernel.layout": ("plant.records", "compiled"),
    "kernel.noise": ("days.noise",),
    "kernel.orders": ("plant.orders", "plant.rules"),
    "kernel.plant": ("plant.seconds", "plant.rules"),
    "kernel.step": ("plant.step",),
    "outages": ("days.outages",),
    "plant.frequency.security": ("plant.frequency.insecurity",),
    "profiles": ("days.profiles",),
    "schema": ("site.schema",),
    "simulator": ("plant.simulator", "plant.description"),
    "sources": ("site.sources", "site.reading"),
    "system": ("site.system",),
    "weather": ("days.generated",),
}
_PREFIX = "microgrid_env."


class _OldPaths:
    """A finder and loader for the import system. It is asked last, so real modules come first."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        homes = MOVED.get(name.removeprefix(_PREFIX)) if name.startswith(_PREFIX) else None
        return None if homes is None else ModuleSpec(name, self, is_package=not homes)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, old: ModuleType) -> None:
        homes = [importlib.import_module(_PREFIX + home) for home in MOVED[old.__name__.removeprefix(_PREFIX)]]
        if len(homes) == 1:
            sys.modules[old.__name__] = homes[0]
            return
        for home in homes:
            vars(old).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def import_moved(name: str) -> ModuleType:
    """The package's `__getattr__`, so that `microgrid_env.grid` needs no import of its own."""
    if name not in MOVED:
        raise AttributeError(f"module 'microgrid_env' has no attribute {name!r}")
    return importlib.import_module(_PREFIX + name)


sys.meta_path.append(_OldPaths())
