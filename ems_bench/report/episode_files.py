"""The files of `run --out` and `compare --out`. They replace those of an earlier run, and nobody else's.

Each policy's files have a ledger, and so have the comparison's, so that runs can share a folder.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from microgrid_env.plant.drawing import png_bytes

from ..display.figures import comparison_figure, day_figure
from ..episodes.result import Result, dispatch_of
from ..episodes.summary import plain_values
from ..output.files import csv_bytes, json_text, policy_stem, prepare_folder, write_files
from ..output.folders import LEDGER, Folder, read_object
from .dips import dips_figure

_POLICY_ENDINGS = (".json", ".csv", ".png", "-frequency.png")
_TABLE = "compare.csv"
_FIGURE = "compare.png"


def check_folder(folder: Path, policies: Sequence[str]) -> None:
    """Fail now, and not after the run, if the files cannot be written."""
    prepare_folder(folder)
    for stem in map(policy_stem, policies):
        _policy_folder(folder, stem).check(stem + ending for ending in _POLICY_ENDINGS)
    if len(policies) > 1:
        _comparison_folder(folder).check([_TABLE, _FIGURE])


def save_episodes(folder: Path, results: list[Result]) -> list[str]:
    """Write all files or none, and return their names."""
    contents: dict[str, bytes] = {}
    for result in results:
        stem = policy_stem(result.summary["policy"])
        contents |= _policy_folder(folder, stem).with_ledger(_policy_files(stem, result))
    if len(results) > 1:
        table = pd.DataFrame([plain_values(result.summary) for result in results])
        figure = comparison_figure({result: dispatch_of(result.steps) for result in results})
        contents |= _comparison_folder(folder).with_ledger({_TABLE: csv_bytes(table), _FIGURE: png_bytes(figure)})
    write_files(folder, contents)
    return [name for name in contents if not name.startswith(LEDGER)]


def _policy_files(stem: str, result: Result) -> dict[str, bytes]:
    files = {
        f"{stem}.csv": csv_bytes(result.steps),
        f"{stem}.json": json_text(result.summary).encode(),
        f"{stem}.png": png_bytes(day_figure(result, dispatch_of(result.steps))),
    }
    if result.events:
        files[f"{stem}-frequency.png"] = png_bytes(dips_figure(result))
    return files


def _policy_folder(path: Path, stem: str) -> Folder:
    def has_summary() -> bool:
        return {"policy", "adjusted_cost", "format_version"} <= set(read_object(path / f"{stem}.json"))

    return Folder(path, "run", f"{LEDGER}-{stem}", is_older=has_summary)


def _comparison_folder(path: Path) -> Folder:
    def has_table() -> bool:
        return (path / _TABLE).is_file() and b"policy,total_cost,adjusted_cost," in (path / _TABLE).read_bytes()[:50]

    return Folder(path, "run", f"{LEDGER}-compare", is_older=has_table)
