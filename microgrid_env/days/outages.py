"""When generators trip. Like the weather, that depends on the seed alone: a unit can fail while it stands."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..horizon import STEP_SECONDS
from ..settings.units import Generator
from .noise import mix
from .records import OUT

_OUTAGE_STREAM = 100  # plus the generator's index


def outages(generator: Generator, index: int, key: int, steps: int, first_step: int = 0) -> NDArray[Any]:
    """One generator's row of the plant's `State.fails_at`. A repaired unit is available from the next step on."""
    begin, end = first_step * STEP_SECONDS, (steps + 1) * STEP_SECONDS
    repair_seconds = max(round(60 * generator.repair_minutes), 1)
    trips = [round(3600 * hours) for hours in generator.trip_at_hours]
    if generator.mean_hours_between_trips:
        second = begin
        for draw in itertools.count():
            chance = ((mix(mix(key, _OUTAGE_STREAM + index), draw) % 2**53) + 1) / 2**53  # uniform in (0, 1]
            second += round(-3600 * generator.mean_hours_between_trips * math.log(chance))
            if second >= end:
                break
            trips.append(second)
            second += repair_seconds
    row = np.full(steps + 1, STEP_SECONDS)
    trips = [second for second in trips if begin <= second < end]
    for second in sorted(trips, reverse=True):  # so that earlier ones win
        step = second // STEP_SECONDS
        repaired_step = -(-(second + repair_seconds) // STEP_SECONDS)  # rounded up
        row[step] = second % STEP_SECONDS
        row[step + 1 : repaired_step] = OUT
    return row
