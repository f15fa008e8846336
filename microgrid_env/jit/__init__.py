"""Compiling with numba, with a cache that cannot go stale and need not exist."""

import functools
import hashlib
import numbers
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from ..horizon import Floats
from .function import CompiledFunction
from .lanes import LANES, dot_of_lanes, sum_of_lanes
from .structs import Struct as Struct

_IS_INTERPRETED = bool(numba.config.DISABLE_JIT)
_TOOLS = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()

Function = TypeVar("Function", bound=Callable[..., Any])

NONE = -1  # in place of an index


def _fingerprint(value: Any) -> bytes:
    """All of a global that numba could freeze into compiled code."""
    if isinstance(value, Dispatcher):
        return value.py_func.__qualname__.encode()  # which ends in its own digest
    if isinstance(value, ModuleType) and value.__name__.startswith(("microgrid_env.", "ems_policies.")):
        return _module_fingerprint(value)
    if isinstance(value, np.ndarray):
        return str(value.shape).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b",".join(map(_fingerprint, value))
    if isinstance(value, type):
        return repr(getattr(value, "_fields", ())).encode()
    return repr(value).encode() if isinstance(value, numbers.Number | str | np.dtype) else b""


@functools.cache
def _module_fingerprint(module: ModuleType) -> bytes:
    return hashlib.sha256(_fingerprint(_globals(vars(module)))).digest()


def _globals(names: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(value for name, value in names.items() if not name.startswith("__"))


def _digest(function: Callable[..., Any]) -> str:
    """Follows the function's file, and the constants and compiled functions that this imports from any other."""
    source = _TOOLS + Path(function.__code__.co_filename).read_bytes()
    return hashlib.sha256(source + _fingerprint(_globals(function.__globals__))).hexdigest()[:8]


def _compile(function: Function, **options: Any) -> Function:
    if _IS_INTERPRETED:
        return _interpreted(function)
    # numba watches only the function's own file. It names cache files after the function, so a name that
    # follows all that the function uses keeps them fresh.
    function.__qualname__ += "_" + _digest(function)
    return CompiledFunction(function, **options)


def _interpreted(function: Function) -> Function:
    """For debugging with NUMBA_DISABLE_JIT=1. As in compiled code, hashes wrap around in silence."""
    return np.errstate(over="ignore")(function)


def jit(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return _compile(function, _nrt=False)


def hot(function: Function) -> Function:
    """`jit` for a function that is copied into its callers, as one must be in a loop that gets vector instructions."""
    return _compile(function, _nrt=False, forceinline=True)


def inline(function: Function) -> Function:
    """Compile a function into each caller. Only so can code without reference counts return a view."""
    return _compile(function, inline="always")


class Pinned:
    """Calls a compiled function with the types of its first call, unchecked.

    Working out the types of the arguments would take numba a good part of a step.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._entry: Any = function if _IS_INTERPRETED else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Pinned, (self._function,)

    def prepare(self, *arguments: Any) -> None:
        """If the function has yet to be compiled for such arguments, let another core begin with that."""
        if self._entry is None:
            self._function.compile_aside(tuple(map(numba.typeof, arguments)))

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)


def record_type(floats: Iterable[str], integers: Iterable[str] = ()) -> np.dtype[Any]:
    """For arrays whose items have these fields as attributes, with or without the compiler."""
    return np.dtype((np.record, [(name, float) for name in floats] + [(name, np.int64) for name in integers]))


@hot
def between(first: int, last: int) -> range:
    """A `range` for loops that should get vector instructions. Its unsigned indices cannot count from the end."""
    return range(np.uint64(first), np.uint64(last))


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


@hot
def total(values: Floats) -> float:
    """The sum of a contiguous array."""
    rounds = 0 if _IS_INTERPRETED else len(values) // LANES
    result = sum_of_lanes(rounds, values) if rounds else 0.0
    for i in between(rounds * LANES, len(values)):
        result += values[i]
    return result


@hot
def dot(a: Floats, b: Floats) -> float:
    """The sum of the products of two contiguous arrays of one length."""
    rounds = 0 if _IS_INTERPRETED else len(a) // LANES
    result = dot_of_lanes(rounds, a, b) if rounds else 0.0
    for i in between(rounds * LANES, len(a)):
        result += a[i] * b[i]
    return result
