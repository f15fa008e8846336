"""The files of `run --out` and `compare --out`. They replace those of an earlier run, and nobody else's."""

import json
from collections.abc import Sequence
from pathlib import Path

from microgrid_env import InputError

from .dips import dips_figure
from .evaluation import Result, side_by_side
from .figures import comparison_figure, day_figure, png_bytes
from .files import csv_bytes, file_stem, json_text, prepare_folder, write_files

_ENDINGS = (".json", ".csv", ".png", "-frequency.png")


def _is_summary(path: Path) -> bool:
    try:
        return {"policy", "adjusted_cost", "format_version"} <= set(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return False


def check_folder(folder: Path, policies: Sequence[str]) -> None:
    """Fail now, and not after the run. A policy's files are known by its summary, and the comparison's by its table."""
    prepare_folder(folder)
    stems = [stem for stem in map(file_stem, policies) if not _is_summary(folder / f"{stem}.json")]
    names, table = [stem + ending for stem in stems for ending in _ENDINGS], folder / "compare.csv"
    if len(policies) > 1 and not (table.is_file() and b"policy,total_cost,adjusted_cost," in table.read_bytes()[:50]):
        names += ["compare.csv", "compare.png"]
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]}: is not from a run, and would be replaced; move it, or choose another folder"
        )


def save_episodes(folder: Path, results: list[Result]) -> list[str]:
    contents = {}
    for result in results:
        stem = file_stem(result.summary["policy"])
        contents[f"{stem}.csv"] = csv_bytes(result.steps)
        contents[f"{stem}.json"] = json_text(result.summary).encode()
        contents[f"{stem}.png"] = png_bytes(day_figure(result))
        if result.events:
            contents[f"{stem}-frequency.png"] = png_bytes(dips_figure(result))
    if len(results) > 1:
        contents["compare.csv"] = csv_bytes(side_by_side(results))
        contents["compare.png"] = png_bytes(comparison_figure(results))
    write_files(folder, contents)
    return list(contents)
