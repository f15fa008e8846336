"""`bound` and `benchmark`: how good a policy is, against the best possible and against others."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import common as c
from .progress import progress_of, resumable

_BENCHMARK_FOLDER = Path("results/benchmark")


def bound(
    site: c.SiteArgument,
    seed: c.Seed = 0,
    start: c.Start = None,
    hours: c.Hours = 24,
    changes: c.Changes = None,
    json: c.Json = False,
) -> None:
    """Find a value that no policy's adjusted cost can go below on a day."""
    from ..display.words import data_note, day_name
    from ..episodes.bound import lower_bound
    from ..output.files import json_text

    found = lower_bound(c.load(site, changes), seed=seed, start=start, hours=hours)
    if json:
        print(json_text(found), end="")
    else:
        day = f"{found['site']}, {day_name(found)}, {found['hours']:g} h"
        c.show(f"lower_bound: {found['lower_bound']:.2f} {found['currency']} ({day})", data_note(found["data"]))


def benchmark(
    policy: Annotated[list[str] | None, Option(help="Your module:factory or exec:COMMAND. Repeat it.")] = None,
    built_in: Annotated[bool, Option(help="Rank the built-in policies too.")] = True,
    out: Annotated[
        Path, Option(metavar="DIR", help="Keeps the reports, and the built-in runs for next time.")
    ] = _BENCHMARK_FOLDER,
    workers: c.Workers = None,
    json: c.Json = False,
    track: Annotated[
        str,
        Option(
            help="plain; harsh, with first-interval errors, a lagging AGC, trips and inertia; "
            "or history, with forecasts from the past alone."
        ),
    ] = "plain",
) -> None:
    """Rank policies on the fixed test days of KLFN and CIGRE."""
    import pandas as pd

    from microgrid_env import InputError

    from .. import protocol
    from ..report.leaderboard import board_cells
    from ..report.tables import text_table
    from ..workflows.study import run_study

    if not policy and not built_in:
        raise InputError("--no-built-in leaves nothing to rank; give --policy")
    studies = {site: protocol.study_for(site, policy or [], built_in, track) for site in protocol.CALIBRATED}
    if track != "plain":
        out = out / track
    results = {}
    for site, study in studies.items():
        with resumable(out), progress_of(site, "episodes") as progress:
            results[site] = run_study(study, out / site, workers=workers, progress=progress)
    boards = {site: protocol.leaderboard(result) for site, result in results.items()}
    if json:
        print(pd.concat(boards.values()).assign(track=track).to_json(orient="records", indent=2))
    else:
        seeds = f"seeds {protocol.TEST_SEEDS[0]} to {protocol.TEST_SEEDS[-1]}"
        for site, board in boards.items():
            title = f"{site.upper()}, {track} track: USD a day, generated days, {seeds}"
            c.show(text_table(*board_cells(board), title))
        limit = f"Only entries with an LHP of at most {protocol.MOST_LHP:.0%} are ranked."
        c.show(f"{limit} More is in {out}/SITE/report.html")
    c.fail_with([failure for result in results.values() for failure in result.failures])
