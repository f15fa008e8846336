"""The fast search: the sketch says where to begin, and moves priced by the model's own LP go on from there.

This file decides how many moves a step is worth. docs/performance.md describes the whole.
"""

from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import HORIZON, LEAD_MINUTES, STEP_MINUTES

from ..milp.matrices import Matrices
from ..milp.problem import HOURS, Problem, Values
from .money import FUEL_PRICE
from .moves import Rules
from .pricing import Commitment, Pricer
from .sketch.proposer import Proposals, Proposer
from .trials import Trials

# For each interval, the one that covered its start a step earlier.
_EARLIER = np.searchsorted(LEAD_MINUTES, LEAD_MINUTES + STEP_MINUTES, side="right") - 1

# Shares are of the plan's cost or, on a day that costs little, of a tenth of its demand's worth in fuel.
_FUEL_SHARE = 0.1
_TRUSTED = 0.01, 0.03  # the sketch is in doubt if its estimate of its own plan is this much too low or too high,
_SECURING = 0.05, 0.05  # or this much with `secure_frequency`, whose dear penalty magnifies harmless errors,
_BEATEN = 0.003  # or if moves find a plan that costs this much less
_REGRETS = 0.0, 0.003  # after a narrow sweep and a wide one: detours thought to cost this much more are not priced,
_DETOUR_FAILURES = 1  # nor are any after this many that did not help

_AUDIT_STEPS = 12  # the first step and every so many look further; later ones inherit what they find
# How many moves may fail: in an ordinary step, and in an audit.
_TRUSTING, _DOUBTING = (0, 6), (12, np.inf)
_GAIN_PER_FAILURE = 0.001  # one more may for each such share that moves have gained
# Where the sketch draws the plant badly, more may: so many times as many as did before a recent gain, or as many as
# have so many matrix entries between them, since a small LP is quick.
_LATE_FACTOR, _LATE_MEMORY, _CHEAP_ENTRIES, _MOST_FAILURES = 3, 0.95, 60_000, 120


class Memory(NamedTuple):
    """What a step hands to the next."""

    last: Commitment | None = None
    steps: int = 0
    paid_after: float = 0  # how late gains have come of late, in failed moves


class FastSearch:
    def __init__(self, problem: Problem, matrices: Matrices, pricer: Pricer) -> None:
        self._problem, self._pricer = problem, pricer
        self._on_columns = matrices.columns("on").reshape(-1, HORIZON)
        self._proposer = Proposer(problem, matrices)
        self._too_low, self._too_high = _SECURING if matrices.has("insecure_kw") else _TRUSTED
        self.paid_after = 0.0  # for the next step's memory

    def find(self, values: Values, memory: Memory) -> Commitment | None:
        """The best commitment found, if any is legal."""
        numbers = self._pricer.numbers
        must, may = numbers.column_low[self._on_columns] > 0, numbers.column_high[self._on_columns] > 0
        shifted = None if memory.last is None else memory.last[:, _EARLIER] & may | must
        is_audit = memory.steps % _AUDIT_STEPS == 0
        trials = Trials(self._pricer, _FUEL_SHARE * FUEL_PRICE * HOURS @ values["forecast_kw"][0])

        narrowly = self._proposer.is_faithful and not is_audit
        found = self._proposer.propose(numbers, values, must, may, shifted, narrowly)
        trusted = found is not None and trials.price(found.best) and self._proposer.is_faithful
        if found is not None:
            trusted = trusted and -self._too_low <= (found.estimate - trials.cost) / trials.scale <= self._too_high
            briefly = trusted if self._proposer.is_faithful else not is_audit
            _try_detours(trials, found, _REGRETS[not narrowly] if briefly else None)
        if shifted is not None and trials.may_pay(shifted):
            trials.price(shifted)
        if trials.best is None:
            return None
        first_cost = trials.cost

        def patience() -> float:
            doubted = not trusted or first_cost - trials.cost > _BEATEN * trials.scale
            earned = (first_cost - trials.cost) / trials.scale // _GAIN_PER_FAILURE
            usual = (_DOUBTING if doubted else _TRUSTING)[is_audit] + earned
            late = _LATE_FACTOR * max(memory.paid_after, trials.paid_after)
            more = min(max(late, _CHEAP_ENTRIES / self._pricer.size), _MOST_FAILURES)
            return usual if self._proposer.is_faithful else max(usual, more)

        trials.improve(Rules(self._pricer.was_on, may & ~must, self._problem.minimum_minutes), patience)
        self.paid_after = max(min(trials.paid_after, _MOST_FAILURES), _LATE_MEMORY * memory.paid_after)
        return trials.best


def _try_detours(trials: Trials, found: Proposals, most_regret: float | None) -> None:
    """Each detour changes the best plan so far where it leaves the sketch's own. With no limit, all are tried."""
    failures = 0
    for detour, regret in zip(found.detours, found.regrets, strict=True):
        if most_regret is not None and (failures == _DETOUR_FAILURES or regret > most_regret * trials.scale):
            return
        trial = detour if trials.best is None else np.where(detour != found.best, detour, trials.best)
        if trials.may_pay(trial):
            failures += not trials.price(trial)
