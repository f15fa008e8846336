"""What runs in a worker of the pool.

Pebble unpickles a job while it keeps the other workers waiting. So jobs come as bytes, and this imports nothing heavy.
"""

import multiprocessing
import os
import signal
import sys
import threading
from typing import Any

from .processes import collect_garbage_seldom

DIED = "its worker died"

_notices: Any = None  # a queue to the parent, of a job's number, its worker's id, and its outcome if that worker ends


def serve_parent(notices: Any) -> None:
    """Leave standard output to the parent, and end when it does, however it does. Pebble leaves Ctrl-C to it."""
    global _notices
    _notices = notices
    collect_garbage_seldom()
    # Pebble's handler is Python code, which would never run while a policy hangs in compiled code.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.stdout = sys.stderr

    def exit_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def serve_job(number: int, pickled_job: bytes, timeout: float | None) -> Any:
    """Return the job's outcome. If it overruns, end this process, which Pebble then replaces."""
    _notices.put((number, os.getpid(), DIED))
    import cloudpickle

    from ..policies.failures import describe
    from .deadline import within
    from .episode import attempt

    def end_process(failure: str) -> None:
        _notices.put((number, os.getpid(), failure))
        os._exit(1)

    try:
        job = cloudpickle.loads(pickled_job)
    except (Exception, SystemExit) as error:
        return f"a worker cannot load it, so pass workers=0: {describe(error)}"
    # Pyomo makes a semaphore as it is imported. A worker is ended without notice, so Python would warn of a leak.
    if dependencies := sys.modules.get("pyomo.common.dependencies"):
        vars(dependencies)["capture_output_lock"] = threading.Lock()
    return within(timeout, lambda: attempt(job), end_process)
