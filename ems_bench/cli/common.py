"""Options and output that the commands share."""

import contextlib
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

if TYPE_CHECKING:
    from microgrid_env import System

SiteArgument = Annotated[str, Argument(metavar="SITE", help="klfn, cigre or a site file.")]
POLICY_HELP = (
    "b-drt, r-drp, r-agc, adaptive, stochastic, learned, load-following, cycle-charging, least-cost, random, "
    "as-run (the site's own controller), package.module:factory or exec:COMMAND."
)
Baseline = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The policy that savings are measured against. "
        "Default: as-run if the site has a controller, and else the cheapest rule.",
    ),
]
Seed = Annotated[int, Option(min=0, help="Picks the day and its generated detail; 0 is the reference day.")]
Start = Annotated[str | None, Option(metavar="DATE", help="Where to begin in measured data, in local time.")]
Hours = Annotated[float, Option(help="Length of an episode.")]
Epsilon = Annotated[float | None, Option(help="Regulation reserve, in standard deviations. Default 1.5.")]
Derating = Annotated[float | None, Option(help="Share of each rating that b-drt keeps free. Default 0.1.")]
Lhp = Annotated[float | None, Option(help="The LHP that a policy holds by feedback, as a fraction. Default 0.01.")]
NMinus1 = Annotated[bool, Option("--n-minus-1", help="Hold reserve for the loss of any one running generator.")]
Secure = Annotated[
    bool, Option("--secure-frequency", help="Keep the dip after any one generator's loss above the first relay.")
]
Terminal = Annotated[
    str | None, Option(help="target: end each plan at the initial charge. value: give stored energy a worth.")
]
Weights = Annotated[str | None, Option(metavar="FILE", help="The agent that `learned` runs, from `train`.")]
Scenarios = Annotated[int | None, Option(help="For how many futures `stochastic` plans. Default 8.")]
Search = Annotated[str | None, Option(help="fast (the default) or exact.")]
Control = Annotated[
    str | None,
    Option(help="agc or droop; or controller, which is for as-run alone. Default: what the policy is meant for."),
]
Settings = Annotated[
    list[str] | None, Option("--setting", metavar="KEY=VALUE", help="Of a policy, as in demand_margin=0. Repeat it.")
]
Forecaster = Annotated[
    str | None,
    Option(metavar="NAME", help="history, truth, perfect or package.module:name. Default: the site's own forecasts."),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the steps as CSV, the summary and a figure here.")]
Workers = Annotated[
    int | None, Option(min=1, max=1024, help="Processes to run episodes in. Default: one for each core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a site setting, as in battery.energy_kwh=2000. Repeat it."),
]


def toml_value(text: str) -> Any:
    from microgrid_env.settings.schema import parse_toml

    try:
        return parse_toml(f"value = {text}", "a value on the command line")["value"]
    except tomllib.TOMLDecodeError:
        return text  # a word needs no quotes


def key_values(option: str, pairs: list[str] | None, read: Callable[[str], Any] = toml_value) -> dict[str, Any]:
    from microgrid_env import InputError

    parsed = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals:
            example = "demand_margin=0" if option == "--setting" else "battery.energy_kwh=2000"
            raise InputError(f"{option}: should be like {example}, got {pair!r}")
        parsed[key.strip()] = read(text)
    return parsed


def load(site: str, changes: list[str] | None, forecaster: str | None = None) -> "System":
    from microgrid_env import load_system
    from microgrid_env.loading import check_grid_can_form

    with contextlib.redirect_stdout(sys.stderr):  # A user's forecaster may print.
        system = load_system(site, key_values("--set", changes), forecaster=forecaster)
    check_grid_can_form(system)
    return system


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave: those that have a value, and the switches that are on."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def fail_with(failures: list[str], code: int = 1) -> None:
    """Name any failures and exit. Call this after all that did succeed has been shown and saved."""
    from microgrid_env.printable import printable

    for failure in failures:
        print(f"failed: {printable(failure)}", file=sys.stderr)
    if failures:
        raise Exit(code)


def show(*parts: Any) -> None:
    """Print tables and plain text. In a pipe nothing is wrapped."""
    from rich.console import Console
    from rich.segment import Segment, Segments

    from microgrid_env.printable import printable

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    for part in parts:
        pieces = console.render(printable(part) if isinstance(part, str) else part)
        with contextlib.suppress(SystemExit):  # Rich exits if the reader has gone, but files may be left to write.
            console.print(Segments(Segment(printable(piece.text), piece.style) for piece in pieces))
