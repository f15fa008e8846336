"""The model's constants as the sketch needs them. Every price is read from the model's objective."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import Floats
from microgrid_env.jit import Struct, record_type

from ...milp.matrices import Matrices
from ...milp.model import DOWN, UP
from ...milp.problem import HOURS, Problem
from ..money import in_search_money
from .needs import FORECAST_ROW, REGULATION_ROW, reserve_rows

_LIMITS = ("min_kw", "max_kw", "rated_kw", "gain_kw", "min_down_minutes", "min_up_minutes")  # rated: before derating
_SUPPORT_CURVE = ("start_kw", "slope", "most_kw")  # as in milp/support.py
_COSTS = ("cost_per_kwh", "running_cost_per_hour", "start_cost", "stop_cost")
_UNIT = record_type((*_LIMITS, *_SUPPORT_CURVE, *_COSTS))

_ENERGY_MARKUP = 1.2  # stored energy is worth the marginal fuel, and a little for the no-load cost that it saves

_ALIKE = 0.9  # of another store's round-trip efficiency
_TIMER_AGES = 12  # the levels of a plant with no store; an hour spans at most 8 intervals
# Fine levels of stored energy pay only where the battery is large beside the demand.
_LEVELS_PER_STORED_HOUR = 40
_FEWEST_LEVELS, _MOST_LEVELS = 12, 24


class Fleet(Struct):
    """The generators, the batteries merged into one, and the prices, in the search's money."""

    units: NDArray[Any]  # the generators, in merit order
    longest_minimum_minutes: float  # of their minimum up and down times

    battery_kw: float
    charge_kw: float
    battery_rated_kw: float  # before derating
    battery_gain_kw: float  # under droop
    battery_support: tuple[float, float, float]  # its `_SUPPORT_CURVE`
    charge_efficiency: float
    discharge_efficiency: float
    capacity_kwh: float
    kept: Floats  # the share of the stored energy that self-discharge leaves, in each interval
    segment_kwh: float  # the capacity is split into equal segments by depth of discharge, the shallowest first
    wear: Floats  # per kWh into or out of each segment
    levels: int  # the number of steps into which the dynamic programme divides the capacity; see lattice.py
    insurance_price: float  # the worth of a kWh that stays in store for an hour
    energy_price: float  # at which it compares states with unlike stored energy

    # At the horizon's end, stored energy either has a worth, or should meet a target.
    has_worth: bool
    worth: Floats  # per kWh, by layer
    later_wear: Floats  # per kWh that is left, by segment
    segment_target_kwh: float
    off_target_price: float

    dump_load_kw: float
    dump_load_price: float  # what a kWh in it earns
    forecast_use: float  # the share of this kind of reserve that is expected to be used
    regulation_use: float
    shedding_price: float
    dump_price: float
    up_shortfall_price: float
    down_shortfall_price: float
    uncovered_price: float  # 0 unless the loss of a generator is to be covered
    insecure_price: float  # 0 unless frequency is to be secure
    lone_loss_kw: float
    ride_through_hours: float


def merged_stores(problem: Problem) -> Floats:
    """1 for each battery that the sketch merges into its store, and 0 for each that it leaves out.

    One that holds more and loses more than the strongest, as hydrogen does beside lithium, would spoil the average.
    """
    round_trips = np.array([b.charge_efficiency * b.discharge_efficiency for b in problem.system.batteries])
    if not len(round_trips):
        return round_trips
    strongest = np.argmax(round_trips * problem.battery_kw)
    is_lossier = round_trips < _ALIKE * round_trips[strongest]
    return 1.0 - (is_lossier & (problem.energy_kwh > problem.energy_kwh[strongest]))


def count_levels(problem: Problem) -> int:
    if any(reservoir.storage_kwh for reservoir in problem.system.reservoirs):
        return _MOST_LEVELS
    if not problem.system.batteries:
        return _TIMER_AGES
    stored_hours = problem.segments * merged_stores(problem) @ problem.segment_kwh / problem.system.mean_demand_kw
    return int(np.clip(_LEVELS_PER_STORED_HOUR * stored_hours, _FEWEST_LEVELS, _MOST_LEVELS))


class _Prices(NamedTuple):
    """Reads prices off the objective."""

    matrices: Matrices
    cost: Floats  # of each column

    def of(self, name: str, hourly: bool = True) -> Any:
        """A variable's price in the last interval that has it, or 0 if the model has no such variable."""
        if not self.matrices.has(name) or not self.matrices.columns(name).size:
            return 0.0
        columns = self.matrices.columns(name)
        last_cost = self.cost[columns[..., -1]]
        return last_cost / HOURS[columns.shape[-1] - 1] if hourly else last_cost

    def of_shortfall(self, problem: Problem, direction: int) -> float:
        """The price of missing reserve, for the kind whose price is highest."""
        prices = []
        for k, reserve in enumerate(problem.reserves):
            if reserve.intervals:
                h = reserve.intervals[-1]
                prices.append(self.cost[self.matrices.columns("shortfall_kw")[direction, k, h]] / HOURS[h])
        return float(max(prices, default=0.0))


def _read_generators(problem: Problem, prices: _Prices, support_curves: Floats) -> NDArray[Any]:
    system = problem.system
    count = len(system.generators)
    units = np.zeros(count, _UNIT)
    units["min_kw"], units["max_kw"] = problem.min_kw, problem.max_kw
    units["rated_kw"] = [generator.max_kw for generator in system.generators]
    units["gain_kw"] = system.droop_gains_kw[:count]
    units["min_down_minutes"], units["min_up_minutes"] = problem.minimum_minutes
    units["start_kw"], units["slope"], units["most_kw"] = support_curves
    units["cost_per_kwh"] = prices.of("generator_kw")
    units["running_cost_per_hour"] = prices.of("on")
    units["start_cost"] = prices.of("start", hourly=False)
    units["stop_cost"] = prices.of("stop", hourly=False)
    return units[system.merit_order]


def read_fleet(problem: Problem, matrices: Matrices, cost: Floats) -> Fleet:
    """`cost` is each column's, in the search's money. Batteries are averaged by their shares of the energy."""
    system = problem.system
    generators = len(system.generators)
    prices = _Prices(matrices, cost)

    support_curves = np.zeros((len(_SUPPORT_CURVE), len(system.unit_names)))
    if matrices.has("insecure_kw"):
        support_curves = np.array([getattr(problem.support, name) for name in _SUPPORT_CURVE])
    start_kw, slopes, most_kw = support_curves[:, generators:].tolist()

    merged = merged_stores(problem)
    shares = merged * problem.energy_kwh / (merged @ problem.energy_kwh or 1)
    discharge_efficiency = np.array([battery.discharge_efficiency for battery in system.batteries])
    lost = [[1 - battery.kept_share_of_band(hours) for battery in system.batteries] for hours in HOURS]
    by_segment = np.zeros((len(shares), problem.segments))  # gives a price that the model lacks its shape
    wear = by_segment + prices.of("discharge_kw") * discharge_efficiency[:, None]
    later_wear = by_segment + prices.of("stored_kwh", hourly=False)
    segment_kwh = float(merged @ problem.segment_kwh)
    has_worth = matrices.has("kept_kwh") and bool(system.batteries)
    first_credit = -shares @ cost[matrices.columns("stored_kwh")[:, 0, 0]] if system.batteries else 0.0

    dump_load_prices = [-prices.of(f"{device.key}_kw") for device in system.devices if device.is_dump_load]
    use = np.zeros(2)
    use[reserve_rows(problem)] = [reserve.use for reserve in problem.reserves]
    return Fleet(
        units=_read_generators(problem, prices, support_curves[:, :generators]),
        longest_minimum_minutes=float(problem.minimum_minutes.max(initial=0)),
        battery_kw=float(problem.battery_kw.sum()),
        charge_kw=float(problem.charge_kw.sum()),
        battery_rated_kw=float(sum(battery.power_kw for battery in system.batteries)),
        battery_gain_kw=float(system.droop_gains_kw[generators:].sum()),
        battery_support=(float(sum(start_kw)), float(min(slopes, default=0)), float(sum(most_kw))),
        charge_efficiency=float(shares @ [battery.charge_efficiency for battery in system.batteries]) or 1.0,
        discharge_efficiency=float(shares @ discharge_efficiency) or 1.0,
        capacity_kwh=segment_kwh * problem.segments,
        kept=1 - np.array(lost) @ shares,
        segment_kwh=segment_kwh,
        wear=shares @ wear,
        levels=count_levels(problem),
        energy_price=float(_ENERGY_MARKUP * in_search_money(system.marginal_cost_per_kwh, problem)),
        insurance_price=float(first_credit / HOURS[0]),
        has_worth=has_worth,
        worth=-shares @ cost[matrices.columns("kept_kwh")] if has_worth else np.zeros(0),
        later_wear=shares @ later_wear,
        segment_target_kwh=float(merged @ problem.target_kwh),
        off_target_price=float(np.max(prices.of("off_target_kwh", hourly=False))),
        dump_load_kw=system.dump_load_kw,
        dump_load_price=float(max(dump_load_prices, default=0.0)),
        forecast_use=float(use[FORECAST_ROW]),
        regulation_use=float(use[REGULATION_ROW]),
        shedding_price=float(prices.of("shed_kw")),
        dump_price=float(prices.of("dump_kw")),
        up_shortfall_price=prices.of_shortfall(problem, UP),
        down_shortfall_price=prices.of_shortfall(problem, DOWN),
        uncovered_price=float(prices.of("uncovered_kw") + prices.of("trip_lack_kw")),
        insecure_price=float(prices.of("insecure_kw")),
        lone_loss_kw=float(problem.lone_loss_kw),
        ride_through_hours=problem.ride_through_hours,
    )
