"""How the agent's compiled code has its data, and where each lever lies in a row."""

from typing import Any

from numpy.typing import NDArray

from ...horizon import Floats, Ints
from ...jit import Struct
from ...plant.records import Plant

# A lever is a number of about -1 to 1, and 0 is a fair guess. The two margins come first, then three for each battery,
# then one for each device that takes a set-point, and last one for a grid.
UP_MARGIN, DOWN_MARGIN = range(2)
POWER, UP_SHARE, DOWN_SHARE = range(3)
MARGIN_LEVERS, BATTERY_LEVERS = 2, 3
EXPORT = -1
MARGIN_GAIN = 4  # so that levers from -1 to 1 reach every margin, from 0.34 to 6.8 standard deviations


class Workspace(Struct):
    """A plant, with working space for one decision."""

    plant: Plant
    merit: Ints  # the generators' indices, cheapest energy first
    scale_kw: float  # the most that a battery's lever of 1 asks for
    orders: NDArray[Any]  # each unit's range, set-point and droop share
    room_kw: Floats  # each unit's, in one direction
