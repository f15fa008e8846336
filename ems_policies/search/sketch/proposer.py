"""Setting up the dynamic programme for a problem, and turning its paths into commitments."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import HORIZON, Floats, Ints
from microgrid_env.jit import Pinned

from ...devices import device_blocks
from ...milp import balance, batteries, contingency, generators, insurance, reserves, security, start_times, terminal
from ...milp.matrices import Instance, Matrices
from ...milp.problem import DROOP_INTERVALS, Problem, Values
from ..money import in_search_money
from ..pricing import Commitment
from .fleet import Fleet, count_levels, read_fleet, stored_hours
from .labels import sweep
from .lattice import NO_SET, Outlook, new_lattice
from .needs import tabulate_needs_kw
from .paths import BEST, fill_best_paths

_MOST_GENERATORS = 62  # bits in a mask
_MOST_ENUMERATED = 6  # up to so many generators, one sweep tries every combination
_GROUP_SIZE = 5  # in a larger fleet, each sweep tries every combination of so many
_GROUP_SHIFT = 2  # from one group of neighbours in cost to the next, so that they overlap
_ALTERNATIVES = 24  # the most that a proposal has
_MOST_STORED_HOURS = 6  # of mean demand; beyond that, a level of stored energy spans over a quarter of an hour

_BEAM_WIDTH = 8  # sets of units that are followed in each interval even if others dominate them
# A narrow search follows the sets of a known good plan, so a narrower beam and coarser levels will do beside them. It
# leaves the other undominated sets to the next full search, since they can double its time and seldom gain.
_NARROW_BEAM_SHARE = 0.25  # of all sets, and no more than there are generators
_NARROWEST_BEAM = 2
_NARROW_LEVELS = 16
_ADJACENT_INTERVALS = np.array([(max(h - 1, 0), h, min(h + 1, HORIZON - 1)) for h in range(HORIZON)])
_NO_SETS = np.zeros((HORIZON, 0), np.int64)

# The blocks that the sketch imitates. With any other in the model, the search relies on it less.
_SKETCHED = {
    balance.add_power_balance,
    batteries.add_ageing_cost,
    batteries.add_battery_limits,
    batteries.add_one_direction,
    batteries.add_stored_energy,
    contingency.add_contingency_reserve,
    generators.add_commitment,
    generators.add_fuel_cost,
    generators.add_generator_limits,
    insurance.add_insurance_worth,
    reserves.add_curtailable_need,
    reserves.add_droop_sharing,
    reserves.add_fixed_need,
    reserves.add_reserve_allocation,
    security.add_frequency_security,
    terminal.add_terminal_state,
    start_times.add_start_times,  # not imitated, but the search makes up for that by moving starts earlier
    start_times.add_readiness,  # likewise
}


class Proposal(NamedTuple):
    """The sketch's best commitment, and others that depart from it for a while."""

    best: Commitment
    estimate: float  # of its cost
    alternatives: Commitment  # (n, generators, 37), the most promising first
    extra_costs: Floats  # how much more than the best each is estimated to cost


class _Step(NamedTuple):
    """What all sweeps of one step share."""

    fleet: Fleet
    outlook: Outlook  # without its sets
    must_run: Ints  # a mask for each interval
    may_run: Ints
    fewest_on: Ints  # in each interval
    constant_cost: float  # of the model's objective


def _fits_model(problem: Problem) -> bool:
    """Whether the sketch knows every block, tries every set of units, merges no stores and has fine levels."""
    few_generators = len(problem.system.generators) <= _MOST_ENUMERATED
    one_small_store = len(problem.system.batteries) <= 1 and stored_hours(problem) <= _MOST_STORED_HOURS
    only_dump_loads = all(device.is_dump_load for device in problem.system.devices)
    known = {*_SKETCHED, *device_blocks(problem.system)}
    return few_generators and one_small_store and only_dump_loads and known.issuperset(problem.blocks)


class Proposer:
    """Proposes commitments. `fits_model` says whether the sketch is a close likeness of this problem's model."""

    def __init__(self, problem: Problem, matrices: Matrices) -> None:
        self._problem = problem
        self._matrices = matrices
        self.fits_model = _fits_model(problem)
        system = problem.system
        count = len(system.generators)
        self._bits = np.zeros(count, np.int64)  # each generator's, so that `_bits @ on` makes masks of a commitment
        self._bits[system.merit_order] = 1 << np.arange(count)
        full_load_costs = [generator.full_load_cost_per_kwh for generator in system.generators]
        self._bits_by_cost = self._bits[np.argsort(in_search_money(full_load_costs, problem), kind="stable")]
        self._has_droop = (np.arange(HORIZON) < DROOP_INTERVALS) & matrices.has("droop_kw")
        self._followers = system.followers
        self._fleet_cost = np.zeros(0)  # the objective from which `_fleet` was last read
        self._sweep = Pinned(sweep)
        self._fill_best_paths = Pinned(fill_best_paths)
        first_sweep_sets = 2 * count + 2  # of `_search_in_groups`
        most_sets = 2**count if count <= _MOST_ENUMERATED else max(2**_GROUP_SIZE, first_sweep_sets)
        self._lattice = new_lattice(most_sets, count_levels(problem), problem.segments)

    def propose(
        self,
        numbers: Instance,
        values: Values,
        must_run: Commitment,
        may_run: Commitment,
        known: Commitment | None,
        is_narrow: bool,
    ) -> Proposal | None:
        """The best commitment by the sketch between `must_run` and `may_run`, or None if it finds none.

        `known` is a good commitment to start from. A narrow search spends less time on those that are unlike it.
        """
        count = len(self._bits)
        if count > _MOST_GENERATORS:
            return None
        self._read_fleets(numbers.cost)
        fleet = self._fleet
        outlook = self._outlook(values)
        if is_narrow and known is not None and fleet.capacity_kwh > 0:  # Without a store, a full sweep is quick.
            beam_width = max(min(int(_NARROW_BEAM_SHARE * 2**count), count), _NARROWEST_BEAM)
            favoured = (self._bits @ known)[_ADJACENT_INTERVALS]
            outlook = outlook._replace(beam_width=beam_width, favoured=favoured, follows_undominated=False)
            fleet = self._coarse_fleet
        fewest_on = np.minimum(may_run.sum(axis=0), self._problem.rules.fewest_for_supply)
        step = _Step(fleet, outlook, self._bits @ must_run, self._bits @ may_run, fewest_on, numbers.offset)

        initial_mask = int(self._bits @ (values["was_on"] > 0))
        self._set_initial_label(initial_mask, values["initial_kwh"].sum(axis=0))
        if count <= _MOST_ENUMERATED:
            return self._search(step, np.arange(2**count))
        known_masks = np.full(HORIZON, initial_mask) if known is None else self._bits @ known
        return self._search_in_groups(step, known_masks)

    def _read_fleets(self, cost: Floats) -> None:
        """Read the fleet at these prices, which seldom change, and a copy with the levels of a narrow search."""
        if not np.array_equal(cost, self._fleet_cost):
            self._fleet, self._fleet_cost = read_fleet(self._problem, self._matrices, cost), cost
            self._coarse_fleet = dataclasses.replace(self._fleet, levels=min(self._fleet.levels, _NARROW_LEVELS))

    def _outlook(self, values: Values) -> Outlook:
        demand_kw, wind_kw, solar_kw = np.ascontiguousarray(values["forecast_kw"])
        return Outlook(
            demand_kw=demand_kw,
            renewable_kw=wind_kw + solar_kw,
            following_kw=self._followers @ values["forecast_kw"][1:],
            need_kw=tabulate_needs_kw(self._problem, self._matrices, values),
            has_droop=self._has_droop,
            sets=_NO_SETS,
            beam_width=_BEAM_WIDTH,
            favoured=_NO_SETS,
            follows_undominated=True,
        )

    def _set_initial_label(self, mask: int, segments_kwh: Floats) -> None:
        label = self._lattice.labels[0, 0]
        label["mask"] = mask
        label["stored_kwh"] = segments_kwh.sum()
        self._lattice.segments_kwh[0, 0] = segments_kwh

    def _search_in_groups(self, step: _Step, known_masks: Ints) -> Proposal | None:
        """Search a fleet that has too many sets to list, by block coordinate descent.

        The first sweep tries no unit, the n cheapest for each n, each unit alone, and the known masks. Each later one
        tries every combination of one group of units, and keeps the others as they are in the best commitment so far.
        """
        bits = self._bits_by_cost
        simple_sets = np.tile(np.concatenate([[0], np.cumsum(bits), bits]), (HORIZON, 1))
        proposal = self._search(step, np.column_stack([simple_sets, known_masks]))
        if proposal is None:
            return None
        for group in _groups(bits):
            members = np.arange(2 ** len(group))[:, None] >> np.arange(len(group)) & 1  # a row for each combination
            others = (self._bits @ proposal.best) & ~group.sum()
            candidate = self._search(step, others[:, None] | (members @ group))
            if candidate is not None and candidate.estimate < proposal.estimate:
                proposal = candidate
        return proposal

    def _search(self, step: _Step, sets: Ints) -> Proposal | None:
        """Sweep the horizon once. `sets` has masks for each interval or for all, which are first made permissible."""
        sets = np.sort((sets & step.may_run[:, None]) | step.must_run[:, None], axis=1)
        running = np.bitwise_count(sets)
        is_repeated = sets[:, 1:] == sets[:, :-1]
        sets[:, 1:][is_repeated] = NO_SET
        sets[(running < step.fewest_on[:, None]) | (running > self._problem.rules.most_running)] = NO_SET
        self._sweep(step.fleet, step.outlook._replace(sets=np.ascontiguousarray(sets)), self._lattice)

        masks, costs = np.zeros((1 + _ALTERNATIVES, HORIZON), np.int64), np.zeros(1 + _ALTERNATIVES)
        self._fill_best_paths(step.fleet, self._lattice, masks, costs)
        if costs[BEST] == np.inf:
            return None
        on = (masks[:, None] & self._bits[:, None]) > 0
        rows = 1 + costs[1:].argsort(kind="stable")
        rows = rows[costs[rows] < np.inf]
        return Proposal(on[BEST], costs[BEST] + step.constant_cost, on[rows], costs[rows])


def _groups(bits_by_cost: Ints) -> list[Ints]:
    """The groups of units to vary in turn: neighbours in cost, then units of all costs, then some neighbours again."""
    count = len(bits_by_cost)
    firsts = range(0, count - _GROUP_SIZE + _GROUP_SHIFT, _GROUP_SHIFT)
    neighbours = [bits_by_cost[first : first + _GROUP_SIZE] for first in firsts]
    stride = math.ceil(count / _GROUP_SIZE)
    mixed = [bits_by_cost[first::stride] for first in range(stride)]
    return [*neighbours, *mixed, *neighbours[::-2]]
