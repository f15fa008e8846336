"""What the experiments share: studies that reuse each other's episodes, and Markdown tables."""

import contextlib
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ems_bench import StudyResult, run_study
from ems_bench.report.study.tables import interval_text
from ems_bench.study.statistics import paired_difference

Tables = dict[str, str]  # Markdown, by the name that a page of the docs gives it


def markdown(rows: Iterable[Mapping[str, str]]) -> str:
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def run(study: Path | dict[str, Any], out: Path, workers: int | None = None) -> StudyResult:
    """Studies in neighbouring folders keep their episodes in one place, where links can be made."""
    shared = out.parent / "episodes"
    for folder in (out, shared):
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        (out / "episodes").symlink_to(Path("..", shared.name), target_is_directory=True)

    def progress(done: int, total: int) -> None:
        if sys.stderr.isatty():  # A log would keep every one of these lines.
            print(f"{out.name}: {done}/{total}", end="\r", file=sys.stderr)

    study = {"format_version": 1, "name": out.name, "bound": False} | study if isinstance(study, dict) else study
    result = run_study(study, out, workers=workers, progress=progress)
    if result.failures:
        raise SystemExit("\n".join(result.failures))
    return result


def days_of(study: StudyResult, **where: Any) -> pd.DataFrame:
    days = study.episodes
    for column, value in where.items():
        days = days[days[column] == value]
    return days.set_index("seed")


def relative(days: pd.DataFrame, baseline: pd.DataFrame, key: str = "adjusted_cost") -> str:
    """How much more than the baseline, with the paired 95% interval."""
    return interval_text(paired_difference(days[key], baseline.loc[days.index, key]), "+z.1%", "relative_")


def show(tables: Tables) -> None:
    print(*(f"## {name}\n\n{table}" for name, table in tables.items()), sep="\n")
