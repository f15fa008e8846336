"""Modules and names that have moved still import under their released paths, which pickles hold too."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each package: the released paths that are gone, and where their names are now.
# A module that was split has several homes, and a subpackage has none.
MOVED: dict[str, dict[str, tuple[str, ...]]] = {
    "microgrid_env": {
        "calendar": ("days.calendar",),
        "codec": ("flat.codec",),
        "corrections": ("plant.corrections",),
        "data.series": ("site.series",),
        "forecast": ("days.forecasters",),
        "grid": ("horizon",),
        "kernel": (),
        "kernel.ageing": ("plant.ageing",),
        "kernel.detail": ("days.detail",),
        "kernel.flat": ("flat.scaling",),
        "kernel.forecast": ("days.forecasts",),
        "kernel.jit": ("compiled",),
        "kernel.layout": ("plant.records", "days.records", "compiled"),
        "kernel.noise": ("days.noise",),
        "kernel.orders": ("plant.orders", "plant.rules"),
        "kernel.plant": ("plant.seconds", "plant.rules"),
        "kernel.step": ("plant.step",),
        "outages": ("days.outages",),
        "plant.frequency.security": ("plant.frequency.insecurity",),
        "profiles": ("days.profiles",),
        "schema": ("site.schema",),
        "simulator": ("plant.simulator", "plant.description"),
        "site.loading": ("loading",),
        "sources": ("site.sources", "site.reading"),
        "system": ("site.system",),
        "weather": ("days.generated",),
    },
    "ems_policies": {"search.sketch.security": ("search.sketch.loss_support",)},
    "ems_bench": {
        "dips": ("report.dips",),
        "episode_files": ("report.episode_files",),
        "figures": ("report.figures",),
        "files": ("output.files",),
        "folders": ("output.folders",),
        "statistics": ("study.statistics",),
        "study.charts": ("report.study.charts",),
        "study.report": ("report.study.document", "workflows.study"),
        "study.run": ("study.execution", "workflows.study"),
        "study.texts": ("report.study.tables",),
        "study.verdict": ("report.study.verdict",),
        "tables": ("report.tables",),
        "tuning": ("calibration.tuning",),
        "year.run": ("year.comparison", "workflows.year"),
        "year.sizing": ("year.sizes", "year.size_search", "year.size_choice", "workflows.year"),
    },
}

# Names that have left a module which is still there, and their homes in the same package.
# Such a module sets `__getattr__ = moved_names(__name__)`.
MOVED_NAMES: dict[str, dict[str, str]] = {
    "ems_bench.inspection": {"as_text": "report.inspection", "plot": "report.inspection"},
    "ems_bench.protocol": {"SHOWN": "report.leaderboard", "board_cells": "report.leaderboard"},
}

_HOMES = {
    f"{package}.{old}": [f"{package}.{home}" for home in homes]
    for package, paths in MOVED.items()
    for old, homes in paths.items()
}


class _OldPaths:
    """A finder and loader for the import system. It is asked after Python's own, so real modules come first."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=not _HOMES[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, old: ModuleType) -> None:
        homes = [importlib.import_module(home) for home in _HOMES[old.__name__]]
        if len(homes) == 1:
            sys.modules[old.__name__] = homes[0]
            return
        for home in homes:
            vars(old).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def import_moved(name: str) -> ModuleType:
    """The `__getattr__` of `microgrid_env`, so that `microgrid_env.grid` needs no import of its own."""
    if name not in MOVED["microgrid_env"]:
        raise AttributeError(f"module 'microgrid_env' has no attribute {name!r}")
    return importlib.import_module(f"microgrid_env.{name}")


def moved_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module in `MOVED_NAMES`, which fetches each of those names from its home."""
    package = module.partition(".")[0]
    homes = MOVED_NAMES[module]

    def fetch(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return fetch


OLD_PATHS = _OldPaths()
sys.meta_path.append(OLD_PATHS)
