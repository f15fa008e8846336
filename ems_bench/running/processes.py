"""Setting up the processes that are ours alone: the command line and its workers.

This imports nothing heavy, so that it takes effect before the libraries are loaded.
"""

import atexit
import contextlib
import functools
import gc
import math
import signal
import threading
import time
from collections.abc import Iterator

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's default is 700, or 2,000 from version 3.13
_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SAVING_SECONDS = 5  # after such a signal, in which no other interrupts; a closing terminal sends two


@functools.cache
def collect_garbage_seldom() -> None:
    """Libraries and models are many objects that stay in use. Looking through them takes a third of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 5, 5)
    atexit.register(gc.freeze)  # and so not once more at the end


@contextlib.contextmanager
def termination_as_ctrl_c() -> Iterator[None]:
    """Let a scheduler's SIGTERM and a closed terminal's SIGHUP raise `KeyboardInterrupt`, so that work is saved.

    A signal that the caller handles or ignores, as `nohup` does, stays so.
    """
    interrupted_at = -math.inf

    def interrupt(number: int, frame: object) -> None:
        nonlocal interrupted_at
        if time.monotonic() > interrupted_at + _SAVING_SECONDS:
            interrupted_at = time.monotonic()
            raise KeyboardInterrupt

    may_handle = threading.current_thread() is threading.main_thread()
    handled = [number for number in _TERMINATIONS if may_handle and signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
