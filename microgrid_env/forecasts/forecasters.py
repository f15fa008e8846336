"""Replacing the built-in forecaster."""

import inspect
from typing import Any, Protocol

from ..errors import InputError
from ..horizon import Floats
from ..printable import printable_line
from ..settings.forecasts import NamedForecaster
from ..settings.plugins import import_attribute
from ..site.system import System

KINDS = "have predict(time, past_kw), or have reset(seed) and forecast(actual_kw)"


class Forecaster(Protocol):
    """A forecaster that is given the true future, and adds errors to it.

    One that really forecasts has ``predict(time, past_kw)`` in place of ``forecast``. docs/forecasts.md describes both.

    Example:
        >>> import gymnasium
        >>> class TooHigh:
        ...     def reset(self, seed):
        ...         pass
        ...     def forecast(self, actual_kw):
        ...         return 1.1 * actual_kw
        >>> env = gymnasium.make("microgrid_env/KLFN-v0", forecaster=TooHigh())
    """

    def reset(self, seed: int) -> None:
        """Begin an episode. Draw any randomness from ``seed``, so that all policies meet the same errors."""

    def forecast(self, actual_kw: Floats) -> Floats:
        """Turn the true means into this step's forecast. Both are in kW, and (3, 37): demand, wind and solar."""


class PerfectForecaster:
    """Forecasts without error. The name ``"perfect"`` stands for one.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("microgrid_env/KLFN-v0", forecaster=PerfectForecaster())
    """

    def reset(self, seed: int) -> None:
        """Begin an episode, which needs nothing."""

    def forecast(self, actual_kw: Floats) -> Floats:
        """Return the true means, in kW."""
        return actual_kw


def named_forecaster(given: Any, system: System) -> NamedForecaster:
    """From "perfect", "module:name", a forecaster, a function like `predict`, or what makes one of those two."""
    if not isinstance(given, str):
        name = str(getattr(given, "__name__", type(given).__name__)).strip("<>")
    elif given == "perfect":
        name, given = given, PerfectForecaster()
    else:
        name, given = given, _imported(given)
    if isinstance(given, type) or (callable(given) and not _is_a_forecaster(given)):
        try:
            given = given() if _takes(given, 0) else given(system)
        except (Exception, SystemExit) as error:
            raise InputError(f"forecaster {name}: cannot be built: it {failure_text(error)}") from error
    if not _is_a_forecaster(given):
        raise InputError(f"forecaster: should be 'perfect', or {KINDS}; got {given!r}")
    return NamedForecaster(printable_line(name), given)


def _imported(name: str) -> Any:
    if ":" not in name:
        raise InputError(f"forecaster: should be site, truth, history, perfect or package.module:name, got {name!r}")
    if ".py:" in name:
        raise InputError(f"forecaster: name the module without its .py, as in {name.replace('.py:', ':')!r}")
    try:
        return import_attribute(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"forecaster: cannot load {name!r}: it {failure_text(error)}") from None


def failure_text(error: BaseException) -> str:
    """What a user's forecaster did, to follow "it"."""
    if isinstance(error, SystemExit):
        return f"called exit({error.code!r})"
    return f"raised {type(error).__name__}: {error}"


def adds_errors(given: Any) -> bool:
    """Whether it is an object with the methods of `Forecaster`."""
    has_methods = all(callable(getattr(given, method, None)) for method in ("reset", "forecast"))
    return has_methods and not isinstance(given, type)


def _is_a_forecaster(given: Any) -> bool:
    return adds_errors(given) or _takes(getattr(given, "predict", given), 2)


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True
