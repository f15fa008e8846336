"""What a command says while it runs, and when it is stopped. All of it goes to standard error."""

import contextlib
import functools
import logging
import sys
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


@contextlib.contextmanager
def stage_progress(unit: str) -> Iterator[Callable[[str, int, int], None]]:
    """A function to call with a stage's name, its units that are done, and all of them.

    It shows a bar for each stage on a terminal, and otherwise a line now and then. Meanwhile, whatever a policy prints
    goes to standard error too, which keeps --json clean.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    console = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    bars = Progress(name, BarColumn(), MofNCompleteColumn(), "{task.fields[left]}", console=console)

    def update(stage: str, done: int, total: int) -> None:
        is_new = not bars.tasks or stage != bars.tasks[-1].description or done < bars.tasks[-1].completed
        if is_new:  # What is done by now was reused, so it says nothing about the pace.
            bars.add_task(stage, left="", reused=done, shown_at=0)
        task = bars.tasks[-1]
        seconds = task.elapsed or 0
        has_moved = (done, total) != (task.completed, task.total)
        is_due = has_moved and (done == total or seconds > task.fields["shown_at"] + _LINE_SECONDS)
        left = time_left(seconds, done - task.fields["reused"], total - done)
        bars.update(task.id, completed=done, total=total, left=left, visible=total > 0)
        if console.is_terminal and not bars.live.is_started:  # no sooner, or it would hide the notice of compiling
            shown.enter_context(bars)
        elif not console.is_terminal and (is_new or is_due):
            state = f"{done} of {total} {unit}, {left}" if total else "nothing new to run"
            print(f"{stage}: {state}", file=sys.stderr, flush=True)
            bars.update(task.id, shown_at=seconds)

    with contextlib.redirect_stdout(sys.stderr), contextlib.ExitStack() as shown:
        yield update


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
