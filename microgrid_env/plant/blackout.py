"""Seconds in which no unit forms the grid, or in which it has not yet been restored."""

from ..horizon import DEMAND, Floats
from ..jit import between, jit, larger
from .charge import soc_before
from .orders import TOLERANCE_KW
from .records import Seconds
from .rules import is_on_bus


@jit
def fill_blackout(seconds: Seconds, demand_kw: Floats, first_soc: Floats, first: int, last: int) -> None:
    """All demand is shed, nothing delivers any power, and each second is a limit hit. Committed generators idle."""
    for t in between(first, last):
        seconds.shed_kw[t] = seconds.available_kw[DEMAND, t] = seconds.clipped_kw[t] = demand_kw[t]
        seconds.wind_kw[t] = seconds.solar_kw[t] = seconds.dumped_kw[t] = 0.0
        seconds.frequency_hz[t] = 0.0
        seconds.worst_clip_kw[t] = larger(demand_kw[t], 2 * TOLERANCE_KW)
    for u in range(len(seconds.orders)):
        if is_on_bus(seconds.orders[u]):
            seconds.orders[u].idle_seconds += last - first
        for t in between(first, last):
            seconds.reference_kw[u, t] = seconds.delivered_kw[u, t] = 0.0
    for d in range(len(seconds.device_kw)):
        for t in between(first, last):
            seconds.device_kw[d, t] = 0.0
    for b in range(len(first_soc)):
        soc = soc_before(seconds, first_soc, b, first)
        for t in between(first, last):
            seconds.soc[b, t] = soc
