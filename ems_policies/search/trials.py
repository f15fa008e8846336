"""The commitments priced in one step, and the local search that their planes guide."""

from collections.abc import Callable

import numpy as np

from .moves import Neighbourhood, Rules
from .pricing import Commitment, Plane, Pricer

_WORTHWHILE = 0.0005  # of `scale`: a move that can't gain this much is not priced
_CENTRES = 6  # commitments searched around in vain, before the search ends
_MOST_WORK = 5e7  # of `Pricer.work` in one step: a few tenths of a second, but the same on every machine


class Trials:
    def __init__(self, pricer: Pricer, least_scale: float) -> None:
        self._pricer, self._least_scale = pricer, least_scale
        self.best: Commitment | None = None
        self.cost = np.inf
        self.paid_after = 0  # failed moves, before the last one that was worth its search
        self._planes: list[Plane] = []
        self._tried: set[bytes] = set()
        self._waiting: list[tuple[float, Commitment]] = []  # to be searched around, with the least that each costs

    @property
    def scale(self) -> float:
        """What a difference in cost is measured against."""
        return max(abs(self.cost), self._least_scale)

    @property
    def _goal(self) -> float:
        return np.inf if self.best is None else self.cost - _WORTHWHILE * self.scale

    def may_pay(self, on: Commitment) -> bool:
        """Whether it is new, and no plane rules it out."""
        if on.tobytes() in self._tried:
            return False
        switches = self._pricer.switches(on)
        return all(plane.at(switches) < self._goal for plane in self._planes)

    def price(self, on: Commitment) -> bool:
        """Says whether it is the best so far."""
        self._tried.add(on.tobytes())
        cost = self._pricer.price(on, cutoff=self.cost)
        if better := cost < self.cost:
            self.best, self.cost = on, cost
        if plane := self._pricer.plane():
            self._planes.append(plane)
            self._waiting.append((plane.at(self._pricer.switches(on)), on))
        return better

    def improve(self, rules: Rules, patience: Callable[[], float]) -> None:
        """Take any move that pays. When none can, go on from the runners-up, whose moves reach further.

        `patience` says how many moves may fail, and is asked again after each.
        """
        if not patience():
            return
        neighbourhood = Neighbourhood(rules)
        failures = centres = 0
        while failures < patience() and self._pricer.work < _MOST_WORK:
            trial, goal = neighbourhood.pop(), self._goal
            if trial is None:
                if centres == _CENTRES or not self._waiting:
                    return
                centres += 1
                _, centre = self._waiting.pop(int(np.argmin([cost for cost, _ in self._waiting])))
                neighbourhood.centre_on(centre, self._pricer.switches(centre), self._planes, self._goal)
            elif trial.tobytes() in self._tried:
                continue
            elif self.price(trial):
                self.paid_after = failures if self.cost < goal else self.paid_after
                centres = 0
                neighbourhood.clear()
            else:
                failures += 1
                neighbourhood.rule_out(self._planes[-1])
