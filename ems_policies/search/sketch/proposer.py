"""Setting up the dynamic programme for a problem, and reading commitments off it."""

from typing import NamedTuple

import numpy as np

from microgrid_env.compiled import Pinned
from microgrid_env.horizon import HORIZON, Floats, Ints

from ...milp import balance, batteries, contingency, generators, reserves, security
from ...milp.matrices import Instance, Matrices
from ...milp.problem import DROOP_INTERVALS, RESERVE_INTERVALS, Problem, Values
from ..money import in_search_money
from ..pricing import Commitment
from .fleet import count_levels, read_fleet, reserve_rows, stored_hours
from .labels import LABEL, Lattice, Outlook, sweep
from .paths import best_paths
from .points import CURTAILMENT_LEVELS, MOST_POINTS, POINT

_MOST_GENERATORS = 62  # bits in a mask
_MOST_LISTED = 6  # generators whose every combination is tried at once
_GROUP = 5  # of a larger fleet, so many at a time
_DETOURS = 24
# Sets of units that are followed in each interval even if others dominate them. Around a known plan, a share of all
# sets will do beside its own, with coarser levels of stored energy.
_BEAM, _NARROWEST_BEAM, _NARROW_SHARE, _NARROW_LEVELS = 8, 2, 0.25, 16
_AROUND = np.array([(max(h - 1, 0), h, min(h + 1, HORIZON - 1)) for h in range(HORIZON)])
_LEAST_VARIANCE = 1e-12  # so that two steady sources share evenly
_MOST_STORED_HOURS = 6  # of mean demand; beyond that, a level of stored energy spans over a quarter of an hour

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
    reserves.add_curtailable_need,
    reserves.add_droop_sharing,
    reserves.add_fixed_need,
    reserves.add_reserve_allocation,
    security.add_frequency_security,
}


class Proposals(NamedTuple):
    best: Commitment
    estimate: float  # of its cost
    detours: Commitment  # (n, G, 37), most promising first
    regrets: Floats  # how much more each is thought to cost


def _is_faithful(problem: Problem) -> bool:
    """Whether the sketch knows every block, lists every set of units, merges no stores and has fine levels."""
    few_generators = len(problem.system.generators) <= _MOST_LISTED
    one_small_store = len(problem.system.batteries) <= 1 and stored_hours(problem) <= _MOST_STORED_HOURS
    return few_generators and one_small_store and _SKETCHED.issuperset(problem.blocks)


class Proposer:
    def __init__(self, problem: Problem, matrices: Matrices) -> None:
        self._problem, self._matrices = problem, matrices
        system, count = problem.system, len(problem.system.generators)
        self._bits = np.zeros(count, np.int64)
        self._bits[system.merit_order] = 1 << np.arange(count)
        full_load_costs = in_search_money([g.full_load_cost_per_kwh for g in system.generators], problem)
        self._by_cost = np.argsort(full_load_costs, kind="stable")
        self._droop = (np.arange(HORIZON) < DROOP_INTERVALS) & matrices.has("droop_kw")
        self._cost, self._followers = np.zeros(0), system.followers
        self._sweep, self._best_paths = Pinned(sweep), Pinned(best_paths)
        self.is_faithful = _is_faithful(problem)
        most_sets = 2**count if count <= _MOST_LISTED else max(2**_GROUP, 2 * count + 2)
        levels = count_levels(problem) + 1
        room = 4 * most_sets * levels  # two labels to a cell, with timers running and without
        self._lattice = Lattice(
            labels=np.zeros((HORIZON + 1, room), LABEL),
            counts=np.ones(HORIZON + 1, np.int64),
            segments=np.zeros((HORIZON + 1, room, problem.segments)),
            points=np.zeros(MOST_POINTS, POINT),
            cells=np.zeros((levels, 2), LABEL),
            entries=np.zeros((2, levels, 2), LABEL),
            leaders=np.zeros(room, np.int64),
            estimates=np.zeros((most_sets, 2)),
        )

    def propose(
        self,
        numbers: Instance,
        values: Values,
        must: Commitment,
        may: Commitment,
        known: Commitment | None,
        narrowly: bool,
    ) -> Proposals | None:
        """The best commitment by the sketch, between `must` and `may`.

        `known` is a good one to start from. `narrowly`, the sketch spends less on those that are unlike it.
        """
        if len(self._bits) > _MOST_GENERATORS:
            return None
        if not np.array_equal(numbers.cost, self._cost):
            self._cost, self._fleet = numbers.cost, read_fleet(self._problem, self._matrices, numbers.cost)
        self._must, self._may = (self._bits @ must)[:, None], (self._bits @ may)[:, None]
        first = self._lattice.labels[0, 0]
        stored_kwh = values["initial_kwh"].sum(axis=0)
        first["mask"], first["stored_kwh"] = self._bits @ (values["was_on"] > 0), stored_kwh.sum()
        self._lattice.segments[0, 0] = stored_kwh
        demand_kw, wind_kw, solar_kw = np.ascontiguousarray(values["forecast_kw"])
        following_kw = self._followers @ values["forecast_kw"][1:]
        needs_kw, none = self._needs(values), np.zeros((HORIZON, 0), np.int64)
        outlook = Outlook(demand_kw, wind_kw + solar_kw, following_kw, needs_kw, self._droop, none, _BEAM, none)
        self._fewest, self._offset = values["fewest_on"][:, None], numbers.offset
        count, self._levels = len(self._bits), self._fleet.levels
        if narrowly and known is not None:
            beam = min(max(int(_NARROW_SHARE * 2**count), _NARROWEST_BEAM), _BEAM)
            outlook = outlook._replace(beam=beam, favoured=(self._bits @ known)[_AROUND])
            self._levels = min(self._levels, _NARROW_LEVELS)
        if count <= _MOST_LISTED:
            return self._search(outlook, np.tile(np.arange(2**count), (HORIZON, 1)))

        # Too many sets to list. Start from the cheapest units, then free a few at a time.
        bits = self._bits[self._by_cost]
        ladder = np.tile(np.concatenate([[0], np.cumsum(bits), bits]), (HORIZON, 1))
        extra = np.full(HORIZON, first["mask"]) if known is None else self._bits @ known
        found = self._search(outlook, np.column_stack([ladder, extra]))
        neighbours = [bits[i : i + _GROUP] for i in range(0, count - _GROUP + 2, 2)]
        stride = -(-count // _GROUP)
        for group in [*neighbours, *(bits[i::stride] for i in range(stride)), *neighbours[::-2]]:
            if found is None:
                break
            choices = (np.arange(2 ** len(group))[:, None] >> np.arange(len(group)) & 1) @ group
            trial = self._search(outlook, (self._bits @ found.best & ~group.sum())[:, None] | choices)
            found = trial if trial and trial.estimate < found.estimate else found
        return found

    def _search(self, outlook: Outlook, sets: Ints) -> Proposals | None:
        sets = np.sort(sets & self._may | self._must, axis=1)
        repeated = np.diff(sets, axis=1, prepend=-1) == 0
        running = np.bitwise_count(sets)
        sets[repeated | (running < self._fewest) | (running > self._problem.system.most_running)] = -1
        fleet = self._fleet._replace(levels=self._levels)
        self._sweep(fleet, outlook._replace(sets=np.ascontiguousarray(sets)), self._lattice)
        masks, costs = np.zeros((1 + _DETOURS, HORIZON), np.int64), np.zeros(1 + _DETOURS)
        self._best_paths(self._fleet, self._lattice, masks, costs)
        if costs[0] == np.inf:
            return None
        on = (masks[:, None] & self._bits[:, None]) > 0
        order = [row for row in 1 + np.argsort(costs[1:], kind="stable") if costs[row] < np.inf]
        return Proposals(on[0], costs[0] + self._offset, on[order], costs[order])

    def _needs(self, values: Values) -> Floats:
        """Each kind's need as more is curtailed, always from the source that adds most to it."""
        need_kw = np.zeros((HORIZON, 3, CURTAILMENT_LEVELS))
        near = need_kw[:RESERVE_INTERVALS].transpose(1, 0, 2)
        if "margin_kw" in values:
            near[2] = _curtailed_margin(values)
        if not self._matrices.has("need_plane"):
            near[reserve_rows(self._problem)] = values["full_need_kw"][..., None]
            return need_kw
        near[reserve_rows(self._problem)] = _curtailed_needs(values)
        if self._droop[0]:  # which shares out both kinds in the first interval, as if they were regulation
            need_kw[0, 1] += need_kw[0, 0]
            need_kw[0, 0] = 0
        return need_kw


def _curtailed_margin(values: Values) -> Floats:
    """(reserve intervals, levels): as wind and solar are curtailed alike."""
    renewable_kw = (values["margin_slope"] * values["forecast_kw"][1:, :RESERVE_INTERVALS]).sum(axis=0)
    return values["margin_kw"][:, None] + renewable_kw[:, None] * np.linspace(1, 0, CURTAILMENT_LEVELS)


def _curtailed_needs(values: Values) -> Floats:
    """(kinds, reserve intervals, levels): the model's own planes, as less and less wind and solar is kept."""
    _, wind_kw, solar_kw = values["forecast_kw"][:, :RESERVE_INTERVALS, None]
    kept_kw = (wind_kw + solar_kw) * np.linspace(1, 0, CURTAILMENT_LEVELS)
    _, wind_variance, solar_variance = (values["scale"][..., None] ** 2).sum(axis=0) + _LEAST_VARIANCE
    steadiest_wind_share = solar_variance / (wind_variance + solar_variance)
    wind_kept_kw = np.clip(kept_kw * steadiest_wind_share, kept_kw - solar_kw, wind_kw)
    solar_kept_kw = kept_kw - wind_kept_kw
    wind_slope, solar_slope = np.moveaxis(values["plane_slope"], -1, 0)[..., None]
    renewable_kw = wind_slope * wind_kept_kw[:, None] + solar_slope * solar_kept_kw[:, None]
    return (values["plane_kw"][..., None] + renewable_kw).max(axis=2)
