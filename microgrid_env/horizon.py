"""The time grids that the plant, the forecasts and the policies share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

STEP_SECONDS = 300
STEP_MINUTES = 5
STEP_HOURS = STEP_SECONDS / 3600
STEPS_PER_DAY = 288

SOURCES = ("demand", "wind", "solar")
DEMAND, WIND, SOLAR = range(len(SOURCES))

# The paper's 24-hour horizon, section V-A.
INTERVAL_MINUTES = np.repeat([5, 15, 30, 60], [6, 6, 6, 19])
LEAD_MINUTES = np.cumsum(INTERVAL_MINUTES) - INTERVAL_MINUTES
HORIZON = len(INTERVAL_MINUTES)
INTERVAL_STEPS = INTERVAL_MINUTES // STEP_MINUTES
LEAD_STEPS = LEAD_MINUTES // STEP_MINUTES
# Those whose forecast errors a site file states: the coming one, that an hour ahead, and the last.
STATED_INTERVALS = [0, int(np.searchsorted(LEAD_MINUTES, 60)), HORIZON - 1]

# The window lengths of Table II.
WINDOW_MINUTES = (5, 15, 30, 60)

# Fluctuations shrink near a source's ceiling: they scale with at most this many times the room that is left.
FADE = 3
