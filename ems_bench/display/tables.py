"""Tables of quantities as plain text, for the terminal and for pages alike."""

from collections.abc import Iterable, Mapping
from typing import Any

from microgrid_env.plant.quantities import QUANTITIES, Quantity

Figures = Mapping[str, Any]  # by the key of each quantity. Any other key is the heading of its own text.
Cells = tuple[list[str], list[list[str]]]  # headings, and rows


def _texts(results: Mapping[str, Figures], keys: Iterable[str], is_large: bool) -> list[tuple[Quantity, list[str]]]:
    """Each quantity that any result has, with its text in each."""
    found = []
    for key in keys:
        quantity = QUANTITIES.get(key) or Quantity(key)
        values = [figures.get(key) for figures in results.values()]
        texts = [quantity.text(value, is_large) for value in values]
        if any(text and (value or not quantity.is_rare) for value, text in zip(values, texts, strict=True)):
            found.append((quantity, texts))
    return found


def in_rows(
    corner: str, results: Mapping[str, Figures], keys: Iterable[str], currency: str, is_large: bool = False
) -> Cells:
    """A row for each quantity, and a column for each result under its name."""
    rows = [[quantity.row_heading(currency), *texts] for quantity, texts in _texts(results, keys, is_large)]
    return [corner, *map(str, results)], rows


def in_columns(corner: str, results: Mapping[str, Figures], keys: Iterable[str], is_large: bool = False) -> Cells:
    """A column for each quantity, and a row for each result."""
    columns = _texts(results, keys, is_large)
    rows = [[name, *(texts[row] for _, texts in columns)] for row, name in enumerate(results)]
    return [corner, *(quantity.column_heading for quantity, _ in columns)], rows
