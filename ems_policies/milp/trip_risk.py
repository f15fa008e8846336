"""Beyond the paper: the expected cost of the load that a trip would shed, so that a plan covers it where that pays.

Load is shed at once if the running units cannot take over, and later if the stores run out before the unit is back.
"""

import numpy as np
from pyomo.environ import ConcreteModel, Expression, NonNegativeReals, Param, Var
from scipy.special import ndtr

from microgrid_env import System
from microgrid_env.horizon import DEMAND, SOLAR, STATED_INTERVALS, STEP_HOURS, WIND, Floats

from .contingency import add_cover
from .model import stored_before_kwh, unformed_kw
from .problem import HOURS, RESERVE_INTERVALS, Problem, Values
from .start_times import carries_load

_LAYERS = 4  # of the stored energy
_MIDDLES = (np.arange(_LAYERS) + 0.5) / _LAYERS
_MOST_SHARE = 0.5  # of the cost of shedding, that a kWh can earn over the horizon. More would make it pay to shed now.


def trips_per_hour(system: System) -> Floats:
    """A trip at a stated time is no statistic of the site, so no policy knows of it."""
    return np.array([1 / (unit.mean_hours_between_trips or np.inf) for unit in system.generators])


def add_trip_cover(m: ConcreteModel, problem: Problem) -> None:
    """What is lacking is shed for the rest of the step, and until another unit has started."""
    system, rates = problem.system, trips_per_hour(problem.system)
    hours = STEP_HOURS / 2 + float(problem.rules.start_seconds.max()) / 3600
    blackout_hours = hours + system.has_dynamics * system.restore_minutes / 60
    weights = {g: rate / rates.max() for g, rate in enumerate(rates.tolist()) if rate}
    m.trip_lack_kw = Var(m.reserve_intervals, domain=NonNegativeReals)
    price = min(rates.max() * hours * system.shedding_cost_per_kwh, problem.uncovered_price)
    add_cover(m, problem, m.trip_lack_kw, price, weights)

    @m.Constraint(list(weights) if problem.lone_loss_kw else [], m.reserve_intervals)
    def loss_of_last_generator(m: ConcreteModel, lost: int, h: int) -> Expression:
        is_not_last = 1 - m.on[lost, h] + sum(carries_load(m, g, h) for g in m.generators if g != lost)
        black_kw = unformed_kw(m, h) - m.forecast_kw[DEMAND, h] * is_not_last
        return m.trip_lack_kw[h] >= weights[lost] * blackout_hours / hours * black_kw


def add_repair_reserve(m: ConcreteModel, problem: Problem) -> None:
    """Each layer of the stores that is empty costs what it would save during a repair, times the chance of that."""
    layers, batteries = range(_LAYERS), problem.system.batteries
    layer_kwh = _deliverable_kwh(problem) / _LAYERS
    m.repair_price = Param(layers, m.reserve_intervals, mutable=True, initialize=0.0)
    m.repair_lack_kwh = Var(layers, m.reserve_intervals, bounds=(0, layer_kwh))

    @m.Constraint(m.reserve_intervals)
    def kept_for_repair(m: ConcreteModel, h: int) -> Expression:
        kept_kwh = sum(batteries[b].discharge_efficiency * stored_before_kwh(m, b, h + 1) for b in m.batteries)
        return kept_kwh >= sum(layer_kwh - m.repair_lack_kwh[layer, h] for layer in layers)

    m.costs += [HOURS[h] * m.repair_price[layer, h] * m.repair_lack_kwh[layer, h] for layer, h in m.repair_lack_kwh]


def _repair_hours(system: System) -> Floats:
    """Until each generator can carry load again."""
    minutes = [max(unit.repair_minutes, unit.min_down_minutes) + unit.start_seconds / 60 for unit in system.generators]
    return np.clip(np.divide(minutes, 60), STEP_HOURS, 24)


def _deliverable_kwh(problem: Problem) -> float:
    """What the batteries can give in the longest repair."""
    efficiencies = [battery.discharge_efficiency for battery in problem.system.batteries]
    stored_kwh = problem.segments * problem.segment_kwh * efficiencies
    return float(np.minimum(stored_kwh, problem.battery_kw * _repair_hours(problem.system).max()).sum())


class RepairRisk:
    """The prices of `add_repair_reserve`, per kWh and hour. A repair begins as an interval ends."""

    def __init__(self, problem: Problem) -> None:
        self._problem, system = problem, problem.system
        hours, errors = _repair_hours(system), system.forecast_errors()
        self._errors = np.maximum(errors, errors[:, STATED_INTERVALS[1], None])[:, :RESERVE_INTERVALS]
        self._water_kw = np.array([reservoir.storage_kwh for reservoir in system.reservoirs]) / hours.max()
        self._reaching_kw = _deliverable_kwh(problem) * _MIDDLES[:, None] / hours  # (layers, generators)
        is_reached = self._reaching_kw <= problem.battery_kw.sum()
        self._savings = is_reached * trips_per_hour(system) * system.shedding_cost_per_kwh
        ends, firsts = HOURS.cumsum(), HOURS.cumsum()[:RESERVE_INTERVALS, None]
        overlaps = (np.minimum(ends, firsts + hours[:, None, None]) - np.maximum(ends - HOURS, firsts)).clip(0)
        self._during = overlaps / overlaps.sum(axis=2, keepdims=True)  # (generators, repairs, intervals)

    def _lasting_kw(self, values: Values) -> Floats:
        """(generators, repairs): what each can give throughout."""
        lasting_kw = np.repeat(self._problem.max_kw[:, None], RESERVE_INTERVALS, axis=1)
        if rivers := self._problem.hydro_generators:
            inflow_kw = values["inflow_forecast_kw"][:, 1 : RESERVE_INTERVALS + 1]
            water_kw = inflow_kw + (self._water_kw * values["reservoir_level"])[:, None]
            lasting_kw[rivers] = np.minimum(lasting_kw[rivers], water_kw)
        return lasting_kw

    def parameters(self, values: Values) -> Values:
        """The net load during a repair is normal about its forecast, and all other units that may run do so."""
        problem, forecast_kw = self._problem, values["forecast_kw"]
        may_run = values["may_run"][:, 1 : RESERVE_INTERVALS + 1]
        able_kw = may_run * self._lasting_kw(values)
        others_kw = (1 - np.eye(len(able_kw)))[:, None] * able_kw.T  # (lost, repairs, generators)
        firm_kw = np.sort(others_kw, axis=2)[..., -problem.rules.most_running :].sum(axis=2)
        if "grid_available" in values:
            firm_kw += problem.system.grid_offers[0][1] * values["grid_available"][0, 1 : RESERVE_INTERVALS + 1]
        lack_kw = self._during @ (forecast_kw[DEMAND] - forecast_kw[WIND] - forecast_kw[SOLAR]) - firm_kw
        spread_kw = np.linalg.norm(self._errors * forecast_kw[:, :RESERVE_INTERVALS], axis=0)
        chances = ndtr((lack_kw - self._reaching_kw[..., None]) / np.maximum(spread_kw, 1e-9)) * may_run
        prices = (self._savings[..., None] * chances).sum(axis=1)
        most = _MOST_SHARE * problem.system.shedding_cost_per_kwh
        return {"repair_price": prices * most / max(prices[0] @ HOURS[:RESERVE_INTERVALS], most)}
