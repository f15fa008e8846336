"""The fast search: a heuristic for the unit commitment, which proves nothing about its result.

1. A dynamic programme solves the sketch, a simplified model of the plant. Its best commitment, a few alternatives to
   that, and the last step's commitment are the candidates for a warm start. The sketch knows no start times, so on
   a site that has them, the best candidate is also tried with its starts moved earlier.
2. Each candidate is priced: it is fixed in the full model, and the LP that remains is solved.
3. A local search goes on from the cheapest. It switches one or two units over for some intervals, prices that move,
   and keeps it if the cost falls. Otherwise the move has failed.
4. The duals of each LP give a Benders-like cut, a lower bound on the cost of all other commitments. A candidate or
   move that the cuts show to be no better is never priced.

The LPs take most of the time, so this file decides how many are worth solving: few while the LP confirms what the
sketch says, and more when it does not. The numbers below were tuned for time against the excess over branch and bound,
which docs/performance.md reports. Differences in cost are shares of `Trials.scale`, which is usually the best cost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import DEMAND, HORIZON, LEAD_MINUTES, STEP_MINUTES

from ..milp.matrices import Matrices
from ..milp.problem import HOURS, Problem, Values
from ..milp.start_times import arrival, count_intervals
from .money import FUEL_PRICE
from .moves import SwitchingLimits
from .pricing import Commitment, Pricer
from .sketch.proposer import Proposal, Proposer
from .trials import Trials


class _Tolerance(NamedTuple):
    """How far the sketch's estimate of its best commitment may lie from the LP's cost, and still count as confirmed."""

    below: float
    above: float


class _Failures(NamedTuple):
    """How many moves may fail before the local search ends, in each kind of step."""

    ordinary: float
    thorough: float


# For each interval, the one that covered its start a step earlier.
_INTERVAL_A_STEP_AGO = np.searchsorted(LEAD_MINUTES, LEAD_MINUTES + STEP_MINUTES, side="right") - 1

# The first step, and then one in so many, is thorough: it searches the sketch in full, and lets more moves fail. The
# ordinary steps between inherit what it finds as a candidate.
_STEPS_BETWEEN_THOROUGH = 12
_STEPS_BETWEEN_THOROUGH_IF_SKETCH_FITS = 24  # ordinary steps then miss little, and take under half the time
# On a day that costs next to nothing, differences are measured against this share of the demand's worth in fuel.
_LEAST_SCALE_SHARE = 0.1

_TOLERANCE = _Tolerance(below=0.01, above=0.03)
_SECURE_TOLERANCE = _Tolerance(below=0.05, above=0.05)  # the dear penalty on insecurity magnifies harmless errors
_REFUTING_GAIN = 0.003  # if moves gain more than this, the sketch has missed something after all

# Where the alternatives are not all priced, they end at the first that fails, or that the sketch estimates to cost
# this much more than its best.
_MOST_EXTRA_COST = 0.003

# A narrow search has weighed the inherited commitment already. Once it is confirmed, the LP seldom overrules it by
# much, unless the two commitments differ by running hours, starts and stops that cost more than this.
_SLIGHT_DIFFERENCE = 0.03

_FAILURES_IF_CONFIRMED = _Failures(ordinary=0, thorough=2)
_FAILURES_IF_UNCONFIRMED = _Failures(ordinary=12, thorough=np.inf)
_GAIN_PER_FAILURE = 0.001  # a search that is gaining goes on: each such gain allows one more failure

# The sketch does not fit a model with many generators, several stores, a very large one, or a user's own constraints.
# The local search then has to do more of the work.
_LATE_GAIN_FACTOR = 3  # it goes on for this many times the failures that came before a recent gain,
_CHEAP_NONZEROS = 60_000  # or until the failed LPs have this many nonzeros between them, since a small LP is quick,
_MOST_FAILURES = 120  # but neither reason allows more failures than this
_LATE_GAIN_DECAY = 0.95  # per step, so that a late gain counts half after about an hour


class Memory(NamedTuple):
    """What one step hands to the next. Saved policies hold these fields by position."""

    commitment: Commitment | None = None
    steps: int = 0
    failures_before_gain: float = 0  # how many moves failed before a gain: the most in recent steps, decayed


class Found(NamedTuple):
    commitment: Commitment | None  # None if no candidate was feasible
    failures_before_gain: float  # for the next step's `Memory`


class _FailureBudget(NamedTuple):
    """The local search's stopping rule in one step."""

    warm_start_cost: float
    is_confirmed: bool  # the sketch fits the model, and the LP agreed with its estimate
    is_thorough: bool
    sketch_fits: bool
    recent_failures_before_gain: float
    lp_nonzeros: int

    def allowed(self, trials: Trials) -> float:
        """How many moves may fail in all, given what the search has gained so far."""
        gain = self.warm_start_cost - trials.cost
        is_refuted = gain > _REFUTING_GAIN * trials.scale
        failures = _FAILURES_IF_CONFIRMED if self.is_confirmed and not is_refuted else _FAILURES_IF_UNCONFIRMED
        allowed = failures.thorough if self.is_thorough else failures.ordinary
        allowed += gain / trials.scale // _GAIN_PER_FAILURE
        if self.sketch_fits:
            return allowed
        for_late_gains = _LATE_GAIN_FACTOR * max(self.recent_failures_before_gain, trials.failures_before_gain)
        for_small_lp = _CHEAP_NONZEROS / self.lp_nonzeros
        return max(allowed, min(max(for_late_gains, for_small_lp), _MOST_FAILURES))


class FastSearch:
    def __init__(self, problem: Problem, matrices: Matrices, pricer: Pricer) -> None:
        self._problem = problem
        self._pricer = pricer
        self._proposer = Proposer(problem, matrices)
        self._on_columns = matrices.columns("on").reshape(-1, HORIZON)
        self._tolerance = _SECURE_TOLERANCE if matrices.has("insecure_kw") else _TOLERANCE

    def find(self, values: Values, memory: Memory) -> Found:
        """Search the step that the pricer has loaded. `values` are the model's parameters in that step."""
        numbers = self._pricer.numbers
        must_run = numbers.column_low[self._on_columns] > 0
        may_run = numbers.column_high[self._on_columns] > 0
        inherited = None
        if memory.commitment is not None:
            inherited = (memory.commitment[:, _INTERVAL_A_STEP_AGO] & may_run) | must_run
        period = _STEPS_BETWEEN_THOROUGH_IF_SKETCH_FITS if self._proposer.fits_model else _STEPS_BETWEEN_THOROUGH
        is_thorough = memory.steps % period == 0
        demand_kw = values["forecast_kw"][DEMAND]
        # The search's money is scaled so that a kWh of fuel costs `FUEL_PRICE` on every site.
        trials = Trials(self._pricer, least_scale=_LEAST_SCALE_SHARE * FUEL_PRICE * HOURS @ demand_kw)

        # The warm start. A narrow search of the sketch saves time by keeping near the inherited commitment.
        is_narrow = self._proposer.fits_model and not is_thorough
        proposal = self._proposer.propose(numbers, values, must_run, may_run, inherited, is_narrow)
        is_confirmed = False
        if proposal is not None:
            is_feasible = trials.try_commitment(proposal.best)
            self._try_earlier_starts(trials)
            is_confirmed = is_feasible and self._confirms(trials, proposal)
            wants_all = not is_confirmed if self._proposer.fits_model else is_thorough
            if wants_all:
                _try_all_alternatives(trials, proposal)
            elif not is_narrow:
                _try_close_alternatives(trials, proposal)
        if inherited is not None:
            is_superseded = is_narrow and is_confirmed and self._differs_slightly(trials, inherited)
            if not is_superseded and trials.could_improve(inherited):
                trials.try_commitment(inherited)
        if trials.best is None:
            return Found(None, memory.failures_before_gain)
        self._try_earlier_starts(trials)

        # The local search.
        budget = _FailureBudget(
            warm_start_cost=trials.cost,
            is_confirmed=is_confirmed,
            is_thorough=is_thorough,
            sketch_fits=self._proposer.fits_model,
            recent_failures_before_gain=memory.failures_before_gain,
            lp_nonzeros=self._pricer.nonzeros,
        )
        min_down_minutes, min_up_minutes = self._problem.minimum_minutes
        limits = SwitchingLimits(self._pricer.was_on, may_run & ~must_run, min_down_minutes, min_up_minutes)
        trials.search_locally(limits, budget.allowed)
        latest = min(trials.failures_before_gain, _MOST_FAILURES)
        return Found(trials.best, max(latest, _LATE_GAIN_DECAY * memory.failures_before_gain))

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

    def _confirms(self, trials: Trials, proposal: Proposal) -> bool:
        """Whether the sketch's estimate agrees with the price of its best commitment, with any starts moved earlier."""
        if not self._proposer.fits_model:
            return False
        error = (proposal.estimate - trials.cost) / trials.scale
        return -self._tolerance.below <= error <= self._tolerance.above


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


def _try_all_alternatives(trials: Trials, proposal: Proposal) -> None:
    for alternative in proposal.alternatives:
        candidate = _combined(trials.best, proposal, alternative)
        if trials.could_improve(candidate):
            trials.try_commitment(candidate)


def _try_close_alternatives(trials: Trials, proposal: Proposal) -> None:
    """Try the alternatives in order, until one fails or is estimated to cost too much."""
    for alternative, extra_cost in zip(proposal.alternatives, proposal.extra_costs, strict=True):
        if extra_cost > _MOST_EXTRA_COST * trials.scale:
            return
        candidate = _combined(trials.best, proposal, alternative)
        if trials.could_improve(candidate):
            is_better = trials.try_commitment(candidate)
            if not is_better:
                return


def _combined(best: Commitment | None, proposal: Proposal, alternative: Commitment) -> Commitment:
    """Apply an alternative's departures from the proposal to the best commitment so far, so that gains add up."""
    if best is None:
        return alternative
    return np.where(alternative != proposal.best, alternative, best)
