"""A time limit for a job that may hang anywhere, in whichever process runs it.

The job runs in a thread, and the caller samples that thread's stack. This shows whether the time goes into
compiling, and on which line the job hangs.
"""

import sys
import threading
import time
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from ..policies.failures import describe_hang

TOO_LONG = "it took longer than episode_timeout_seconds"
_SAMPLE_SECONDS = 0.1
_COMPILERS = ("numba.", "microgrid_env.jit.")

Result = TypeVar("Result")
Stack = list[tuple[FrameType, int]]  # frames and their line numbers, the outermost first


def within(seconds: float | None, job: Callable[[], Result], end: Callable[[str], None] | None = None) -> Result | str:
    """Return the job's result, or a message if it overruns. Time in which numba compiles is not counted.

    A job that overruns gets `SystemExit` as soon as it runs Python code. That needs a trace function, as a debugger
    uses, which slows Python code down. A caller that can `end` the whole process with the message does without.
    """
    if not seconds:
        return job()
    results: list[Result] = []
    finished, abandoned = threading.Event(), threading.Event()

    def exit_if_abandoned(frame: FrameType, event: str, argument: Any) -> None:
        if abandoned.is_set():
            raise SystemExit

    def run() -> None:
        if not end:
            sys.settrace(exit_if_abandoned)
        try:
            results.append(job())
        finally:
            finished.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        if stack := _wait_for_overrun(thread, finished, seconds):
            failure = f"{TOO_LONG} ({seconds:g}), and {describe_hang(stack)}"
            if end:
                end(failure)
            return failure
        return results[0] if results else "it was interrupted"
    finally:  # also on Ctrl-C
        if not finished.is_set():
            abandoned.set()
            # Until now only calls were traced. A loop may make none, and need not even begin a new line.
            for frame, _ in _stack_of(thread):
                frame.f_trace = exit_if_abandoned
                frame.f_trace_opcodes = True


def _wait_for_overrun(thread: threading.Thread, finished: threading.Event, seconds: float) -> Stack | None:
    """Return the thread's stack once it has used up its time, or None if it finishes before."""
    used_seconds = 0.0
    while True:
        began = time.monotonic()
        if finished.wait(_SAMPLE_SECONDS):
            return None
        stack = _stack_of(thread)
        if not _is_compiling(stack):
            used_seconds += time.monotonic() - began
        if used_seconds > seconds:
            return stack


def _stack_of(thread: threading.Thread) -> Stack:
    innermost = sys._current_frames().get(thread.ident or 0)
    return list(traceback.walk_stack(innermost))[::-1] if innermost else []


def _is_compiling(stack: Stack) -> bool:
    """Or waiting for another process to do so."""
    return any(str(frame.f_globals.get("__name__")).startswith(_COMPILERS) for frame, _ in stack)
