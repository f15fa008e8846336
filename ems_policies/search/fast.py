"""The fast search: the sketch proposes commitments, and the model's own LP chooses among them."""

import numpy as np

from microgrid_env.horizon import LEAD_MINUTES, STEP_MINUTES

from ..milp.problem import Problem, Values
from .pricing import Commitment, Pricer
from .sketch.proposer import MOST_GENERATORS, Proposer

# For each interval, the one that covered its start a step earlier.
_EARLIER = np.searchsorted(LEAD_MINUTES, LEAD_MINUTES + STEP_MINUTES, side="right") - 1

_REGRET = 0.003  # detours thought to cost more than this share are not priced
_FAILURES = 2  # nor are any after this many that did not help
_SURPRISE = 0.01  # unless the LP and the sketch disagree by this share
_MISLED = 0.02  # a sketch that promised this much more than the LP keeps has missed something


class FastSearch:
    def __init__(self, problem: Problem, pricer: Pricer) -> None:
        self._pricer = pricer
        self._proposer = Proposer(problem) if len(problem.system.generators) <= MOST_GENERATORS else None

    def find(self, values: Values, last: Commitment | None) -> tuple[Commitment | None, bool]:
        """The best commitment found, if any, and whether to trust it. `last` is the last step's."""
        shifted = None if last is None else last[:, _EARLIER]
        found = self._proposer and self._proposer.propose(values, shifted)
        if not found:
            return None, False
        best, cost = found.best, self._pricer.price(found.best)
        tried = {best.tobytes()}

        def improves(trial: Commitment) -> bool:
            nonlocal best, cost
            if trial.tobytes() in tried:
                return False
            tried.add(trial.tobytes())
            if better := (price := self._pricer.price(trial, cost)) < cost:
                best, cost = trial, price
            return better

        surprise = abs(cost - found.estimate) - _SURPRISE * abs(found.estimate)
        failures_left = len(found.detours) if surprise > 0 else _FAILURES
        for detour, regret in zip(found.detours, found.regrets, strict=True):
            if not failures_left or regret > _REGRET * abs(found.estimate) + 2 * max(surprise, 0):
                break
            failures_left -= not improves(np.where(detour != found.best, detour, best))
        if shifted is not None:
            improves(shifted)
        return best if cost < np.inf else None, cost <= found.estimate + _MISLED * abs(found.estimate)
