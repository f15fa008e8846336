"""Judging policies alike, on cost, battery ageing and limit hits.

Everything is imported on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calibration.search import calibrate
    from .episodes.bound import lower_bound
    from .episodes.evaluation import evaluate
    from .episodes.result import Result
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
    "Result": "episodes.result",
    "StudyResult": "study.results",
    "calibrate": "calibration.search",
    "evaluate": "episodes.evaluation",
    "load_study": "study.results",
    "lower_bound": "episodes.bound",
    "run_sizing": "workflows.year",
    "run_study": "workflows.study",
    "run_year": "workflows.year",
    "train": "workflows.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
