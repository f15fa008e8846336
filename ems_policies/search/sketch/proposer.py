"""Setting up the dynamic programme for a problem, and turning its paths into commitments."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from microgrid_env.horizon import HORIZON, Floats, Ints
from microgrid_env.jit import Pinned

from ...milp.matrices import Instance, Matrices
from ...milp.problem import DROOP_INTERVALS, Problem, Values
from ..money import in_search_money
from ..pricing import Commitment
from .fleet import Fleet, count_levels, merged_stores, read_fleet
from .labels import sweep
from .lattice import NO_SET, Outlook, new_lattice
from .needs import tabulate_needs_kw
from .paths import BEST, fill_best_paths
from .ponds import Ponds
from .tie import tabulate_ties

_MOST_GENERATORS = 62  # bits in a mask
_MOST_ENUMERATED = 6  # up to so many generators, one sweep tries every combination
_GROUP_SIZE = 5  # in a larger fleet, each sweep tries every combination of so many
_GROUP_SHIFT = 2  # from one group of neighbours in cost to the next, so that they overlap
_ALTERNATIVES = 24  # the most that a proposal has

_BEAM_WIDTH = 8  # sets of units that are followed in each interval even if others dominate them
# A narrow search follows the sets of a known good plan, so a narrower beam will do beside them. It leaves the
# other undominated sets to the next full search, since they can double its time and seldom gain.
_NARROW_BEAM_SHARE = 0.25  # of all sets, and no more than there are generators
_NARROWEST_BEAM = 2
_ADJACENT_INTERVALS = np.array([(max(h - 1, 0), h, min(h + 1, HORIZON - 1)) for h in range(HORIZON)])
_NO_HINGES = np.zeros((HORIZON, 0, 2))
_NO_SETS = np.zeros((HORIZON, 0), np.int64)


class Proposal(NamedTuple):
    """The sketch's best commitment, and others that depart from it for a while."""

    best: Commitment
    estimate: float  # of its cost
    alternatives: Commitment  # (n, generators, 37), the most promising first


class _Step(NamedTuple):
    """What all sweeps of one step share."""

    fleet: Fleet
    outlook: Outlook  # without its sets
    must_run: Ints  # a mask for each interval
    may_run: Ints
    fewest_on: Ints  # in each interval
    constant_cost: float  # of the model's objective


class Proposer:
    def __init__(self, problem: Problem, matrices: Matrices, is_narrowest: bool = False) -> None:
        self._problem = problem
        self._matrices = matrices
        system = problem.system
        count = len(system.generators)
        self._bits = np.zeros(count, np.int64)  # each generator's, so that `_bits @ on` makes masks of a commitment
        self._bits[system.merit_order] = 1 << np.arange(count)
        self._bits[problem.hydro_generators] = 0  # see ponds.py
        full_load_costs = [generator.full_load_cost_per_kwh for generator in system.generators]
        self._bits_by_cost = self._bits[np.argsort(in_search_money(full_load_costs, problem), kind="stable")]
        self._has_droop = (np.arange(HORIZON) < DROOP_INTERVALS) & matrices.has("droop_kw")
        self._ponds = Ponds(problem) if problem.hydro_generators else None
        beam_width = 0 if is_narrowest else min(int(_NARROW_BEAM_SHARE * 2**count), count)
        self._narrow_beam = max(beam_width, _NARROWEST_BEAM)
        self._followers = system.followers
        self._merged = merged_stores(problem)
        self.is_rough = bool(problem.hydro_generators) or not self._merged.all()  # of a pond, or a store left out
        self._outside = _outside_rows(matrices, np.flatnonzero(self._merged == 0))
        self._fleet_cost = np.zeros(0)  # the objective from which `_fleet` was last read, without the grid's part
        self._fleet_columns = np.ones(len(matrices.variables), bool)
        for name in filter(matrices.has, ("import_kw", "export_kw", "outage_lack_kwh", "repair_lack_kwh")):
            self._fleet_columns[matrices.columns(name)] = False
        self._sweep = Pinned(sweep)
        self._fill_best_paths = Pinned(fill_best_paths)
        first_sweep_sets = 2 * count + 2  # of `_search_in_groups`
        most_sets = 2**count if count <= _MOST_ENUMERATED else max(2**_GROUP_SIZE, first_sweep_sets)
        self._lattice = new_lattice(most_sets, count_levels(problem), problem.segments)

    def outside_kw(self, solution: Floats) -> Floats:
        """What the stores, devices and blocks that the sketch leaves out put into the bus in each interval."""
        return np.asarray(self._outside @ solution)

    def propose(
        self,
        numbers: Instance,
        values: Values,
        must_run: Commitment,
        may_run: Commitment,
        known: Commitment | None,
        outside_kw: Floats,
        turn: int,
    ) -> Proposal | None:
        """The best commitment by the sketch between `must_run` and `may_run`, or None if it finds none.

        `known` is a good commitment to start from. After turn 0, the search is narrow: it keeps near that one.
        `outside_kw` is the power that is expected of all that the sketch leaves out.
        """
        count = len(self._bits)
        if count > _MOST_GENERATORS:
            return None
        if not np.array_equal(cost := numbers.cost[self._fleet_columns], self._fleet_cost):  # These seldom change.
            self._fleet, self._fleet_cost = read_fleet(self._problem, self._matrices, numbers.cost), cost
        fleet, outlook, water_kwh = self._fleet, self._outlook(numbers, values, outside_kw), 0.0
        net_kw = outlook.demand_kw - outlook.renewable_kw
        if self._ponds:
            fleet, inflow_kw, water_kwh = self._ponds.merged(fleet, values)
            renewable_kw, following_kw = outlook.renewable_kw + inflow_kw, outlook.following_kw + inflow_kw
            outlook = outlook._replace(renewable_kw=renewable_kw, following_kw=following_kw)
        if turn and known is not None and fleet.capacity_kwh > 0:  # Without a store, a full sweep is quick.
            favoured = (self._bits @ known)[_ADJACENT_INTERVALS]
            outlook = outlook._replace(beam_width=self._narrow_beam, favoured=favoured, follows_undominated=False)
        rules = self._problem.rules
        fewest = np.where(values.get("is_tied", 0), rules.fewest_running, rules.fewest_for_supply)
        fewest_on = np.minimum(may_run.sum(axis=0), fewest) - may_run[self._problem.hydro_generators].sum(axis=0)
        step = _Step(fleet, outlook, self._bits @ must_run, self._bits @ may_run, fewest_on, numbers.offset)

        initial_mask = int(self._bits @ (values["was_on"] > 0))
        self._set_initial_label(initial_mask, self._merged @ values["initial_kwh"] + water_kwh / len(fleet.wear))
        if count <= _MOST_ENUMERATED:
            proposal = self._search(step, np.arange(2**count))
        else:
            known_masks = np.full(HORIZON, initial_mask) if known is None else self._bits @ known
            proposal = self._search_in_groups(step, known_masks, turn)
        if not (self._ponds and proposal):
            return proposal
        on = np.concatenate([[proposal.best], proposal.alternatives])
        net_range_kw = net_kw - outlook.ties[:, 1], net_kw + outlook.ties[:, 0]
        self._ponds.commit(on, values, net_range_kw, fewest, must_run, may_run)
        return Proposal(on[0], proposal.estimate, on[1:])

    def _outlook(self, numbers: Instance, values: Values, outside_kw: Floats) -> Outlook:
        demand_kw, wind_kw, solar_kw = np.ascontiguousarray(values["forecast_kw"])
        return Outlook(
            demand_kw=demand_kw - outside_kw,
            renewable_kw=wind_kw + solar_kw,
            following_kw=self._followers @ values["forecast_kw"][1:],
            need_kw=tabulate_needs_kw(self._problem, self._matrices, values),
            ties=tabulate_ties(self._problem, values),
            repair_hinges=self._repair_hinges(numbers),
            has_droop=self._has_droop,
            sets=_NO_SETS,
            beam_width=_BEAM_WIDTH,
            favoured=_NO_SETS,
            follows_undominated=True,
        )

    def _repair_hinges(self, numbers: Instance) -> Floats:
        """The layers of milp/trip_risk.py."""
        if not self._matrices.has("repair_lack_kwh"):
            return _NO_HINGES
        columns, efficiency = self._matrices.columns("repair_lack_kwh").T, self._fleet.discharge_efficiency
        hinges = np.zeros((HORIZON, columns.shape[1], 2))
        hinges[: len(columns), :, 0] = numbers.column_high[columns].cumsum(axis=1) / efficiency
        hinges[: len(columns), :, 1] = -np.diff(numbers.cost[columns], append=0) * efficiency
        return hinges

    def _set_initial_label(self, mask: int, segments_kwh: Floats) -> None:
        label = self._lattice.labels[0, 0]
        label["mask"] = mask
        label["stored_kwh"] = segments_kwh.sum()
        self._lattice.segments_kwh[0, 0] = segments_kwh

    def _search_in_groups(self, step: _Step, known_masks: Ints, turn: int) -> Proposal | None:
        """Search a fleet that has too many sets to list, by block coordinate descent.

        The first sweep tries no unit, the n cheapest for each n, each unit alone, and the known masks. Each later one
        tries every combination of one group of units, and keeps the others as they are in the best commitment so far.
        A narrow search tries only the group whose turn it is.
        """
        bits = self._bits_by_cost
        simple_sets = np.tile(np.concatenate([[0], np.cumsum(bits), bits]), (HORIZON, 1))
        proposal = self._search(step, np.column_stack([simple_sets, known_masks]))
        if proposal is None:
            return None
        groups = _groups(bits)
        for group in [groups[turn % len(groups)]] if turn else groups:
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
        return Proposal(on[BEST], costs[BEST] + step.constant_cost, on[rows])


def _outside_rows(matrices: Matrices, stores: Ints) -> sparse.csr_array:
    rows = matrices.rows_of("injected_kw")
    if matrices.has("import_kw"):  # The sketch has the grid itself.
        rows[range(HORIZON), matrices.columns("grid_kw")[0]] = 0
    for b, h in itertools.product(stores, range(HORIZON)):
        rows[h, matrices.columns("discharge_kw")[b, :, h]] = 1
        rows[h, matrices.columns("charge_kw")[b, :, h]] = -1
    return sparse.csr_array(rows)


def _groups(bits_by_cost: Ints) -> list[Ints]:
    """The groups of units to vary in turn: neighbours in cost, then units of all costs, then some neighbours again."""
    count = len(bits_by_cost)
    firsts = range(0, count - _GROUP_SIZE + _GROUP_SHIFT, _GROUP_SHIFT)
    neighbours = [bits_by_cost[first : first + _GROUP_SIZE] for first in firsts]
    stride = math.ceil(count / _GROUP_SIZE)
    mixed = [bits_by_cost[first::stride] for first in range(stride)]
    return [*neighbours, *mixed, *neighbours[::-2]]
