"""Which days a study runs."""

import bisect
from typing import Any

from microgrid_env import InputError, System
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY
from microgrid_env.interface import Calendar

from ..calibration.search import Day


def choose_days(system: System, steps: int, key: str, wanted: Any, first_seed: int, taken: list[Day]) -> list[Day]:
    """So many days, or the listed ones. None may overlap another, or one that is `taken`."""
    calendar, used, days = Calendar(system, steps), list[int](), list[Day]()
    length = steps * STEP_SECONDS - (3600 if steps >= STEPS_PER_DAY else 0)  # one day a year has 23 hours
    apart = length if system.measured else 1

    def take(day: Day) -> bool:
        """Unless it overlaps. Generated days are told apart by their seeds, and measured ones by their times."""
        place = calendar.choose(day[1], day[0]) if system.measured else day[0]
        i = bisect.bisect(used, place)
        if any(abs(place - other) < apart for other in used[max(i - 1, 0) : i + 1]):
            return False
        used.insert(i, place)
        return True

    for day in taken:
        take(day)
    if isinstance(wanted, int):
        for seed in range(first_seed, first_seed + wanted + len(taken) + calendar.count_days()):
            if len(days) < wanted and calendar.share_days(seed, first_seed) and take((seed, None)):
                days.append((seed, None))
        if len(days) < wanted:
            beside = " beside the calibration days" if taken else ""
            raise InputError(f"{key}: {system.name} has data for {len(days)} separate episodes{beside}, not {wanted}")
        return days
    for entry in wanted:
        if isinstance(entry, str) and not system.measured:
            raise InputError(f"{key}: {system.name} has generated days, so give seeds and not dates")
        # A date's seed is its own, so that adding a day changes no other.
        day = (entry, None) if isinstance(entry, int) else (abs(calendar.choose(entry, 0)) // 86400, entry)
        if not take(day):
            raise InputError(f"{key}: {entry} overlaps {'a calibration day or ' if taken else ''}another of the days")
        days.append(day)
    return days
