"""The `microgrid-ems` command. Each command imports what it needs itself, so that --help is quick."""

import codecs
import functools
import io
import os
import sys
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..running.processes import collect_garbage_seldom, termination_as_ctrl_c
from . import episodes, learning, plans, ranking, sites, studies, years
from .common import fail_with
from .progress import each_warning_once

app = typer.Typer(
    help="Test how isolated microgrids are run: cost, battery ageing and limit hits, second by second.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(*commands: Callable[..., None], **naming: Any) -> None:
    for command in commands:
        app.command(**naming)(_failing_on_exit(command))


def _failing_on_exit(command: Callable[..., None]) -> Callable[..., None]:
    """The commands end by `typer.Exit`, so a `SystemExit` comes from a user's code, and leaves their work undone."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except SystemExit as error:
            from ..policies.failures import describe

            fail_with([f"your code ended the run: {describe(error)}"])

    return run


_add(sites.init, sites.inspect)
_add(episodes.run_or_compare, name="run", help="Run one policy for a day.")
_add(episodes.run_or_compare, name="compare", help="Run several policies on the same day.")
_add(years.year, years.size, plans.plan)
_add(studies.calibrate, studies.study, studies.report)
_add(ranking.bound, ranking.benchmark)
_add(learning.train, learning.record)

_IN_ASCII = {"ε": "e", "Δ": "d", "−": "-", "✗": "x", "×": "x", "±": "+-", "“": '"', "”": '"', "…": "..."}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"microgrid-ems {version('microgrid-ems')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    """Replace a letter that the output's encoding lacks, as a pipe's on Windows does."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(letter) or plain or "?", error.start + 1


def main() -> None:
    """Bad input exits with 2, and any other failure with 1, each with one message."""
    collect_garbage_seldom()
    codecs.register_error("nearest_ascii", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest_ascii")
    try:
        with termination_as_ctrl_c(), each_warning_once():
            app()
    except Exception as error:
        from microgrid_env import InputError
        from microgrid_env.printable import printable

        from ..policies.failures import EpisodeError, describe

        if os.environ.get("MICROGRID_EMS_DEBUG"):
            raise
        if isinstance(error, InputError | OSError | EpisodeError):
            message = str(error)
        else:
            message = f"{describe(error)}. Set MICROGRID_EMS_DEBUG=1 for the full trace."
        print(f"error: {printable(message)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
