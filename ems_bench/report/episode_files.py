"""The files of `run --out` and `compare --out`. They replace those of an earlier run, and nobody else's."""

from collections.abc import Sequence
from pathlib import Path

from ..evaluation import Result, side_by_side
from ..output.files import csv_bytes, file_stem, json_text, prepare_folder, write_files
from ..output.folders import LEDGER, Folder, read_object
from .dips import dips_figure
from .figures import comparison_figure, day_figure, png_bytes

_COMPARISON = "compare"
_ENDINGS = (".json", ".csv", ".png", "-frequency.png")


class _Files(Folder):
    """One policy's files, or the comparison's. Each set has its own ledger, so that runs can share a folder."""

    def __init__(self, path: Path, stem: str) -> None:
        super().__init__(path, "run", f"{LEDGER}-{stem}")
        self._stem = stem

    def _predates_ledgers(self) -> bool:
        if self._stem == _COMPARISON:
            table = self.path / f"{_COMPARISON}.csv"
            return table.is_file() and b"policy,total_cost,adjusted_cost," in table.read_bytes()[:50]
        return {"policy", "adjusted_cost", "format_version"} <= set(read_object(self.path / f"{self._stem}.json"))


def check_folder(folder: Path, policies: Sequence[str]) -> None:
    """Fail now, and not after the run."""
    prepare_folder(folder)
    for stem in map(file_stem, policies):
        _Files(folder, stem).check(stem + ending for ending in _ENDINGS)
    if len(policies) > 1:
        _Files(folder, _COMPARISON).check(_COMPARISON + ending for ending in (".csv", ".png"))


def save_episodes(folder: Path, results: list[Result]) -> list[str]:
    by_stem = {file_stem(result.summary["policy"]): _policy_files(result) for result in results}
    if len(results) > 1:
        by_stem[_COMPARISON] = {".csv": csv_bytes(side_by_side(results)), ".png": png_bytes(comparison_figure(results))}
    contents: dict[str, bytes] = {}
    for stem, by_ending in by_stem.items():
        contents |= _Files(folder, stem).with_ledger({stem + ending: content for ending, content in by_ending.items()})
    write_files(folder, contents)
    return [name for name in contents if not name.startswith(LEDGER)]


def _policy_files(result: Result) -> dict[str, bytes]:
    by_ending = {
        ".csv": csv_bytes(result.steps),
        ".json": json_text(result.summary).encode(),
        ".png": png_bytes(day_figure(result)),
    }
    if result.events:
        by_ending["-frequency.png"] = png_bytes(dips_figure(result))
    return by_ending
