"""Options and output that the commands share."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

SiteArgument = Annotated[str, Argument(metavar="SITE", help="klfn, cigre or a site file.")]
POLICY_HELP = "b-drt, r-drp, r-agc or package.module:factory."
Seed = Annotated[int, Option(min=0, help="Picks the day and its generated detail; 0 is the reference day.")]
Start = Annotated[str | None, Option(metavar="DATE", help="Where to begin in measured data, in local time.")]
Hours = Annotated[float, Option(help="Length of an episode.")]
Epsilon = Annotated[float | None, Option(help="Regulation reserve, in standard deviations. Default 1.5.")]
Derating = Annotated[float | None, Option(help="Share of each rating that b-drt keeps free. Default 0.1.")]
Search = Annotated[str | None, Option(help="fast (the default) or exact.")]
Control = Annotated[str | None, Option(help="agc or droop. Default: what the policy is meant for.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the steps as CSV, the summary and a figure here.")]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@contextlib.contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """A bar on standard error. Whatever a policy prints goes there too, to keep --json clean."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with contextlib.redirect_stdout(sys.stderr), Progress(*columns, console=console) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda: bar.advance(task)


def show(*parts: Any) -> None:
    """Print tables and plain text. In a pipe nothing is wrapped."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    for part in parts:
        console.print(part)
