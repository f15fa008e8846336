"""Which days a study runs."""

import bisect
from typing import Any

from microgrid_env import InputError, System
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY
from microgrid_env.interface import Calendar

from ..calibration.search import Day


class _UsedDays:
    """Generated days are told apart by their seeds, and measured ones by their starting times."""

    def __init__(self, system: System, steps: int) -> None:
        self.calendar = Calendar(system, steps)
        self._is_measured = bool(system.measured)
        self._places: list[int] = []  # in rising order
        self._least_distance = 1
        if self._is_measured:
            self._least_distance = steps * STEP_SECONDS
            if steps >= STEPS_PER_DAY:
                self._least_distance -= 3600  # One day a year has 23 hours.

    def take(self, day: Day) -> bool:
        """Mark a day as used, unless it overlaps one that is. Returns whether it was free."""
        seed, start = day
        place = self.calendar.choose(start, seed) if self._is_measured else seed
        index = bisect.bisect(self._places, place)
        neighbours = self._places[max(index - 1, 0) : index + 1]
        if any(abs(place - other) < self._least_distance for other in neighbours):
            return False
        self._places.insert(index, place)
        return True


def choose_days(system: System, steps: int, key: str, wanted: Any, first_seed: int, taken: list[Day]) -> list[Day]:
    """So many days, or the listed ones. None may overlap another, or one that is `taken`. Messages name `key`."""
    used = _UsedDays(system, steps)
    for day in taken:
        used.take(day)
    days: list[Day] = []
    if isinstance(wanted, int):
        seeds = range(first_seed, first_seed + wanted + len(taken) + used.calendar.count_days())
        for seed in seeds:
            if used.calendar.share_days(seed, first_seed) and used.take((seed, None)):
                days.append((seed, None))
            if len(days) == wanted:
                return days
        beside = " beside the calibration days" if taken else ""
        raise InputError(f"{key}: {system.name} has data for {len(days)} separate episodes{beside}, not {wanted}")
    for entry in wanted:
        if isinstance(entry, int):
            day = (entry, None)
        elif system.measured:  # A date's seed follows from the date, so that adding a day changes no other.
            day = (abs(used.calendar.choose(entry, 0)) // 86400, entry)
        else:
            raise InputError(f"{key}: {system.name} has generated days, so give seeds and not dates")
        if not used.take(day):
            raise InputError(f"{key}: {entry} overlaps {'a calibration day or ' if taken else ''}another of the days")
        days.append(day)
    return days
