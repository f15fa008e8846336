"""Judging policies alike, on cost, battery ageing and limit hits."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bound import lower_bound
    from .calibration import calibrate
    from .evaluation import Result, evaluate
    from .protocol import TEST_SEEDS, TRAINING_SEEDS
    from .study.results import StudyResult, load_study
    from .study.run import run_study
    from .year.run import run_year
    from .year.sizing import run_sizing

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
]

_HOMES = {"Result": "evaluation", "evaluate": "evaluation", "calibrate": "calibration"}
_HOMES |= {"StudyResult": "study.results", "load_study": "study.results", "run_study": "study.run"}
_HOMES |= {"run_year": "year.run", "run_sizing": "year.sizing"}
_HOMES |= {"lower_bound": "bound", "TEST_SEEDS": "protocol", "TRAINING_SEEDS": "protocol"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
