"""Setting up the dynamic programme for a problem, and reading commitments off it."""

from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import HORIZON, Floats, Ints
from microgrid_env.plant.simulator import describe_plant

from ...milp.batteries import add_ageing_cost
from ...milp.contingency import add_contingency_reserve
from ...milp.problem import DROOP_INTERVALS, RESERVE_INTERVALS, Problem, Values
from ...milp.reserves import REGULATION, add_curtailable_need, add_droop_sharing
from ..pricing import Commitment
from .labels import LABEL, Lattice, Outlook, sweep
from .paths import best_paths
from .points import CURTAILMENT_LEVELS, MOST_POINTS, POINT, Fleet

MOST_GENERATORS = 62  # bits in a mask
_GROUP = 5  # generators whose every combination is tried at once
_DETOURS = 24


class Proposals(NamedTuple):
    best: Commitment
    estimate: float  # of its cost
    detours: Commitment  # (n, G, 37), most promising first
    regrets: Floats  # how much more each is thought to cost


class Proposer:
    def __init__(self, problem: Problem) -> None:
        self._problem, system = problem, problem.system
        count = len(system.generators)
        merit = system.merit_order
        self._bits = np.zeros(count, np.int64)
        self._bits[merit] = 1 << np.arange(count)
        self._by_cost = np.argsort([g.full_load_cost_per_kwh for g in system.generators], kind="stable")
        self._rows = [int(reserve.name == REGULATION) for reserve in problem.reserves]
        # Fine levels pay only where the battery is large beside the demand.
        levels = int(np.clip(problem.segment_kwh.sum() * problem.segments / system.mean_demand_kw * 40, 12, 24))
        self._fleet = fleet = self._merge(merit, levels if system.batteries else 0)
        self._droop = (np.arange(HORIZON) < DROOP_INTERVALS) & (add_droop_sharing in problem.blocks)
        most_sets = 2**count if count <= _GROUP + 1 else max(2**_GROUP, 2 * count + 2)
        room = 4 * most_sets * (fleet.levels + 1)
        self._lattice = Lattice(
            labels=np.zeros((HORIZON + 1, room), LABEL),
            counts=np.ones(HORIZON + 1, np.int64),
            segments=np.zeros((HORIZON + 1, room, problem.segments)),
            points=np.zeros(MOST_POINTS, POINT),
            cells=np.zeros((fleet.levels + 1, 2), LABEL),
            entries=np.zeros((2, fleet.levels + 1, 2), LABEL),
            leaders=np.zeros(room, np.int64),
            estimates=np.zeros((most_sets, 2)),
        )

    def _merge(self, merit: Ints, levels: int) -> Fleet:
        problem, system = self._problem, self._problem.system
        units = describe_plant(system, "agc").units
        generators, batteries = units[: len(merit)], units[len(merit) :]
        generators["min_kw"], generators["max_kw"] = problem.min_kw, problem.max_kw
        shares = problem.energy_kwh / max(problem.energy_kwh.sum(), 1e-9)
        use = np.zeros(2)
        use[self._rows] = [reserve.use for reserve in problem.reserves]
        return Fleet(
            units=generators[merit],
            battery_kw=float(problem.battery_kw.sum()),
            battery_gain_kw=float(batteries["gain_kw"].sum()),
            charge_efficiency=float(shares @ [b.charge_efficiency for b in system.batteries]) or 1.0,
            discharge_efficiency=float(shares @ [b.discharge_efficiency for b in system.batteries]) or 1.0,
            segment_kwh=float(problem.segment_kwh.sum()),
            target_kwh=float(problem.target_kwh.sum()),
            wear=shares @ problem.wear_per_kwh * (add_ageing_cost in problem.blocks),
            use=use,
            energy_price=1.2 * system.marginal_cost_per_kwh,
            shedding_price=float(system.shedding_cost_per_kwh),
            terminal_price=float(problem.terminal_price),
            uncovered_price=float(problem.uncovered_price * (add_contingency_reserve in problem.blocks)),
            longest_minutes=float(problem.minimum_minutes.max(initial=0)),
            levels=levels,
        )

    def propose(self, values: Values, known: Commitment | None) -> Proposals | None:
        """The best commitment by the sketch, and detours from it. `known` is a good one to start from."""
        first = self._lattice.labels[0, 0]
        stored_kwh = values["initial_kwh"].sum(axis=0)
        first["mask"], first["stored_kwh"] = self._bits @ (values["was_on"] > 0), stored_kwh.sum()
        self._lattice.segments[0, 0] = stored_kwh
        demand_kw, wind_kw, solar_kw = values["forecast_kw"]
        outlook = Outlook(demand_kw, wind_kw + solar_kw, self._needs(values), self._droop, np.zeros((0, 0), np.int64))
        count = len(self._bits)
        if count <= _GROUP + 1:
            return self._search(outlook, values, np.tile(np.arange(2**count), (HORIZON, 1)))

        # Too many sets to list. Start from the cheapest units, then free a few at a time.
        bits = self._bits[self._by_cost]
        ladder = np.tile(np.concatenate([[0], np.cumsum(bits), bits]), (HORIZON, 1))
        extra = np.full(HORIZON, first["mask"]) if known is None else self._bits @ known
        found = self._search(outlook, values, np.column_stack([ladder, extra]))
        neighbours = [bits[i : i + _GROUP] for i in range(0, count - _GROUP + 2, 2)]
        stride = -(-count // _GROUP)
        for group in [*neighbours, *(bits[i::stride] for i in range(stride)), *neighbours[::-2]]:
            if found is None:
                break
            choices = (np.arange(2 ** len(group))[:, None] >> np.arange(len(group)) & 1) @ group
            trial = self._search(outlook, values, (self._bits @ found.best & ~group.sum())[:, None] | choices)
            found = trial if trial and trial.estimate < found.estimate else found
        return found

    def _search(self, outlook: Outlook, values: Values, sets: Ints) -> Proposals | None:
        may, must = ((self._bits @ (values[name] > 0))[:, None] for name in ("may_run", "must_run"))
        sets = np.sort(sets & may | must, axis=1)
        sets[
            (np.diff(sets, axis=1, prepend=-1) == 0) | (np.bitwise_count(sets) > self._problem.system.most_running)
        ] = -1
        sweep(self._fleet, outlook._replace(sets=sets), self._lattice)
        masks, costs = np.zeros((1 + _DETOURS, HORIZON), np.int64), np.zeros(1 + _DETOURS)
        best_paths(self._fleet, self._lattice, masks, costs)
        if costs[0] == np.inf:
            return None
        on = (masks[:, None] & self._bits[:, None]) > 0
        order = [row for row in 1 + np.argsort(costs[1:], kind="stable") if costs[row] < np.inf]
        return Proposals(on[0], costs[0], on[order], costs[order])

    def _needs(self, values: Values) -> Floats:
        """Each kind's need as more is curtailed, always from the source that adds most to it."""
        need_kw = np.zeros((HORIZON, 2, CURTAILMENT_LEVELS))
        near = need_kw[:RESERVE_INTERVALS].transpose(1, 0, 2)
        if add_curtailable_need not in self._problem.blocks:
            near[self._rows] = values["full_need_kw"][..., None]
            return need_kw
        _, wind_kw, solar_kw = values["forecast_kw"][:, :RESERVE_INTERVALS, None]
        kept_kw = (wind_kw + solar_kw) * np.linspace(1, 0, CURTAILMENT_LEVELS)
        _, wind, solar = (values["scale"][..., None] ** 2).sum(axis=0) + 1e-12
        wind_kept_kw = np.clip(kept_kw * solar / (wind + solar), kept_kw - solar_kw, wind_kw)
        slopes = values["plane_slope"][..., None]
        planes_kw = slopes[..., 0, :] * wind_kept_kw[:, None] + slopes[..., 1, :] * (kept_kw - wind_kept_kw)[:, None]
        near[self._rows] = (planes_kw + values["plane_kw"][..., None]).max(axis=2)
        if self._droop[0]:  # which shares out both kinds in the first interval
            need_kw[0] = 0 * need_kw[0, 0], need_kw[0].sum(axis=0)
        return need_kw
