"""The states of the dynamic programme, and the data that it works on.

As in a labelling algorithm for shortest paths, a *label* is one way to reach the end of an interval. It carries its
exact energy by segment and its units' timers, so nothing is interpolated. Labels compete only within a *cell*: the same
running units, the same level of stored energy, and timers of minimum up or down times either running or not.

A cell keeps two labels: the best if energy is worth about its fuel, and the best if energy turns out to be scarce.
Without the second, a plan that just gets through the evening on its battery is lost.

Without a store, a level counts the intervals since the last switch instead. A unit that starts early may also stop
early, and with no battery to bridge a gap, that can be worth much more than the early start costs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import HORIZON, Floats, Ints
from microgrid_env.jit import Struct, hot, record_type

from .fleet import Fleet
from .point_cost import POINT
from .points import MOST_POINTS

LABEL = record_type(
    floats=(
        "cost",  # of the path so far
        "stored_kwh",
        "score",  # the cost, less a credit for the stored energy; infinite marks an empty place
    ),
    integers=(
        "mask",  # the units that ran in the interval
        "locked",  # the units that may not switch after it
        "parent",  # the index of the path's label in the layer before
        "level",  # `stored_kwh`, rounded to one of `Fleet.levels` steps
    ),
)
# The score that a set of units would reach in an interval: from the energy that its best predecessor has in store, and
# from the energy that would suit it best.
ESTIMATE = record_type(("achievable", "optimistic"))

USUAL, SCARCE = range(2)  # a cell's two labels, by how they value stored energy
NO_TIMER, TIMER_RUNNING = range(2)
NO_SET = -1  # in place of a mask


class Outlook(NamedTuple):
    """One step's data by interval, and the sets of units to try."""

    demand_kw: Floats
    renewable_kw: Floats
    following_kw: Floats  # the part of that which follows frequency
    need_kw: Floats  # the tables from needs.py
    ties: Floats  # the table from tie.py
    repair_hinges: Floats  # (37, layers, 2): each kWh that the store ends below the first costs the second
    has_droop: NDArray[np.bool_]
    sets: Ints  # (37, any number): masks, or `NO_SET`
    beam_width: int  # so many of the best sets are followed,
    favoured: Ints  # (37, any number): and so are these,
    follows_undominated: bool  # and perhaps every set that no other dominates


class Lattice(Struct):
    """Layer h holds the labels at the start of interval h, with those of one mask side by side."""

    labels: NDArray[Any]  # (38 layers, most labels)
    counts: Ints  # of the labels in each layer
    segments_kwh: Floats  # (38 layers, most labels, segments)

    # The rest is scratch space, since compiled code allocates nothing.
    points: NDArray[Any]  # the operating points of the set in hand
    predecessors: NDArray[Any]  # (timers, levels + 1, valuations): the labels from which to run that set
    cells: NDArray[Any]  # (levels + 1, valuations): the labels that they lead to
    leaders: Ints  # the indices of the best labels for each mask and set of locked units
    estimates: NDArray[Any]  # for each set


def new_lattice(most_sets: int, levels: int, segments: int) -> Lattice:
    timers = valuations = 2
    most_labels = most_sets * timers * (levels + 1) * valuations
    return Lattice(
        labels=np.zeros((HORIZON + 1, most_labels), LABEL),
        counts=np.ones(HORIZON + 1, np.int64),
        segments_kwh=np.zeros((HORIZON + 1, most_labels, segments)),
        points=np.zeros(MOST_POINTS, POINT),
        predecessors=np.zeros((timers, levels + 1, valuations), LABEL),
        cells=np.zeros((levels + 1, valuations), LABEL),
        leaders=np.zeros(most_labels, np.int64),
        estimates=np.zeros(most_sets, ESTIMATE),
    )


@hot
def switching_cost(fleet: Fleet, before: int, after: int) -> float:
    """The cost of the starts and stops between two masks."""
    changed = before ^ after
    cost = 0.0
    g = 0
    while changed >> g:
        if changed >> g & 1:
            cost += fleet.units[g].start_cost if after >> g & 1 else fleet.units[g].stop_cost
        g += 1
    return cost
