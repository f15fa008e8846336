"""Keeping a study's test days apart from those on which its policies were trained."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems_policies import FlatPolicy, Learned, Policy
from microgrid_env import InputError, System
from microgrid_env.days.calendar import TEST_SEEDS, TRAINING_SEEDS, Calendar
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY, Ints

from ..calibration.search import Day


class TrainingDays:
    """The days on which any of a study's policies may have been trained, on any variant of one site."""

    def __init__(self, steps: int, wanted: Any) -> None:
        """`wanted` is the study's `days`."""
        self._steps = steps
        self._exceeds_test_seeds = isinstance(wanted, int) and wanted > len(TEST_SEEDS)
        self._in_data: list[tuple[Calendar, Ints]] = []  # for each such policy and variant, its starts and ends
        self.labels: list[str] = []  # of those policies

    def add(self, label: str, policy: Policy, system: System, is_built_in: bool) -> None:
        """Nothing shows whether a user's own policy was trained. It counts so once the test seeds do not suffice."""
        is_trained = isinstance(policy, Learned | FlatPolicy)
        if not is_trained and (is_built_in or not self._exceeds_test_seeds):
            return
        if label not in self.labels:
            self.labels.append(label)
        if system.measured:
            spans = np.array(_training_spans(policy, system), int).reshape(-1, 2)
            self._in_data.append((Calendar(system, self._steps), spans))

    def __contains__(self, day: Day) -> bool:
        seed, start = day
        if not self._in_data:
            return bool(self.labels) and seed in TRAINING_SEEDS
        for calendar, spans in self._in_data:
            first = calendar.choose(start, seed)
            if ((spans[:, 0] < first + self._steps * STEP_SECONDS) & (spans[:, 1] > first)).any():
                return True
        return False

    @property
    def advice(self) -> str:
        """What to do if the test days meet these."""
        if not self._in_data:
            return f"test on seeds below {TRAINING_SEEDS.start}"
        return "ask for fewer or other days, or set test_dates in the site file to keep enough apart, and train with it"


def _training_spans(policy: Policy, system: System) -> Sequence[tuple[int, int]]:
    """Those that an agent's file lists, or else those of the training seeds."""
    if isinstance(policy, Learned) and policy.training_spans is not None:
        return policy.training_spans
    try:
        return Calendar(system, STEPS_PER_DAY).training_spans()
    except InputError:  # The data holds no whole day to train on.
        return []
