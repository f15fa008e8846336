"""A running program, with which lines are exchanged."""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from microgrid_env.printable import printable_line

LONGEST_LINE = 2**20  # bytes; an action for the largest site has a tenth of that
_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_UNREAD_LINES = 8  # A program that writes more has to wait, so that it cannot fill the memory.
_KEPT_ERROR_BYTES = 8192
_SHOWN_ERROR_LINES = 20
_SHOWN_LETTERS = 300  # of a line
_POLL_SECONDS = 0.1  # A wait is cut into these, so that Ctrl-C and an episode's time limit can interrupt it.
_ENDING_SECONDS = 5  # for the supervisor to end everything, which it usually does at once


def shown(line: bytes) -> str:
    """A program's line as a message may quote it."""
    text = printable_line(line.decode(errors="replace").rstrip())
    return text if len(text) <= _SHOWN_LETTERS else f"{text[:_SHOWN_LETTERS]}..."


class Process:
    """Threads read both outputs all the time, so the program never blocks on them. Call `end` when done with it."""

    def __init__(self, words: Sequence[str], folder: Path) -> None:
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", str(_SUPERVISOR), *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            # A signal to the caller's group, such as Ctrl-C, must not end the supervisor before it has cleaned up.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._lines: queue.Queue[bytes] = queue.Queue(_UNREAD_LINES)
        self._errors = b""
        self._is_ended = False
        self._readers = [threading.Thread(target=read, daemon=True) for read in (self._read_lines, self._read_errors)]
        for reader in self._readers:
            reader.start()

    def send(self, line: bytes) -> None:
        """If the program has gone, `receive` will tell."""
        assert self._supervisor.stdin
        with contextlib.suppress(OSError):
            self._supervisor.stdin.write(line + b"\n")
            self._supervisor.stdin.flush()

    def receive(self, deadline: float) -> bytes | None:
        """The next line that is not blank. It is empty once the program has ended, and None after the deadline."""
        while True:
            with contextlib.suppress(queue.Empty):
                return self._lines.get(timeout=min(max(deadline - time.monotonic(), 0), _POLL_SECONDS))
            if time.monotonic() >= deadline:
                return None

    def last_errors(self) -> list[str]:
        return [shown(line) for line in self._errors.splitlines() if line.strip()][-_SHOWN_ERROR_LINES:]

    def exit_code(self) -> int:
        """Of a program that has ended."""
        return self._supervisor.wait()

    def end(self, grace_seconds: float = 0) -> None:
        """Close the program's input, give it so long to exit, and then kill it and all that it started."""
        if self._is_ended:
            return
        self._is_ended = True
        assert self._supervisor.stdin
        try:
            self.send(b"")
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._supervisor.wait(grace_seconds)
        finally:
            with contextlib.suppress(OSError):
                self._supervisor.stdin.close()
            if os.name == "posix":  # A fork of this process may hold the pipe open.
                self._supervisor.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._supervisor.wait(_ENDING_SECONDS)
        for reader in self._readers:
            if reader is not threading.current_thread():  # The garbage collector may call this in any thread.
                reader.join(_ENDING_SECONDS)

    def _read_lines(self) -> None:
        assert self._supervisor.stdout
        with self._supervisor.stdout as output:
            while line := output.readline(LONGEST_LINE):
                if line.strip():
                    self._offer(line)
        self._offer(b"")

    def _offer(self, line: bytes) -> None:
        while not self._is_ended:
            with contextlib.suppress(queue.Full):
                self._lines.put(line, timeout=_POLL_SECONDS)
                return

    def _read_errors(self) -> None:
        assert self._supervisor.stderr
        with self._supervisor.stderr as errors:
            while chunk := os.read(errors.fileno(), 2**16):
                self._errors = (self._errors + chunk)[-_KEPT_ERROR_BYTES:]
