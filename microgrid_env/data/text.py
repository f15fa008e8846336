"""Delimited text as people and loggers save it: finding its encoding, delimiter and header."""

import codecs
import csv
import dataclasses
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError
from ..site.sources import Reading
from .numbers import shown_decimal
from .table import MOST_ROWS, Table, choose_columns, is_date, is_number, tidy

HEAD_BYTES = 1 << 18
HEAD_LINES = 300
_BLOCK_CHARACTERS = 1 << 21
_SPACES = " "
_DELIMITERS = "\t;|," + _SPACES  # commas come late: they may be decimal marks
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# Numbers and dates read the same in all of these, so the one that finds the column's name is right.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "cp437", "mac_roman", "cp1253", "cp1254", "cp932", "gbk")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    rows: list[list[str]]  # the first ones under the header
    skipped: int  # lines down to the header


def _encodings(head: bytes) -> Iterator[str]:
    if marked := [name for mark, name in _MARKS.items() if head.startswith(mark)]:
        yield marked[0]
    elif head.count(0) > len(head) // 4:
        yield "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
            yield "utf-8"
        except UnicodeDecodeError:
            yield from _CODE_PAGES


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == _SPACES:
        return [line.split() for line in lines]
    return [_split_quoted(line, delimiter) if '"' in line else line.split(delimiter) if line else [] for line in lines]


def _split_quoted(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))  # csv refuses long fields


def _is_data(row: list[str]) -> bool:
    """Numbers and dates, with no more words among them than a logger's flags would be."""
    numbers, dates = sum(map(is_number, row)), sum(map(is_date, row))
    return numbers > 0 and (dates > 0 or 2 * numbers > sum(bool(cell.strip()) for cell in row))


def _layout(lines: list[str], delimiter: str, column: str | int | None) -> Layout | None:
    rows = _split(lines, delimiter)
    if isinstance(column, str):
        named = [i for i, row in enumerate(rows) if tidy(column) in map(tidy, row)]
        if not named:
            return None
        # A title may be the column's name too. The header is the widest such line above the data.
        first = next((i for i in range(named[0] + 1, len(rows)) if _is_data(rows[i])), len(rows))
        header = max((i for i in named if i < first), key=lambda i: (sum(map(bool, rows[i])), -i))
    else:
        widths = [len(row) for row in rows if _is_data(row)]
        if not widths:
            return None
        width = max(set(widths), key=widths.count)
        first = next(i for i, row in enumerate(rows) if _is_data(row) and len(row) == width)
        above = [i for i in range(first) if len(rows[i]) == width and sum(map(bool, rows[i])) >= max(width - 1, 1)]
        above = [i for i in above if not any(map(is_date, rows[i])) and tidy(rows[i][0]) not in ("nan", "na")]
        if not above:
            start = next(i for i in range(first + 1) if i == first or tidy("".join(rows[i])) in ("nan", "na"))
            return Layout(delimiter, [""] * width, rows[start:], start)
        header = above[0]
    return Layout(delimiter, rows[header], rows[header + 1 :], header + 1)


def find_layout(lines: list[str], delimiters: str, reading: Reading) -> Layout | None:
    """The delimiter under which the header and the rows best agree; of equals, the first."""
    found = [layout for delimiter in delimiters if (layout := _layout(lines, delimiter, reading.column))]
    if reading.start and reading.column in (None, 1):  # bare numbers
        found = [layout for layout in found if len(layout.names) == 1] or found
    return max(found, key=lambda layout: len(layout.names) > 1 and any(map(_is_data, layout.rows)), default=None)


def read_text(path: Path, readings: Sequence[Reading]) -> Table:
    """Parse the file once, for all the sources that use it."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    size, reading = path.stat().st_size, readings[0]
    if size > HEAD_BYTES and (rows := max(head.count(b"\n"), head.count(b"\r")) * size / HEAD_BYTES) > 1.1 * MOST_ROWS:
        raise InputError(f"{path}: has about {rows:,.0f} rows; the limit is {MOST_ROWS:,}. Split or average it")

    def first_lines(encoding: str) -> list[str]:
        lines = re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace").removeprefix("\ufeff"))
        return lines[: len(lines) - (size > HEAD_BYTES)][:HEAD_LINES]

    encodings = [reading.encoding] if reading.encoding else list(_encodings(head))
    for encoding in encodings:
        layout = find_layout(first_lines(encoding), _DELIMITERS, reading)
        if layout and all(tidy(r.column) in map(tidy, layout.names) for r in readings if isinstance(r.column, str)):
            break
    else:
        # With the header found without the name, the column's lookup can list what there is.
        encoding = encodings[0]
        layout = find_layout(first_lines(encoding), _DELIMITERS, Reading())
    if layout is None:
        raise InputError(f"{path}: holds no rows of numbers in its first {HEAD_LINES} lines")
    with path.open(encoding=encoding, errors="replace") as text:
        return parse_rows(str(path), text, layout, readings)


def parse_rows(origin: str, file: IO[str], layout: Layout, readings: Sequence[Reading]) -> Table:
    names = layout.names
    filled = [row for row in layout.rows if _is_data(row)]
    one_more = filled and all(len(row) == len(names) + 1 and row[-1].strip() for row in filled)
    if one_more and layout.delimiter != "," and is_date(filled[0][0]):  # with commas, it is rather a decimal mark
        names = ["", *names]  # the header leaves out the time, or half of it
    sample = pd.DataFrame(
        [(row + [""] * len(names))[: len(names)] for row in layout.rows if row], columns=range(len(names))
    )
    wanted = sorted(
        {i for r in readings for value, times in [choose_columns(origin, names, sample, r)] for i in (value, *times)}
    )
    table = Table(origin, names, sample, sample, layout.skipped + 1, layout.delimiter, shown_decimal(filled))
    for _ in range(layout.skipped):
        file.readline()
    width = Counter(map(len, filled)).most_common(1)[0][0] if filled else len(names)
    blocks, rows = [], 0
    while text := file.read(_BLOCK_CHARACTERS) + file.readline():
        block = _parse_quickly(text, table, width) or _parse_by_line(text, table, rows)
        blocks.append(block.select(wanted))
        if (rows := rows + len(block)) > MOST_ROWS:
            raise InputError(f"{origin}: has more than the limit of {MOST_ROWS:,} rows. Split or average it")
    cells = pa.concat_tables(blocks).to_pandas(types_mapper=pd.ArrowDtype).set_axis(wanted, axis=1)
    return dataclasses.replace(table, cells=cells)


def _parse_quickly(text: str, table: Table, width: int) -> pa.Table | None:
    """By Arrow, which is ten times faster, if every line has `width` values and none lies beyond the header."""
    if table.delimiter == _SPACES or width < len(table.names):
        return None
    names = [str(i) for i in range(width)]
    try:
        block = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    beyond = any(pc.any(pc.not_equal(column, "")).as_py() for column in block.columns[len(table.names) :])
    return None if beyond or len(block) != text.count("\n") + (not text.endswith("\n")) else block


def _parse_by_line(text: str, table: Table, rows_before: int) -> pa.Table:
    rows, width = _split(text.removesuffix("\n").split("\n"), table.delimiter), len(table.names)
    for i, row in enumerate(rows):
        if len(row) > width and any(map(is_number, row[width:])) and _is_data(row):
            problem = "has more values than the header has names; are its decimal commas without quotes?"
            raise table.fault(rows_before + i, problem)
    return pa.table(
        {str(i): pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(width)}
    )
