"""Saying what went wrong in a policy, and where."""

import sysconfig
import traceback
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from microgrid_env import InputError
from microgrid_env.horizon import STEP_HOURS

_OURS = [Path(__file__).resolve().parents[1] / name for name in ("microgrid_env", "ems_policies", "ems_bench")]
_INSTALLED = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")]


def is_users(file: str) -> bool:
    """Whether this source is neither ours nor an installed package's."""
    return not file.startswith("<") and not any(Path(file).resolve().is_relative_to(own) for own in _OURS + _INSTALLED)


def place_of(frames: Sequence[traceback.FrameSummary]) -> str:
    """The last line of the user's own code that was running, or else the last of all."""
    ours = [i for i, frame in enumerate(frames) if any(Path(frame.filename).is_relative_to(own) for own in _OURS)]
    called = [frame for frame in frames[ours[0] if ours else 0 :] if is_users(frame.filename)]
    frame = (called or frames)[-1]
    return f"{frame.filename}, line {frame.lineno}"


def describe(error: BaseException) -> str:
    """The error, with the step that its notes name. Bad input says itself where it is."""
    where = list(getattr(error, "__notes__", []))
    if not isinstance(error, InputError) and error.__traceback__:
        where.append(place_of(traceback.extract_tb(error.__traceback__)))
    what = f"it called exit({error.code!r})" if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
    return what + f" ({'; '.join(where)})" * bool(where)


def never_planned(summary: Mapping[str, Any]) -> str | None:
    if summary["fallbacks"] >= round(summary["hours"] / STEP_HOURS):
        return "it fell back on a rule in every step, so its figures are not its own; check the site's values"
    return None
