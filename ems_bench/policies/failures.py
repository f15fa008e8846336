"""Saying what went wrong in a policy, and where."""

import site
import sysconfig
import traceback
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from ems_policies.external.policy import ExternalPolicy, ProgramError, unanswered
from microgrid_env import InputError
from microgrid_env.horizon import STEP_HOURS
from microgrid_env.printable import printable

_OURS = [Path(__file__).resolve().parents[2] / name for name in ("microgrid_env", "ems_policies", "ems_bench")]
_INSTALLED = [
    Path(folder).resolve()
    for folder in (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), site.getusersitepackages())
]


class EpisodeError(RuntimeError):
    """An episode failed. The message already has the cause and its place."""


def is_ours(file: str) -> bool:
    is_a_file = not file.startswith("<")  # unlike <string>
    return is_a_file and any(Path(file).resolve().is_relative_to(folder) for folder in _OURS)


def is_users(file: str) -> bool:
    """Whether this source is neither ours nor an installed package's."""
    if file.startswith("<") or is_ours(file):
        return False
    return not any(Path(file).resolve().is_relative_to(folder) for folder in _INSTALLED)


def place_of(stack: Iterable[tuple[FrameType, int]]) -> str:
    """The last line of the user's own code that we called, or else the last of all. The outermost frame is first."""
    lines = [(frame.f_globals.get("__file__") or frame.f_code.co_filename, number) for frame, number in stack]
    ours = [i for i, (file, _) in enumerate(lines) if is_ours(file)]
    first_of_ours = min(ours, default=0)
    called = [(file, number) for file, number in lines[first_of_ours:] if is_users(file)]
    file, number = (called or lines)[-1]
    return f"{file}, line {number}"


def describe(error: BaseException) -> str:
    """The error, with the step that its notes name. Bad input says itself where it is."""
    if isinstance(error, ProgramError):
        return str(error)
    where = list(getattr(error, "__notes__", []))
    if not isinstance(error, InputError) and error.__traceback__:
        where.append(place_of(traceback.walk_tb(error.__traceback__)))
    what = f"it called exit({error.code!r})" if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
    return printable(f"{what} ({'; '.join(where)})" if where else what)


def describe_hang(stack: Sequence[tuple[FrameType, int]]) -> str:
    """Where a thread with this stack is stopped: on a line of Python, or in waiting for a policy's program."""
    for frame, _ in stack:
        if frame.f_code in (ExternalPolicy.act.__code__, ExternalPolicy.reset.__code__):
            return f"was stopped: {unanswered(frame.f_locals['self'])}"
    return f"was stopped at {place_of(stack)}"


def never_planned(summary: Mapping[str, Any]) -> str | None:
    """Why an episode does not count, if its policy fell back in every step."""
    if summary["fallbacks"] >= round(summary["hours"] / STEP_HOURS):
        return "it fell back on a rule in every step, so its figures are not its own; check the site's values"
    return None
