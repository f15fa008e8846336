"""What a command says while it runs, and when it is stopped. All of it goes to standard error."""

import contextlib
import functools
import logging
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from typer import Exit

_LINE_SECONDS = 20  # between lines in a log: enough to show life, and few enough to read


def time_left(seconds: float, ended: int, left: int) -> str:
    """How long the pieces that are left will take, at the pace of those that ended in these seconds."""
    if not left:
        return "done"
    if not ended:
        return "time left not yet known"
    rest = seconds * left / ended
    return f"about {rest:.0f} s left" if rest < 90 else f"about {rest / 60:.0f} min left"


class _Display:
    """A bar for each stage on a terminal, and otherwise a line now and then."""

    def __init__(self, unit: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        name = TextColumn("{task.description}", markup=False)
        left = TextColumn("{task.fields[left]}")
        self._bars = Progress(name, BarColumn(), MofNCompleteColumn(), left, console=Console(stderr=True))
        self._unit = unit
        self._stage: str | None = None
        self._done = self._total = 0
        self._last_line_at = 0.0

    def update(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        is_new = stage != self._stage or done < self._done
        if is_new:
            self._stage = stage
            self._bar = self._bars.add_task(stage, left="")
            self._began_at = now
            self._done_at_first = done  # These were reused, so they say nothing about the pace.
        left = time_left(now - self._began_at, done - self._done_at_first, total - done)
        has_moved = (done, total) != (self._done, self._total)
        is_due = has_moved and (done == total or now > self._last_line_at + _LINE_SECONDS)
        self._done, self._total = done, total
        if self._bars.console.is_terminal:
            self._bars.update(self._bar, completed=done, total=total, left=left)
            if is_new:
                self._bars.start()
        elif is_new or is_due:
            print(f"{stage}: {done} of {total} {self._unit}, {left}", file=sys.stderr, flush=True)
            self._last_line_at = now

    def close(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()


@contextlib.contextmanager
def stage_progress(unit: str) -> Iterator[Callable[[str, int, int], None]]:
    """A function to call with a stage's name, its units that are done, and all of them.

    Meanwhile, whatever a policy prints goes to standard error too, which keeps --json clean.
    """
    with contextlib.redirect_stdout(sys.stderr), contextlib.closing(_Display(unit)) as display:
        yield display.update


@contextlib.contextmanager
def progress_of(stage: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """The same for work that has a single stage."""
    with stage_progress(unit) as update:
        yield functools.partial(update, stage)


@contextlib.contextmanager
def remarks() -> Iterator[None]:
    """Show what the bench logs for information, beside its warnings."""
    logger = logging.getLogger("ems_bench")
    handler, level = logging.StreamHandler(sys.stderr), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """A command may build several environments, which all find the same fault with the site."""
    said = set()

    def is_new(record: logging.LogRecord) -> bool:
        if (message := record.getMessage()) in said:
            return False
        said.add(message)
        return True

    logger = logging.getLogger("microgrid_env")
    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


@contextlib.contextmanager
def resumable(out: Path | None, *failures: type[Exception]) -> Iterator[None]:
    """Say how to resume after Ctrl-C, an error of the operating system, or one of these failures."""
    advice = (
        f"What has ended is kept in {out}; the same command resumes." if out else "With --out DIR, a run can resume."
    )
    caught: tuple[type[Exception], ...] = (OSError, *failures)
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. {advice}", file=sys.stderr)
        raise Exit(130) from None
    except caught as error:
        separator = "\n" if "\n" in str(error) else ". "  # The last lines may be those of a policy's program.
        raise OSError(f"{error}{separator}{advice}") from None
