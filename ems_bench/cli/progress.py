"""Progress and time left, for runs whose pieces take from a second to minutes."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

_LINE_SECONDS = 20  # between lines, in a log


def time_left(seconds: float, ended: int, left: int) -> str:
    """At the pace of the pieces that ended in these seconds."""
    if not left:
        return "done"
    if not ended:
        return "time left not yet known"
    rest = seconds * left / ended
    return f"about {rest:.0f} s left" if rest < 90 else f"about {rest / 60:.0f} min left"


@contextlib.contextmanager
def stage_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage on a terminal, and otherwise a line now and then. All of it goes to standard error."""
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[left]}")
    bars = Progress(*columns, console=console, disable=not console.is_terminal)
    stage, task, began, reused, ended, written = "", TaskID(0), 0.0, 0, 0, 0.0

    def update(name: str, done: int, total: int) -> None:
        nonlocal stage, task, began, reused, ended, written
        now = time.monotonic()
        if is_new := name != stage or done < ended:
            stage, task, began, reused = name, bars.add_task(name, left=""), now, done
        left = time_left(now - began, done - reused, total - done)
        bars.update(task, completed=done, total=total, left=left)
        is_due = done > ended and (done == total or now > written + _LINE_SECONDS)
        if not console.is_terminal and (is_new or is_due):
            print(f"{name}: {done} of {total} pieces, {left}", file=sys.stderr, flush=True)
            written = now
        ended = done

    with contextlib.redirect_stdout(sys.stderr), bars:
        yield update
