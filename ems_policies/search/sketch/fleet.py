"""The model's constants as the sketch needs them. Every price is read from the model's objective."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.compiled import record_type
from microgrid_env.horizon import Floats

from ...milp.matrices import Matrices
from ...milp.model import DOWN, UP
from ...milp.problem import HOURS, REGULATION, Problem
from ..money import in_search_money

_LIMITS = ("min_kw", "max_kw", "gain_kw", "min_down_minutes", "min_up_minutes")
_SUPPORT = ("start_kw", "slope", "most_kw")
_UNIT = record_type(
    (*_LIMITS, *_SUPPORT, "rated_kw", "cost_per_kwh", "no_load_cost_per_hour", "start_cost", "stop_cost")
)

_ENERGY_MARKUP = 1.2  # stored energy is worth the marginal fuel, and a little for the no-load cost that it saves
# Fine levels of stored energy pay only where the battery is large beside the demand.
_LEVELS_PER_HOUR, _FEWEST_LEVELS, _MOST_LEVELS = 40, 12, 24


class Fleet(NamedTuple):
    """Generators are in merit order, and a set of them is a bit mask. The batteries are merged into one."""

    units: NDArray[Any]
    battery_kw: float
    charge_kw: float
    battery_gain_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    segment_kwh: float
    target_kwh: float  # per segment
    worth: Floats  # per kWh at the horizon's end, by layer; empty where there is a target instead
    later_wear: Floats  # by segment
    heat_kw: float
    heat_price: float
    wear: Floats  # per kWh, by segment
    use: Floats  # of forecast and regulation reserve
    energy_price: float  # at which labels with unlike stored energy are compared
    shedding_price: float
    dump_price: float
    up_shortfall_price: float
    down_shortfall_price: float
    terminal_price: float
    uncovered_price: float  # 0 unless the loss of a generator is to be covered
    insecure_price: float  # 0 unless frequency is to be secure
    battery_support: tuple[float, float, float]  # as a unit's
    battery_rated_kw: float
    lone_loss_kw: float
    longest_minutes: float  # of the minimum up and down times
    levels: int  # how finely labels are told apart by stored energy


def reserve_rows(problem: Problem) -> list[int]:
    """Where each of the problem's kinds of reserve goes: forecast first, then regulation."""
    return [int(reserve.name == REGULATION) for reserve in problem.reserves]


def stored_hours(problem: Problem) -> float:
    """How long full stores would carry the mean demand."""
    return float(problem.segment_kwh.sum() * problem.segments / problem.system.mean_demand_kw)


def count_levels(problem: Problem) -> int:
    if not problem.system.batteries:
        return 0
    return int(np.clip(_LEVELS_PER_HOUR * stored_hours(problem), _FEWEST_LEVELS, _MOST_LEVELS))


def read_fleet(problem: Problem, matrices: Matrices, cost: Floats) -> Fleet:
    """`cost` is each column's, in the search's money."""
    system, count = problem.system, len(problem.system.generators)

    def price(name: str, hourly: bool = True) -> Any:
        """In the last interval that has the variable; 0 if the model has none."""
        columns = matrices.columns(name) if matrices.has(name) else np.zeros(0, int)
        if not columns.size:
            return 0.0
        return cost[columns[..., -1]] / (HOURS[columns.shape[-1] - 1] if hourly else 1)

    def shortfall_price(direction: int) -> float:
        held = [(k, reserve.intervals[-1]) for k, reserve in enumerate(problem.reserves) if reserve.intervals]
        return max((cost[matrices.columns("shortfall_kw")[direction, k, h]] / HOURS[h] for k, h in held), default=0.0)

    units = np.zeros(count, _UNIT)
    limits = (problem.min_kw, problem.max_kw, system.droop_gains_kw[:count], *problem.minimum_minutes)
    for name, limit in zip(_LIMITS, limits, strict=True):
        units[name] = limit
    units["cost_per_kwh"], units["no_load_cost_per_hour"] = price("generator_kw"), price("on")
    units["start_cost"], units["stop_cost"] = price("start", hourly=False), price("stop", hourly=False)
    units["rated_kw"], support = [g.max_kw for g in system.generators], np.zeros((3, len(system.unit_names)))
    if matrices.has("insecure_kw"):
        support = np.array([getattr(problem.support, name) for name in _SUPPORT])
    units["start_kw"], units["slope"], units["most_kw"] = support[:, :count]
    start_kw, slopes, most_kw = support[:, count:].tolist()

    shares = problem.energy_kwh / (problem.energy_kwh.sum() or 1)
    discharge_efficiency = np.array([b.discharge_efficiency for b in system.batteries])
    wear = np.zeros((len(shares), problem.segments)) + price("discharge_kw") * discharge_efficiency[:, None]
    has_worth = matrices.has("kept_kwh") and bool(system.batteries)
    use = np.zeros(2)
    use[reserve_rows(problem)] = [reserve.use for reserve in problem.reserves]
    return Fleet(
        units=units[system.merit_order],
        battery_kw=float(problem.battery_kw.sum()),
        charge_kw=float(problem.charge_kw.sum()),
        battery_gain_kw=float(system.droop_gains_kw[count:].sum()),
        charge_efficiency=float(shares @ [b.charge_efficiency for b in system.batteries]) or 1.0,
        discharge_efficiency=float(shares @ discharge_efficiency) or 1.0,
        segment_kwh=float(problem.segment_kwh.sum()),
        target_kwh=float(problem.target_kwh.sum()),
        worth=-shares @ cost[matrices.columns("kept_kwh")] if has_worth else np.zeros(0),
        later_wear=shares @ (np.zeros(wear.shape) + price("stored_kwh", hourly=False)),
        heat_kw=float(system.heat_kw),
        heat_price=-float(price("heat_kw")),
        wear=shares @ wear,
        use=use,
        energy_price=float(_ENERGY_MARKUP * in_search_money(system.marginal_cost_per_kwh, problem)),
        shedding_price=float(price("shed_kw")),
        dump_price=float(price("dump_kw")),
        up_shortfall_price=float(shortfall_price(UP)),
        down_shortfall_price=float(shortfall_price(DOWN)),
        terminal_price=float(np.max(price("off_target_kwh", hourly=False))),
        uncovered_price=float(price("uncovered_kw")),
        insecure_price=float(price("insecure_kw")),
        battery_support=(float(sum(start_kw)), float(min(slopes, default=0)), float(sum(most_kw))),
        battery_rated_kw=float(sum(b.power_kw for b in system.batteries)),
        lone_loss_kw=float(problem.lone_loss_kw),
        longest_minutes=float(problem.minimum_minutes.max(initial=0)),
        levels=count_levels(problem),
    )
