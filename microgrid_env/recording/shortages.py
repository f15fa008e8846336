"""The worst shortage of an episode, with the seconds before and after it, for a figure."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..env import device_flows
from ..horizon import DEMAND, STEP_SECONDS, Floats
from ..jit import Pinned, jit
from ..plant.orders import TOLERANCE_KW
from ..plant.records import Seconds
from ..site.system import System

_PAUSE_SECONDS = 30  # Shedding that resumes within this time is the same shortage, as when the load wavers at a limit.
_CONTEXT_STEPS = 13  # are kept on either side, since a unit may take up to an hour to start
_MOST_STEPS = 60  # are kept in all, so a shortage of many hours keeps only its beginning
_FLOWS = ("demand_kw", "wind_kw", "solar_kw", "shed_kw", "dumped_kw")  # The devices' and the units' rows follow these.


@dataclass
class _Shortage:
    first_second: int
    end_second: int
    shed_kwh: float
    first_step: int  # of `powers`
    powers: list[Floats]  # for each step: a row for each flow and unit, and a column for each second


@jit
def _next_shedding(shed_kw: Floats, first: int) -> tuple[int, int, float]:
    """The next unbroken run of shedding: its first second, the one after its last, and its energy in kWh."""
    while first < STEP_SECONDS and shed_kw[first] <= TOLERANCE_KW:
        first += 1
    end = first
    shed_kwh = 0.0
    while end < STEP_SECONDS and shed_kw[end] > TOLERANCE_KW:
        shed_kwh += shed_kw[end] / 3600
        end += 1
    return first, end, shed_kwh


class WorstShortage:
    """A shortage is a time in which load is shed, and the worst sheds the most energy. Call `add` after each step."""

    def __init__(self, system: System, seconds: Seconds) -> None:
        self._system = system
        self._shed_kw = seconds.shed_kw
        flows = [seconds.available_kw[DEMAND], *(getattr(seconds, flow) for flow in _FLOWS[1:])]
        self._rows = (
            *(kw[None] for kw in flows),
            seconds.device_kw,
            seconds.delivered_kw,
        )  # views, which follow the plant
        self._recent: deque[Floats] = deque(maxlen=_CONTEXT_STEPS + 1)
        self._latest: _Shortage | None = None
        self._worst: _Shortage | None = None
        self._next_shedding = Pinned(_next_shedding)

    def add(self, step: int, has_shed: bool) -> None:
        self._recent.append(np.concatenate(self._rows))
        if self._latest:
            self._extend(self._latest, step)
        if self._worst and self._worst is not self._latest:
            self._extend(self._worst, step)
        if has_shed:
            first, end, shed_kwh = self._next_shedding(self._shed_kw, 0)
            while end > first:
                self._count(step, step * STEP_SECONDS + first, step * STEP_SECONDS + end, shed_kwh)
                first, end, shed_kwh = self._next_shedding(self._shed_kw, end)

    def _extend(self, shortage: _Shortage, step: int) -> None:
        if len(shortage.powers) < _MOST_STEPS and step <= shortage.end_second // STEP_SECONDS + _CONTEXT_STEPS:
            shortage.powers.append(self._recent[-1])

    def _count(self, step: int, first_second: int, end_second: int, shed_kwh: float) -> None:
        if not self._latest or first_second > self._latest.end_second + _PAUSE_SECONDS:
            self._latest = _Shortage(first_second, end_second, 0.0, step + 1 - len(self._recent), list(self._recent))
        self._latest.end_second = end_second
        self._latest.shed_kwh += shed_kwh
        if not self._worst or self._latest.shed_kwh > self._worst.shed_kwh:
            self._worst = self._latest

    @property
    def found(self) -> dict[str, Any]:
        """Empty if nothing was shed. The `trace` has the power in each `second`, counted from the first step."""
        if not (worst := self._worst):
            return {}
        rows = np.concatenate(worst.powers, axis=1)
        trace = dict(zip(_FLOWS, rows, strict=False))
        device_kw, delivered_kw = np.split(rows[len(_FLOWS) :], [len(self._system.devices)])
        trace |= device_flows(self._system, device_kw) | {"delivered_kw": delivered_kw.T}
        trace["second"] = worst.first_step * STEP_SECONDS + np.arange(rows.shape[1])
        times = {"first_second": worst.first_second, "end_second": worst.end_second}
        return times | {"shed_kwh": worst.shed_kwh, "trace": trace}
