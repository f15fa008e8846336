"""Which days a study runs."""

import bisect
from collections.abc import Callable
from typing import Any

from microgrid_env import InputError, System
from microgrid_env.days.calendar import TEST_SEEDS, Calendar
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY

from ..calibration.search import Day
from .held_out import TrainingDays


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


def choose_calibration_days(system: System, steps: int, wanted: Any, training: TrainingDays) -> list[Day]:
    """So many days, or the listed ones. Where the test days must be held-out ones, these leave them free."""
    used = _UsedDays(system, steps)
    if not isinstance(wanted, int):
        return _listed_days(system, used, "calibration_days", wanted, any_taken=False)
    days = _free_days(used, 0, wanted, lambda day: not (training.labels and used.calendar.is_test_day(day[0])))
    if len(days) < wanted:
        raise InputError(f"calibration_days: {system.name} has data for {len(days)} separate episodes, not {wanted}")
    return days


def choose_test_days(
    system: System, steps: int, wanted: Any, calibration_days: list[Day], training: TrainingDays
) -> list[Day]:
    """So many days, or the listed ones. None may overlap another, a calibration day or a training day."""
    used = _UsedDays(system, steps)
    for day in calibration_days:
        used.take(day)
    trained = f"training days of {' and '.join(training.labels)}"
    if not isinstance(wanted, int):
        days = _listed_days(system, used, "days", wanted, any_taken=bool(calibration_days))
        if met := [entry for entry, day in zip(wanted, days, strict=True) if day in training]:
            raise InputError(f"days: {met[0]} overlaps the {trained}; {training.advice}")
        return days
    days = _free_days(used, TEST_SEEDS.start, wanted, lambda day: day not in training, len(calibration_days))
    if len(days) == wanted:
        return days
    others = ["the calibration days"] if calibration_days else []
    others += [f"the {trained}"] if training.labels else []
    beside = f" beside {' and '.join(others)}" if others else ""
    advice = f"; {training.advice}" if training.labels else ""
    raise InputError(f"days: {system.name} has data for {len(days)} separate episodes{beside}, not {wanted}{advice}")


def _free_days(
    used: _UsedDays, first_seed: int, count: int, is_allowed: Callable[[Day], bool], taken: int = 0
) -> list[Day]:
    """Take up to so many, counting seeds up from the first. `taken` is the number that are used already."""
    days: list[Day] = []
    spare_seeds = taken + len(TEST_SEEDS) + used.calendar.count_days()
    for seed in range(first_seed, first_seed + count + spare_seeds):
        day = (seed, None)
        if len(days) < count and used.calendar.share_days(seed, first_seed) and is_allowed(day) and used.take(day):
            days.append(day)
    return days


def _listed_days(system: System, used: _UsedDays, key: str, entries: list[int | str], any_taken: bool) -> list[Day]:
    days: list[Day] = []
    for entry in entries:
        day: Day
        if isinstance(entry, int):
            day = (entry, None)
        elif system.measured:  # A date's seed follows from the date, so that adding a day changes no other.
            day = (abs(used.calendar.choose(entry, 0)) // 86400, entry)
        else:
            raise InputError(f"{key}: {system.name} has generated days, so give seeds and not dates")
        if not used.take(day):
            raise InputError(
                f"{key}: {entry} overlaps {'a calibration day or ' if any_taken else ''}another of the days"
            )
        days.append(day)
    return days
