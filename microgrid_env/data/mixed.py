"""Telling why rows share their times: several meters in one table, or in several files."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings.sources import Source
from .rows import Rows
from .table import Table, as_text, is_date, is_number, label_of

_MOST_TAGS = 1000
_PERVASIVE = 0.2  # of rows: a clock change, or an overlap of two exports, affects fewer
_PARTS = "to add several up, give each its own part"


class OverlappingFilesError(InputError):
    """Files that were listed as following one another cover the same times."""


def mixed_meters(all_rows: Sequence[Rows], source: Source) -> InputError | None:
    """The cause and the cure, if most times have rows with unlike values."""
    if not pd.Index(np.concatenate([rows.times for rows in all_rows])).has_duplicates:
        return None
    frames = [pd.DataFrame({"file": i, "time": rows.times, "value": rows.values}) for i, rows in enumerate(all_rows)]
    frame = pd.concat(frames).dropna()
    if frame.empty or (frame.groupby("time")["value"].transform("nunique") > 1).mean() < _PERVASIVE:
        return None
    for rows in all_rows:
        if len(np.unique(rows.times)) < (1 - _PERVASIVE / 2) * len(rows.times):
            cause = _by_tag(rows, source) or (None if source.duplicates else _too_few_times(rows, source))
            return InputError(cause) if cause else None
    if len(all_rows) == 1:
        return None
    origins = ", ".join(rows.table.origin for rows in all_rows[:3])
    return OverlappingFilesError(
        f"{origins} cover the same times with unlike values; if they are phases or units, {_PARTS}, as [[demand.part]]"
    )


def _too_few_times(rows: Rows, source: Source) -> str:
    """With nothing to tell the rows apart, the time was taken from the wrong column, or only a part of it was."""
    names = rows.table.listed(rows.time_columns)
    count = len(np.unique(rows.times))
    problem = f"{rows.table.origin} has {len(rows.times):,} rows, but only {count:,} different times in {names}"
    advice = "if other columns hold the time, or the rest of it, set time_column"
    if len(rows.times) <= 2 * count:
        advice += '; if later rows correct earlier ones, set duplicates = "last"'
    if source.is_energy and not source.running_total:  # a mean of energies would lose most of them
        return f"{problem}; {advice}; if the stamps have lost their seconds, export them again"
    return f'{problem}; {advice}; if the stamps have lost their seconds, set duplicates = "mean"'


def _by_tag(rows: Rows, source: Source) -> str | None:
    """Look for the columns that tell rows of one time apart."""
    table = rows.table.with_all_columns()
    frame = pd.DataFrame({"time": rows.times})
    tags = {}
    for position in table.cells.columns:
        if position != rows.column and table.names[position].strip():
            cells = as_text(table.cells[position].iloc[rows.indices]).to_pandas()
            if 1 < cells.nunique() <= min(_MOST_TAGS, len(cells) / 2):
                tags[table.names[position].strip()] = cells
    chosen: dict[str, list[str]] = {}
    while tags and frame.duplicated().mean() > _PERVASIVE / 4:
        left = {name: frame.assign(tag=cells).duplicated().sum() for name, cells in tags.items()}
        best = min(tags, key=lambda name: (left[name], is_number(tags[name][0]), tags[name].nunique()))
        if left[best] > 0.9 * frame.duplicated().sum():
            break
        frame[f"tag {len(chosen)}"] = cells = tags.pop(best)
        chosen[best] = cells.unique().tolist()
    return _advice(table, chosen, source) if chosen else None


def alternating_tags(table: Table, source: Source) -> str | None:
    """The same, for meters that take turns and so never share a time."""
    for position, name in enumerate(table.names):
        cells = as_text(table.sample[position]).to_pylist()
        tags = list(dict.fromkeys(cells))
        are_words = all(tag and not (is_number(tag) or is_date(tag) or ":" in tag[:3]) for tag in tags)
        are_few = 1 < len(tags) <= len(cells) / 4 and len(tags) != 7  # seven are the days of the week
        if name.strip() and are_words and are_few:
            cycle = np.array(cells)
            if (cycle[len(tags) :] == cycle[: -len(tags)]).mean() > 0.9 and (cycle[1:] != cycle[:-1]).mean() > 0.9:
                return _advice(table, {name.strip(): tags}, source)
    return None


def _advice(table: Table, tags: dict[str, list[str]], source: Source) -> str:
    def quoted(text: str) -> str:
        return json.dumps(label_of(text) if "e+" in text and is_number(text) else text, ensure_ascii=False)

    found = " and ".join(f"{name!r} ({', '.join(map(quoted, labels[:12]))})" for name, labels in tags.items())
    chosen = {name: str(labels[0]) for name, labels in source.where}
    chosen |= {name: labels[0] for name, labels in tags.items()}
    example = ", ".join(f"{quoted(name)} = {quoted(tag)}" for name, tag in chosen.items())
    problem = f"{table.origin} mixes the rows of several meters, told apart by {found}"
    return f"{problem}; choose one or a list, as with where = {{ {example} }}, or, {_PARTS}"
