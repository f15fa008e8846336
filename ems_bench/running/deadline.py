"""A time limit for a job that may hang anywhere, in whichever process runs it."""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from ..failures import place_of

TOO_LONG = "it took longer than episode_timeout_seconds"
_LOOK_SECONDS = 0.1

Result = TypeVar("Result")


def _is_numbas(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("numba.")


def within(seconds: float, job: Callable[[], Result]) -> Result | str:
    """Time in which numba compiles is not counted. A job that overruns is told to stop, and left behind."""
    results: list[Result] = []
    thread = threading.Thread(target=lambda: results.append(job()), daemon=True)
    thread.start()
    used = 0.0
    try:
        while True:
            began = time.monotonic()
            thread.join(_LOOK_SECONDS)
            if not thread.is_alive() or (frame := sys._current_frames().get(thread.ident or 0)) is None:
                return results[0] if results else "it was interrupted"
            frames = list(traceback.walk_stack(frame))[::-1]
            used += (time.monotonic() - began) * (not any(_is_numbas(own) for own, _ in frames))
            if used > seconds:
                return f"{TOO_LONG} ({seconds:g}), and was stopped at {place_of(frames)}"
    finally:
        if thread.is_alive():  # this takes effect as soon as it runs Python code
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit))
