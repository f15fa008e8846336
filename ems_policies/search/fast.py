"""The fast search: a heuristic for the unit commitment, which proves nothing about its result.

1. A dynamic programme solves the sketch, a simplified model of the plant. Its best commitment, a few alternatives to
   that, and the last step's commitment are the candidates for a warm start. The sketch knows no start times, so on
   a site that has them, the best candidate is also tried with its starts moved earlier.
2. Each candidate is priced: it is fixed in the full model, and the LP that remains is solved.
3. A local search goes on from the cheapest. It switches one or two units over for some intervals, prices that move,
   and keeps it if the cost falls. Otherwise the move has failed.
4. The duals of each LP give a Benders-like cut, a lower bound on the cost of all other commitments. A candidate or
   move that the cuts show to be no better is never priced.

The LPs take most of the time, so this file decides how many are worth solving. It knows nothing of the model but what
the search has lately gained on it. The numbers below were tuned for time against the excess over branch and bound,
which docs/performance.md reports. Differences in cost are shares of `Trials.scale`, which is usually the best cost.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import DEMAND, HORIZON, LEAD_MINUTES, STEP_MINUTES, Floats

from ..milp.matrices import Matrices
from ..milp.problem import HOURS, Problem, Values
from ..milp.start_times import arrival, count_intervals
from .money import FUEL_PRICE
from .moves import SwitchingLimits
from .pricing import Commitment, Pricer
from .sketch.proposer import Proposal, Proposer
from .trials import Trials

# For each interval, the one that covered its start a step earlier.
_INTERVAL_A_STEP_AGO = np.searchsorted(LEAD_MINUTES, LEAD_MINUTES + STEP_MINUTES, side="right") - 1

# The first step, and then one in so many, is thorough: it searches the sketch in full, and lets more moves fail. The
# ordinary steps between inherit what it finds as a candidate.
_STEPS_BETWEEN_THOROUGH = 24
# A sketch that only approximates some store needs many LPs to correct it. It is then searched in one step of so many,
# and in others only if the inherited commitment no longer holds.
_STEPS_BETWEEN_ROUGH = 6
_ROUGH_GAIN_SHARE = 1 / 3  # counts toward further failures, since it has built up over those steps
# On a day that costs next to nothing, differences are measured against this share of the demand's worth in fuel.
_LEAST_SCALE_SHARE = 0.1

_SURPRISE = 0.015  # a larger change in the error of the sketch's estimate shows that it has missed something
_WINDFALL = 0.05  # a smaller fall in the cost of the inherited commitment seldom makes another one better
_TRUSTED_MISS = 0.002  # the sketch is trusted while others have lately beaten its best commitment by less
# The LP seldom overrules a trusted sketch by much, unless the two commitments differ by running hours, starts and stops
# that cost more than this.
_SLIGHT_DIFFERENCE = 0.03

_FIRST_FAILURES = 24  # in the first step, which inherits nothing
_PROBING_FAILURES = 4  # in a thorough step, or after a surprise; an untrusted sketch gets as many again in every step
_GAIN_PER_FAILURE = 0.0005  # each such gain, in this step or in a usual recent one, allows one more
_NEWEST = 0.2  # the last step's weight in those recent figures

_LACKS = ("shed_kw", "shortfall_kw", "lacking_water_kw", "uncovered_kw", "insecure_kw", "late_kw")
_NOISE_KW = 1e-6


class Memory(NamedTuple):
    """What one step hands to the next."""

    commitment: Commitment | None = None
    outside_kw: Floats = np.zeros(HORIZON)  # as `Proposer.outside_kw` gave it
    steps: int = 0
    error: float = 0  # of the sketch's estimate of its best commitment
    miss: float = 0  # how much dearer that commitment has lately been than the one that was chosen
    gain: float = 0  # what alternatives and moves have lately gained in a step
    cost: float = 0  # of the commitment, when it was last priced

    def inherited(self, must_run: Commitment, may_run: Commitment) -> Commitment | None:
        """The commitment, a step later and within these bounds."""
        return None if self.commitment is None else (self.commitment[:, _INTERVAL_A_STEP_AGO] & may_run) | must_run


class FastSearch:
    def __init__(self, problem: Problem, matrices: Matrices, pricer: Pricer, is_recourse: bool = False) -> None:
        """A scenario's recourse is never carried out, so its ordinary steps get the narrowest search."""
        self._problem = problem
        self._is_recourse = is_recourse
        self._pricer = pricer
        self._proposer = Proposer(problem, matrices, is_recourse)
        self._models = problem.rules.models
        self._on_columns = matrices.columns("on").reshape(-1, HORIZON)
        lacks = np.concatenate([matrices.columns(name) for name in _LACKS if matrices.has(name)], axis=None)
        self._lack_columns = lacks[lacks >= 0]

    def find(self, values: Values, memory: Memory) -> Memory:
        """Search the step that the pricer has loaded. The result has no commitment if no candidate was feasible."""
        numbers = self._pricer.numbers
        must_run = numbers.column_low[self._on_columns] > 0
        may_run = numbers.column_high[self._on_columns] > 0
        inherited = memory.inherited(must_run, may_run)
        turn = memory.steps % _STEPS_BETWEEN_THOROUGH
        # The search's money is scaled so that a kWh of fuel costs `FUEL_PRICE` on every site.
        trials = Trials(self._pricer, _LEAST_SCALE_SHARE * FUEL_PRICE * HOURS @ values["forecast_kw"][DEMAND])

        may_wait = self._proposer.is_rough and turn % _STEPS_BETWEEN_ROUGH
        if may_wait and inherited is not None and self._still_holds(trials, inherited, memory.cost):
            return memory._replace(commitment=inherited, cost=trials.cost)

        # The warm start.
        outside_kw = memory.outside_kw[_INTERVAL_A_STEP_AGO]
        proposal = self._proposer.propose(numbers, values, must_run, may_run, inherited, outside_kw, turn)
        error = np.inf
        if proposal is not None and trials.try_commitment(proposal.best):
            self._try_earlier_starts(trials)
            error = (proposal.estimate - trials.cost) / trials.scale
        proposed_cost = trials.cost
        is_probing = turn == 0 or not abs(error - memory.error) < _SURPRISE
        if inherited is not None:
            is_superseded = not is_probing and memory.miss < _TRUSTED_MISS and self._differs_slightly(trials, inherited)
            if not is_superseded and trials.could_improve(inherited):
                trials.try_commitment(inherited)
                self._try_earlier_starts(trials)

        # Alternatives and moves.
        warm_start_cost = trials.cost
        granted = _PROBING_FAILURES * (is_probing + (memory.miss >= _TRUSTED_MISS))
        granted = granted if memory.steps else _FIRST_FAILURES
        gain_share = _ROUGH_GAIN_SHARE if self._proposer.is_rough and memory.steps else 1

        def allowed_failures() -> float:
            gain = gain_share * (_share(warm_start_cost, trials) + memory.gain)
            return 0 if self._is_recourse and turn else granted + gain // _GAIN_PER_FAILURE

        if proposal is not None:
            _try_alternatives(trials, proposal, allowed_failures)
        if trials.best is None:
            return memory._replace(commitment=None)
        self._try_earlier_starts(trials)
        min_down_minutes, min_up_minutes = self._problem.minimum_minutes
        limits = SwitchingLimits(
            self._pricer.was_on, may_run & ~must_run, min_down_minutes, min_up_minutes, self._models
        )
        trials.search_locally(limits, allowed_failures)
        miss = memory.miss + _NEWEST * (_share(proposed_cost, trials) - memory.miss)
        gain = memory.gain + _NEWEST * (_share(warm_start_cost, trials) - memory.gain)
        return memory._replace(commitment=trials.best, error=error, miss=miss, gain=gain, cost=trials.cost)

    def after(self, memory: Memory, solution: Floats) -> Memory:
        """What `find` returned, once this solution has been carried out for a step."""
        commitment = solution[self._on_columns] > 0.5
        return memory._replace(
            commitment=commitment, outside_kw=self._proposer.outside_kw(solution), steps=memory.steps + 1
        )

    def _still_holds(self, trials: Trials, on: Commitment, last_cost: float) -> bool:
        """Whether a commitment switches no unit now, lacks nothing, and costs about what it did a step ago."""
        if (on[:, 0] != self._pricer.was_on).any() or not trials.try_commitment(on):
            return False
        is_lacking = (self._pricer.solve(on, {})[self._lack_columns] > _NOISE_KW).any()
        return not is_lacking and -_WINDFALL < (trials.cost - last_cost) / trials.scale < _SURPRISE

    def _try_earlier_starts(self, trials: Trials) -> None:
        """Move each start in the intervals where the model has start times earlier, by up to that time."""
        rules = self._problem.rules
        if trials.best is None or not rules.start_seconds.any():
            return
        for h in range(1, count_intervals(rules)):
            for g in np.flatnonzero(trials.best[:, h] & ~trials.best[:, h - 1]).tolist():
                for candidate in _with_earlier_start(trials.best, g, h, rules.start_seconds[g]):
                    if trials.could_improve(candidate):
                        trials.try_commitment(candidate)

    def _differs_slightly(self, trials: Trials, on: Commitment) -> bool:
        """Whether a commitment is so like the best one that little can be gained by pricing it."""
        assert trials.best is not None
        return self._pricer.cost_of_differences(on, trials.best) < _SLIGHT_DIFFERENCE * trials.scale


def _share(cost: float, trials: Trials) -> float:
    """How much the best commitment has gained on this cost. A gain beyond a surprise says no more about later ones."""
    return _SURPRISE if cost == np.inf else min((cost - trials.cost) / trials.scale, _SURPRISE)


def _with_earlier_start(on: Commitment, g: int, h: int, start_seconds: float) -> Iterator[Commitment]:
    """Commitments in which unit g starts before interval h: beside the units that stop in h, and in their place."""
    is_replaced = on[:, h - 1] & ~on[:, h]
    ordered = h
    while ordered > 0 and arrival(ordered, start_seconds) > h:
        ordered -= 1
        beside = on.copy()
        beside[g, ordered:h] = True
        yield beside
        if is_replaced.any():
            swapped = beside.copy()
            swapped[is_replaced, ordered:h] = False
            yield swapped


def _try_alternatives(trials: Trials, proposal: Proposal, allowed_failures: Callable[[], float]) -> None:
    """In the order of their estimates. They may take up to half of the failures, once any commitment is feasible."""
    for alternative in proposal.alternatives:
        if trials.best is not None and trials.failures >= allowed_failures() / 2:
            return
        candidate = _combined(trials.best, proposal, alternative)
        if trials.could_improve(candidate):
            trials.failures += not trials.try_commitment(candidate)


def _combined(best: Commitment | None, proposal: Proposal, alternative: Commitment) -> Commitment:
    """Apply an alternative's departures from the proposal to the best commitment so far, so that gains add up."""
    if best is None:
        return alternative
    return np.where(alternative != proposal.best, alternative, best)
