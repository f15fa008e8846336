"""The parts of a page. Each takes plain text, and escapes it."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from microgrid_env.plant.drawing import find_fonts
from microgrid_env.printable import printable

from .layout import HALF_INCHES, make_narrow
from .tables import Cells

_WIDEST = 5  # columns of options in one table
_PHONE = "(max-width: 640px)"
_LONG_LETTERS = 40  # A first column with more keeps a width at which it can be read.
_SHORT_ROWS = 28  # a table with no more is kept on one sheet


def tag(name: str, text: str, kind: str = "") -> str:
    return f'<{name} class="{kind}">{escape(text)}</{name}>' if kind else f"<{name}>{escape(text)}</{name}>"


def caption(text: str) -> str:
    return tag("p", text, "caption")


def bullets(items: Sequence[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>" if items else ""


def tiles(figures: Mapping[str, str]) -> str:
    boxes = [f"<div>{tag('dt', name)}{tag('dd', text)}</div>" for name, text in figures.items()]
    return f"<dl>{''.join(boxes)}</dl>" if boxes else ""


def table(cells: Cells, text_columns: int = 1) -> str:
    """The first `text_columns` are aligned left, and the rest as numbers."""

    def row(name: str, texts: list[str]) -> str:
        kinds = ["long" if len(texts[0]) > _LONG_LETTERS else "", *["text"] * (text_columns - 1), *[""] * len(texts)]
        tags = [tag(name, text, kind) for text, kind in zip(texts, kinds, strict=False)]
        return f"<tr>{''.join(tags)}</tr>"

    headings, rows = cells
    body = "".join(row("td", texts) for texts in rows)
    kind = "short" if len(rows) <= _SHORT_ROWS else "long"
    whole = f'<table class="{kind}"><thead>{row("th", headings)}</thead><tbody>{body}</tbody></table>'
    return f'<div class="scrolls">{whole}</div>'


def tables_by_column(cells: Cells) -> str:
    """A table with a column for each option, cut into as many as fit a page."""
    headings, rows = cells
    return "".join(
        table(([headings[0], *headings[i : i + _WIDEST]], [[row[0], *row[i : i + _WIDEST]] for row in rows]))
        for i in range(1, len(headings), _WIDEST)
    )


def image(figure: Figure, description: str) -> str:
    """A wide figure is drawn again for a phone, which changes it."""
    if figure.get_figwidth() <= HALF_INCHES:
        return f'<img class="half" alt="{escape(description)}" src="{_as_address(figure)}">'
    wide = f'<img alt="{escape(description)}" src="{_as_address(figure)}">'
    make_narrow(figure)
    return f'<picture><source media="{_PHONE}" srcset="{_as_address(figure)}">{wide}</picture>'


def images(figures: Mapping[str, Figure]) -> str:
    """Side by side, as far as they fit. Each has its description as its key."""
    return f'<div class="row">{"".join(image(figure, text) for text, figure in figures.items())}</div>'


def _as_address(figure: Figure) -> str:
    """The figure as SVG whose text stays text, so that the reader's own fonts draw every script."""
    find_fonts(figure)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fixed"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def document(title: str, parts: Sequence[str], versions: Mapping[str, str]) -> bytes:
    head = '<!doctype html><html lang="en"><meta charset="utf-8">'
    head += '<meta name="viewport" content="width=device-width, initial-scale=1">'
    style = f"<style>{Path(__file__).with_name('style.css').read_text(encoding='utf-8')}</style>"
    made_with = caption(", ".join(f"{name} {version}" for name, version in versions.items()))
    return printable("\n".join([head, style, tag("title", title), tag("h1", title), *parts, made_with])).encode()
