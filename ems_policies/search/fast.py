"""The fast search: the sketch proposes commitments, and the model's own LP chooses among them."""

import numpy as np

from microgrid_env.grid import LEAD_MINUTES, STEP_MINUTES

from ..milp.problem import Problem, Values
from .pricing import Commitment, Pricer
from .sketch.proposer import MOST_GENERATORS, Proposer

_NEXT = np.searchsorted(LEAD_MINUTES, LEAD_MINUTES + STEP_MINUTES, side="right") - 1
TRIES = 4
REGRET = 0.003


class FastSearch:
    def __init__(self, problem: Problem, pricer: Pricer) -> None:
        self._pricer = pricer
        self._proposer = Proposer(problem) if len(problem.system.generators) <= MOST_GENERATORS else None

    def find(self, values: Values, last: Commitment | None) -> Commitment | None:
        """A good commitment, or None if branch and bound has to take over. `last` is the last step's."""
        shifted = None if last is None else last[:, _NEXT]
        found = self._proposer and self._proposer.propose(values, shifted)
        if not found:
            return None
        best, cost = found.best, self._pricer.price(found.best)
        self.debug = (found.estimate, cost)
        tried = {best.tobytes()}
        n = 0
        for detour, regret in zip(found.detours, found.regrets, strict=True):
            if n >= TRIES or regret > REGRET * abs(cost):
                break
            trial = np.where(detour != found.best, detour, best)
            if trial.tobytes() in tried:
                continue
            tried.add(trial.tobytes())
            n += 1
            if (price := self._pricer.price(trial, cost)) < cost:
                best, cost = trial, price
        if (
            shifted is not None
            and shifted.tobytes() not in tried
            and (price := self._pricer.price(shifted, cost)) < cost
        ):
            best, cost = shifted, price
        return best if cost < np.inf else None
