"""Laying charts out so that they can be read on a wide screen, and on a phone."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator

from microgrid_env.plant.drawing import plain

WIDE_INCHES = 9.5
HALF_INCHES = 4.2  # Two such charts stand side by side. On a phone, 10-point text in one is about 12 pixels high.

_LETTERS = 48  # in a line of a narrow chart's small text
_LINE_INCHES = 0.16
_BAR_INCHES = 0.2
_GAP_INCHES = 0.14
_MOST_NARROW_TICKS = 6


def wrapped(text: str, letters: int = _LETTERS) -> str:
    return textwrap.fill(text, letters, max_lines=4, placeholder="…", break_on_hyphens=False)


def name_bars(axes: Axes, names: Sequence[str], spare_inches: float = 0.7) -> float:
    """Write a name above each horizontal bar, at y = 0, 1, …, and make the figure as high as that needs.

    Returns the bars' thickness.
    """
    lines = [wrapped(name) for name in names]
    row_inches = _LINE_INCHES * max(text.count("\n") + 1 for text in lines) + _BAR_INCHES + _GAP_INCHES
    thickness = _BAR_INCHES / row_inches
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    from_left = axes.get_yaxis_transform()
    for row, text in enumerate(lines):
        axes.text(0.01, row - 0.7 * thickness, plain(text), transform=from_left, va="bottom", fontsize=9, bbox=backing)
    axes.set(yticks=[], ylim=(len(names) - 1 + thickness, thickness - 1))
    axes.spines[["left", "top", "right"]].set_visible(False)
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.set_figheight(spare_inches + len(names) * row_inches)
    return thickness


def make_narrow(figure: Figure) -> None:
    """Change a wide chart to one for a phone: with fewer ticks, wrapped titles, and one legend underneath."""
    entries: dict[str, Any] = {}
    for legend in [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]:
        labels = [text.get_text() for text in legend.get_texts()]
        entries |= dict(zip(labels, legend.legend_handles, strict=True))
        legend.remove()
    for axes in figure.axes:
        axes.set_xlabel(wrapped(axes.get_xlabel(), 44))
        axes.set_title(wrapped(axes.get_title(), 40), fontsize="medium")
        _thin_ticks(axes)
    labels = [wrapped(label.replace("\n", " ")) for label in entries]
    columns = 1 if max(map(len, labels), default=0) > _LETTERS // 2 else 2
    if entries:
        figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    legend_lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_size_inches(HALF_INCHES, figure.get_figheight() + _LINE_INCHES * legend_lines)


def _thin_ticks(axes: Axes) -> None:
    locator = axes.xaxis.get_major_locator()
    if isinstance(locator, FixedLocator):
        every = math.ceil(len(axes.get_xticks()) / _MOST_NARROW_TICKS) or 1
        labels = [label.get_text() for label in axes.get_xticklabels()]
        if len(labels) == len(axes.get_xticks()):  # Panels that share an axis have labels only at the bottom.
            axes.set_xticks(axes.get_xticks()[::every], labels[::every])
    elif isinstance(locator, LogLocator):
        low, high = axes.get_xlim()
        locator.set_params(subs=(1,) if high / low > 50 else (1, 2, 5))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(3))
