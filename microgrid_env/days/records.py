"""The arrays from which compiled code makes an episode's seconds and forecasts."""

from typing import Protocol

from ..horizon import Floats, Ints
from ..jit.structs import Struct

# In a row of `outages`: the generator is under repair as the step begins. Otherwise the row has the second in
# which it trips, or STEP_SECONDS if it doesn't.
OUT = -1


class Climate(Struct):
    """How seconds and forecasts are made. The first axis is demand, wind, solar."""

    ceiling_kw: Floats
    detail_ceiling_kw: Floats  # Measured demand has none, since its ceiling follows a peak that may lie in the future.
    is_measured: Ints  # 1 or 0
    cell_seconds: Ints  # the longest span whose energy is known; it divides the step
    cells_kw: tuple[Floats, ...]  # measured cells, for sources whose cells are shorter than a step
    memory: Floats  # the noise's correlation from one second to the next
    bridge: Floats  # (3, 300): how much of a cell's last value shows in each earlier second
    news_weights: Floats  # (3, 288): see forecasts.py
    error_scales: Floats  # (3, 37)
    from_history: bool


class DayArrays(Protocol):
    """The part of the plant's `State` that this package reads and fills.

    Each array has a row for each of n environments. An axis of 3 after that is demand, wind, solar.
    """

    @property
    def key(self) -> Ints:
        """(n,): the key of the episode's random numbers."""

    @property
    def step(self) -> Ints:
        """(n,): the current step."""

    @property
    def minute_of_day(self) -> Floats:
        """(n, steps + 1): the local time at each step's start."""

    @property
    def mean_kw(self) -> Floats:
        """(n, 3, steps + a day): the true 5-minute means."""

    @property
    def spread(self) -> Floats:
        """(n, 3, steps + 1): the relative size of the 1-s noise at each step's start."""

    @property
    def first_cell(self) -> Ints:
        """(n, 3): where the episode begins in `Climate.cells_kw`."""

    @property
    def forecast_noise(self) -> Floats:
        """(n, 3, 2, 288): the forecasts' errors and coming revisions; see forecasts.py."""

    @property
    def usual_kw(self) -> Floats:
        """(n, 3, steps + a day): what the past leads one to expect. Empty unless forecasts are from history."""

    @property
    def recent(self) -> Floats:
        """(n, 3, steps + 1, 5): what recent values say; see history.py. Empty likewise."""
