"""Runs a program, and ends it with all its descendants once either the program or the caller has gone.

This file is run as a script, with the program's words as arguments, and uses only the standard library. It is a
process of its own because a caller that is killed can clean nothing up. It passes its input on to the program, and
is always ready for more, so the caller never blocks on a program that does not read. An empty line closes the
program's input. The program writes straight to the caller.
"""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from typing import Any

_CANNOT_START = 126  # the exit code that shells use
_BY_SIGNAL = 128  # Shells add the signal's number to this.
_PR_SET_CHILD_SUBREAPER = 36


def _adopt_orphans() -> None:
    """On Linux, become the parent of every descendant whose own parent ends, even if it left the process group."""
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _children() -> list[int]:
    """This process's children, on Linux."""
    children = []
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{pid}/stat", "rb") as stat:
            parent = stat.read().rpartition(b")")[2].split()[1]
            if int(parent) == os.getpid():
                children.append(int(pid))
    return children


def _end_all(program: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        if program.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(program.pid)], capture_output=True)
    else:
        with contextlib.suppress(OSError):  # The group may be empty by now.
            os.killpg(program.pid, signal.SIGKILL)
    program.wait()
    if sys.platform == "linux":
        while orphans := _children():
            for pid in orphans:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def _feed(lines: queue.SimpleQueue[bytes], to_program: Any) -> None:
    with contextlib.suppress(OSError), to_program:
        for line in iter(lines.get, b"\n"):
            to_program.write(line)
            to_program.flush()


def supervise(words: list[str]) -> int:
    """Run the program until it ends, the input ends or SIGTERM arrives. Returns the program's exit code."""
    endings: queue.SimpleQueue[None] = queue.SimpleQueue()
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def end(*_: object) -> None:
        endings.put(None)

    def read() -> None:
        with contextlib.suppress(OSError):
            for line in sys.stdin.buffer:
                lines.put(line)
        end()

    signal.signal(signal.SIGTERM, end)
    _adopt_orphans()
    try:
        program = subprocess.Popen(words, stdin=subprocess.PIPE, start_new_session=True)
    except OSError as error:
        print(f"{words[0]} cannot be started: {error.strerror}", file=sys.stderr, flush=True)
        return _CANNOT_START
    for work in (read, lambda: _feed(lines, program.stdin), lambda: end(program.wait())):
        threading.Thread(target=work, daemon=True).start()
    endings.get()
    _end_all(program)
    return program.returncode if program.returncode >= 0 else _BY_SIGNAL - program.returncode


if __name__ == "__main__":
    os._exit(supervise(sys.argv[1:]))  # A normal exit would wait for the thread that reads.
