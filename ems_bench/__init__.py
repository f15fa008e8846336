"""Judging policies alike, on cost, battery ageing and limit hits.

Everything is imported on first use, so that the command line starts at once.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bound import lower_bound
    from .calibration import calibrate
    from .evaluation import Result, evaluate
    from .protocol import TEST_SEEDS, TRAINING_SEEDS
    from .study.results import StudyResult, load_study
    from .workflows.study import run_study
    from .workflows.training import train
    from .workflows.year import run_sizing, run_year

__all__ = [
    "TEST_SEEDS",
    "TRAINING_SEEDS",
    "Result",
    "StudyResult",
    "calibrate",
    "evaluate",
    "load_study",
    "lower_bound",
    "run_sizing",
    "run_study",
    "run_year",
    "train",
]

_HOMES = {
    "TEST_SEEDS": "protocol",
    "TRAINING_SEEDS": "protocol",
    "Result": "evaluation",
    "StudyResult": "study.results",
    "calibrate": "calibration",
    "evaluate": "evaluation",
    "load_study": "study.results",
    "lower_bound": "bound",
    "run_sizing": "workflows.year",
    "run_study": "workflows.study",
    "run_year": "workflows.year",
    "train": "workflows.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


class _OldPathsOnDemand:
    """Loads the table of moved modules, and with it all of `microgrid_env`, only when one of ours is not found."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        from microgrid_env.moved import OLD_PATHS

        return OLD_PATHS.find_spec(name)


sys.meta_path.append(_OldPathsOnDemand())
