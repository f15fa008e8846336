"""Keeping a study's test days apart from those on which its policies were trained."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ems_policies import FlatPolicy, Learned, Policy
from microgrid_env import InputError, System
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY
from microgrid_env.interface import TEST_SEEDS, TRAINING_SEEDS, Calendar

from ..calibration.search import Day

Spans = Sequence[tuple[int, int]]  # starts and ends, in seconds since 1970 UTC


class TrainingDays:
    """The days of one site on which any of a study's policies may have been trained."""

    def __init__(self, system: System, steps: int, wanted: Any) -> None:
        """`wanted` is the study's `days`."""
        self._system = system
        self._calendar = Calendar(system, steps)
        self._seconds = steps * STEP_SECONDS
        self._exceeds_test_seeds = isinstance(wanted, int) and wanted > len(TEST_SEEDS)
        self._spans = np.empty((0, 2), int)
        self.labels: list[str] = []  # of those policies

    def add(self, label: str, policy: Policy, is_built_in: bool) -> None:
        """Nothing shows whether a user's own policy was trained. It counts so once the test seeds do not suffice."""
        is_trained = isinstance(policy, Learned | FlatPolicy)
        if not is_trained and (is_built_in or not self._exceeds_test_seeds):
            return
        spans: Spans | None = policy.training_spans if isinstance(policy, Learned) else None
        if spans is None:
            spans = self._spans_of_training_seeds()
        self._spans = np.unique(np.vstack([self._spans, *spans]), axis=0)
        if label not in self.labels:
            self.labels.append(label)

    def _spans_of_training_seeds(self) -> Spans:
        try:
            return Calendar(self._system, STEPS_PER_DAY).training_spans()
        except InputError:  # The data holds no whole day to train on.
            return []

    def __contains__(self, day: Day) -> bool:
        seed, start = day
        if not self._system.measured:
            return bool(self.labels) and seed in TRAINING_SEEDS
        time = self._calendar.choose(start, seed)
        return bool(((self._spans[:, 0] < time + self._seconds) & (self._spans[:, 1] > time)).any())

    @property
    def advice(self) -> str:
        """What to do if the test days meet these."""
        if not self._system.measured:
            return f"test on seeds below {TRAINING_SEEDS.start}"
        return "ask for fewer or other days, or set test_dates in the site file to keep enough apart, and train with it"
