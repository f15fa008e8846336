"""Settings in Python's own types, whichever library made them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError

DEEPEST = 32  # lists and tables within each other; no real setting has more than a few
TOO_DEEP = f"has lists or tables that are nested more than {DEEPEST} deep"


def plain(value: Any, depth: int = 0) -> Any:
    """The value with numpy's numbers as Python's, its arrays as lists and paths as text, also in lists and tables."""
    if depth > DEEPEST:
        raise InputError(f"a setting {TOO_DEEP}")
    if isinstance(value, np.floating):
        return float(str(value))  # A float32 of 0.1 means 0.1, and not 0.10000000149.
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return plain(list(value) if value.ndim else value[()], depth)
    if isinstance(value, Mapping):
        return {key: plain(part, depth + 1) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(plain(part, depth + 1) for part in value)
    return value
