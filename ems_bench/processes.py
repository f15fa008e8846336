"""Setting up the processes that are ours alone: the command line and its workers.

This imports nothing heavy, so that it takes effect before the libraries are loaded.
"""

import atexit
import functools
import gc
import multiprocessing
import os
import signal
import sys
import threading

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's default is 700, or 2,000 from version 3.13


@functools.cache
def collect_garbage_seldom() -> None:
    """Libraries and models are many objects that stay in use. Looking through them takes a third of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 5, 5)
    atexit.register(gc.freeze)  # and so not once more at the end


def serve_parent() -> None:
    """Leave standard output to the parent, and end when it does, however it does. Pebble leaves Ctrl-C to it."""
    collect_garbage_seldom()
    # Pebble's handler is Python code, which would never run while a policy hangs in compiled code.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.stdout = sys.stderr

    def exit_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def drop_pyomo_semaphore() -> None:
    """Pyomo makes one as it is imported. A worker is ended without notice, so Python would warn that it was leaked."""
    if dependencies := sys.modules.get("pyomo.common.dependencies"):
        vars(dependencies)["capture_output_lock"] = threading.Lock()
