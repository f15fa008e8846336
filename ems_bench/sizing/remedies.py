"""What would help when no size keeps the limits."""

from collections.abc import Sequence

from microgrid_env import System

from ..running.episode import Record
from ..year.limits import OUTAGES, is_a_floor, limited_figure
from .sizes import SCREEN, Axes, Size, are_numbers

_CLEAR_GAIN = 0.1  # of the distance to the limit: a setting that closes less of it does not help


def remedies(nearest: Size, breach: Record, sizes: Sequence[Size], axes: Axes) -> list[str]:
    """What the varied settings did for this limit, and then what its cause calls for."""
    found = [_trend(nearest, breach, sizes, key, values) for key, values in axes.items()]
    return [*filter(None, found), _for_the_cause(breach["limit"], nearest.system)]


def _trend(nearest: Size, breach: Record, sizes: Sequence[Size], key: str, values: list[float]) -> str | None:
    """Compares the two ends of one axis in the screen, with the other settings as the nearest size has them."""
    if not are_numbers(values):
        return None
    in_line = [size for size in sizes if size.changes | {key: 0} == nearest.changes | {key: 0}]
    if len(in_line) < 2:
        return None
    low, high = (_worst(size, breach["limit"]) for size in (in_line[0], in_line[-1]))
    gain = high - low if is_a_floor(breach["limit"]) else low - high
    if abs(gain) < _CLEAR_GAIN * abs(breach["worst"] - breach["allowed"]):
        return f"{key} makes little difference to it"
    form = ",.0f" if breach["limit"] == OUTAGES else ".2%"
    first, last = in_line[0].changes[key], in_line[-1].changes[key]
    span = f"from {low:{form}} at {first:,.10g} to {high:{form}} at {last:,.10g}"
    return f"try a {'higher' if gain > 0 else 'lower'} {key}: in the screen, the figure went {span}"


def _worst(size: Size, limit: str) -> float:
    values = [limited_figure(limit, figures) for figures in size.projects[SCREEN].yearly_figures]
    return min(values) if is_a_floor(limit) else max(values)


def _for_the_cause(limit: str, system: System) -> str:
    if limit == "min_renewable":
        always_on = ", or a grid-forming battery and no min_generators_on, so that all generators can stop"
        return "add wind or solar, and storage for what is not used" + (always_on if system.fewest_running else "")
    if limit == "max_insecure":
        return "hold reserve for a trip with --secure-frequency, or add a grid-forming battery"
    if limit == OUTAGES:
        return "add battery power or inertia, hold more reserve, or keep a generator running with min_generators_on"
    supply = "add a generator or a larger one, or more battery power"
    if limit == "max_lhp":
        return f"{supply}, or hold more reserve"
    return supply if system.generators else "add wind or solar and storage, or a generator for the dullest days"
