"""The `microgrid-ems` command. Each command imports what it needs itself, so that --help is quick."""

import os
import sys
import traceback

import typer

from . import episodes, ranking, sites, studies, years

app = typer.Typer(
    help="Test how isolated microgrids are run: cost, battery ageing and limit hits, second by second.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS = (sites.init, sites.inspect, episodes.run, episodes.compare, years.year, years.size)
for _command in (*_COMMANDS, studies.calibrate, studies.study, studies.report, ranking.bound, ranking.benchmark):
    app.command()(_command)


def main() -> None:
    """Bad input exits with 2, and any other failure with 1, each with one message."""
    try:
        app()
    except Exception as error:
        from microgrid_env import InputError

        if os.environ.get("MICROGRID_EMS_DEBUG"):
            raise
        if isinstance(error, InputError | OSError):
            message = str(error)
        else:
            where = traceback.extract_tb(error.__traceback__)[-1]
            message = f"{type(error).__name__}: {error} ({where.filename}, line {where.lineno}). "
            message += "Set MICROGRID_EMS_DEBUG=1 for the full trace."
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
