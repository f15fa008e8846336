"""Compiling with numba, with a cache that cannot go stale and need not exist."""

import functools
import hashlib
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from .horizon import Floats

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(folder: Path) -> str:
    files = sorted({*folder.glob("*.py"), *Path(__file__).parent.rglob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


def _compile(function: Function, **options: Any) -> Function:
    # numba watches only the function's own file, not those of the functions that it calls. It names
    # cache files after the function, so a name that follows the whole folder keeps them fresh.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    # No fastmath: with it, freshly compiled code and the same code from the cache round differently.
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)


def jit(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return _compile(function, _nrt=False)


def hot(function: Function) -> Function:
    """`jit` for a function in an inner loop. A real call would copy every array's header in its arguments."""
    return _compile(function, _nrt=False, forceinline=True)


def inline(function: Function) -> Function:
    """Compile a function into each caller. Only so can code without reference counts return a view."""
    return _compile(function, inline="always")


class Pinned:
    """Calls a compiled function with the types of its first call, unchecked.

    Working out the types of our tuples of arrays takes numba longer than a whole step.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._entry: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _pinned, (self._function.__module__, self._function.__name__)

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)


def _pinned(module: str, name: str) -> Pinned:
    return Pinned(getattr(importlib.import_module(module), name))


@hot
def clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@hot
def larger(a: float, b: float) -> float:
    return a if a > b else b


@hot
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@jit
def total(values: Floats) -> float:
    """The sum, in four lanes: fast, and yet always in the same order."""
    a = b = c = d = 0.0
    for i in range(len(values) // 4):
        a, b, c, d = a + values[4 * i], b + values[4 * i + 1], c + values[4 * i + 2], d + values[4 * i + 3]
    for i in range(len(values) // 4 * 4, len(values)):
        a += values[i]
    return (a + b) + (c + d)
