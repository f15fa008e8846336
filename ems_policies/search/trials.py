"""The commitments priced in one step, and the local search that their cuts guide."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .moves import Neighbourhood, SwitchingLimits
from .pricing import Commitment, Cut, Pricer

_LEAST_GAIN = 0.0005  # of `scale`: a commitment that cannot gain this much is not worth an LP
_MOST_CENTRES = 6  # the search ends once it has been through this many neighbourhoods in a row without a gain
_MOST_WORK = 5e7  # of `Pricer.work` in one step: a few tenths of a second, but the same on every machine


class _Centre(NamedTuple):
    """A commitment that has been priced, and whose neighbourhood has yet to be searched."""

    least_cost: float  # by its cut, since an LP stops as soon as it is known to be dearer than the best
    on: Commitment


class Trials:
    """Keeps the best commitment so far (the incumbent), its cost, and the cuts of all that were priced."""

    def __init__(self, pricer: Pricer, least_scale: float) -> None:
        self._pricer = pricer
        self._least_scale = least_scale
        self.best: Commitment | None = None
        self.cost = np.inf
        self.failures = 0  # of alternatives and moves
        self._cuts: list[Cut] = []
        self._tried: set[bytes] = set()
        self._centres: list[_Centre] = []
        self._awaiting_cut: Commitment | None = None  # the last one priced, until its cut is needed

    @property
    def scale(self) -> float:
        """What a difference in cost is measured against."""
        return max(abs(self.cost), self._least_scale)

    @property
    def _goal(self) -> float:
        """The cost that a commitment must be able to beat, to be worth pricing."""
        return np.inf if self.best is None else self.cost - _LEAST_GAIN * self.scale

    def could_improve(self, on: Commitment) -> bool:
        """Whether this commitment is new, and no cut rules it out."""
        if on.tobytes() in self._tried:
            return False
        self._keep_cut()
        binaries = self._pricer.binaries(on)
        return all(cut.at(binaries) < self._goal for cut in self._cuts)

    def try_commitment(self, on: Commitment) -> bool:
        """Price a commitment, and say whether it is the best so far."""
        self._keep_cut()
        self._tried.add(on.tobytes())
        cost = self._pricer.price(on, cutoff=self.cost)
        is_better = cost < self.cost
        if is_better:
            self.best, self.cost = on, cost
        self._awaiting_cut = on
        return is_better

    def _keep_cut(self) -> None:
        """Work out the cut of the last commitment priced. This is put off, since most steps end without using it."""
        on, self._awaiting_cut = self._awaiting_cut, None
        if on is not None and (cut := self._pricer.cut()) is not None:
            self._cuts.append(cut)
            self._centres.append(_Centre(cut.at(self._pricer.binaries(on)), on))

    def search_locally(self, limits: SwitchingLimits, allowed_failures: Callable[[], float]) -> None:
        """Price the moves from the best commitment, most promising first, and start again from any that is better.

        When no move is left, the search goes on around the next cheapest commitment, whose moves reach further.
        `allowed_failures` says how many moves may fail in all. It is asked again after each, since gains raise it.
        """
        if self.failures >= allowed_failures():
            return
        self._keep_cut()
        neighbourhood = Neighbourhood(limits)
        centres_since_gain = 0
        while self.failures < allowed_failures() and self._pricer.work < _MOST_WORK:
            candidate = neighbourhood.pop()
            if candidate is None:
                if centres_since_gain == _MOST_CENTRES or not self._centres:
                    return
                centres_since_gain += 1
                centre = self._pop_cheapest_centre()
                neighbourhood.centre_on(centre, self._pricer.binaries(centre), self._cuts, self._goal)
                continue
            if candidate.tobytes() in self._tried:
                continue
            is_better = self.try_commitment(candidate)
            self._keep_cut()
            if is_better:
                centres_since_gain = 0
                neighbourhood.clear()
            else:
                self.failures += 1
                neighbourhood.prune(self._cuts[-1])

    def _pop_cheapest_centre(self) -> Commitment:
        cheapest = int(np.argmin([centre.least_cost for centre in self._centres]))
        return self._centres.pop(cheapest).on
