"""The figure of one episode."""

import io
import warnings

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from microgrid_env import System
from microgrid_env.drawing import draw_stack, plain
from microgrid_env.horizon import STEP_HOURS, STEP_SECONDS, Floats

from .evaluation import Result
from .tables import data_note, day_name, label_of

_HIT_COLOUR = "#d62839"


def png_bytes(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def draw_dispatch(dispatch: Axes, charge: Axes, system: System, steps: pd.DataFrame) -> Floats:
    """Stacked power and state of charge over an episode. Returns the steps' edges, in hours."""
    edges = np.linspace(0, len(steps) * STEP_HOURS, len(steps) + 1)
    flows = ("demand", "wind", "solar", "shed", "dumped")
    power = {f"{flow}_kw": steps[f"{flow}_kwh"].to_numpy() / STEP_HOURS for flow in flows}
    power["delivered_kw"] = steps[[f"kw:{name}" for name in system.unit_names]].to_numpy(float)
    draw_stack(dispatch, system, edges, power)
    for battery in system.batteries:
        (line,) = charge.plot(edges[1:], 100 * steps[f"soc:{battery.name}"], label=plain(battery.name))
        charge.hlines([100 * battery.soc_min, 100 * battery.soc_max], 0, edges[-1], line.get_color(), ":", lw=1)
    charge.set(xlim=dispatch.get_xlim(), ylim=(0, 100), ylabel="state of\ncharge, %")
    if len(system.batteries) > 1:
        charge.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return edges


def day_figure(result: Result) -> Figure:
    """Stacked dispatch, state of charge, limit hits, and the worst 5 minutes second by second."""
    system, steps, summary = result.system, result.steps, result.summary
    figure = Figure(figsize=(11, 10), layout="constrained")
    dispatch, charge, hits, close_up = figure.subplots(4, height_ratios=[3, 1.1, 1.1, 2.4])
    edges = draw_dispatch(dispatch, charge, system, steps)
    outcome = f"{summary['total_cost']:,.0f} {system.currency}, LHP {summary['lhp']:.1%}"
    dispatch.set_title(plain(f"{system.name}, {day_name(summary)}, {label_of(summary)}: {outcome}"))

    shares = 100 * steps["limit_hit_seconds"] / STEP_SECONDS
    hits.stairs(shares, edges, fill=True, color=_HIT_COLOUR)
    hits.set(xlim=dispatch.get_xlim(), ylim=(0, max(10, 1.1 * shares.max())), ylabel="limit hits, %")
    hits.set_xlabel("hours from the start")

    trace = result.close_up
    draw_stack(close_up, system, np.arange(STEP_SECONDS + 1.0), trace)
    clipped = np.flatnonzero((abs(trace["reference_kw"] - trace["delivered_kw"]) > 1e-3).any(axis=1))
    close_up.vlines(clipped + 0.5, 0.97, 1, _HIT_COLOUR, transform=close_up.get_xaxis_transform(), lw=3)
    close_up.margins(y=0.1)
    which = "with the most limit hits (red marks)" if len(clipped) else "that fluctuate most"
    close_up.set_title(f"The 5 minutes {which}, from hour {edges[result.close_up_step]:.2f}", fontsize="medium")
    close_up.set_xlabel("seconds")
    figure.supxlabel(data_note(summary["data"]), fontsize="small", color="dimgrey")
    return figure
