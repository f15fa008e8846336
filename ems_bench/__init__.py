"""Judging policies alike, on cost, battery ageing and limit hits."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .evaluation import Result, evaluate

__all__ = ["Result", "evaluate"]

_HOMES = {"Result": "evaluation", "evaluate": "evaluation"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
