"""Who carries the load: under the controller, and while the generators on the bus are not those of the action."""

from typing import Any

from numpy.typing import NDArray

from ...compiled import clip, hot, jit
from ...horizon import STEP_SECONDS, Floats
from .. import records as at
from .. import rules
from ..records import Plant, Seconds, ordered
from ..seconds import balance_second, begin_stretch, move_soc, run_seconds, soc_before
from .engines import Engines
from .records import ON_BUS, STARTING, Station

Orders = NDArray[Any]


@hot
def _total_range_kw(orders: Orders) -> tuple[float, float]:
    low_kw = high_kw = 0.0
    for order in orders:
        low_kw += order.low_kw
        high_kw += order.high_kw
    return low_kw, high_kw


@jit
def _connect_all(orders: Orders, engines: Engines, plant: Plant) -> None:
    """With no set-points and no weights."""
    for u, order in enumerate(orders):
        is_on_bus = u >= plant.generators or engines[u].phase == ON_BUS
        rules.connect(order, plant.units[u], 1.0 if is_on_bus else 0.0)
        order.set_kw = order.up = order.down = 0.0


@jit
def _hand_over(generators: Orders, batteries: Orders, thermal_kw: float) -> None:
    """Load the generators on the bus equally. The batteries make up the rest, in proportion to their ratings."""
    loading = rules.equal_loading(generators, thermal_kw)
    for order in generators:
        order.set_kw = clip(loading * order.high_kw, order.low_kw, order.high_kw)
        thermal_kw -= order.set_kw
    _, rating_kw = _total_range_kw(batteries)
    for order in batteries:
        order.set_kw = clip(order.set_kw + thermal_kw * order.high_kw / rating_kw, order.low_kw, order.high_kw)


@jit
def follow_action(orders: Orders, engines: Engines, plant: Plant, action: Floats) -> None:
    """Give the units on the bus their orders from an action that has been made legal.

    While one of its generators is still starting, or another is on the bus that it did not ask for, its set-points
    and weights do not fit the bus. The generators there then take over its total, and droop shares the mismatch.
    """
    _connect_all(orders, engines, plant)
    wanted = ordered(plant, action, at.WANT_ON)
    power_kw = action[plant.action_at[at.GENERATOR_KW] : plant.action_at[at.WIND_FRACTION]]  # of all units
    fits, thermal_kw = True, 0.0
    for g, engine in enumerate(engines):
        fits &= engine.phase != (STARTING if wanted[g] else ON_BUS)
        thermal_kw += power_kw[g]
    up, down = ordered(plant, action, at.WEIGHT_UP), ordered(plant, action, at.WEIGHT_DOWN)
    for u, order in enumerate(orders):
        if rules.is_on_bus(order):
            order.set_kw = power_kw[u]
        if fits:
            rules.give_weights(order, plant, up[u], down[u])
    if not fits:
        _hand_over(orders[: plant.generators], orders[plant.generators :], thermal_kw)


@jit
def follow_controller(orders: Orders, engines: Engines, plant: Plant, charge_load: float) -> None:
    """A generator's set-point is what it should make while it charges. `charge_load` is 0 at other times."""
    _connect_all(orders, engines, plant)
    for order in orders[: plant.generators]:
        order.set_kw = charge_load * order.high_kw


@jit
def _run_under_controller(
    seconds: Seconds, plant: Plant, action: Floats, first_soc: Floats, agc_kw: Floats, first: int, last: int
) -> None:
    """As `run_seconds`, but the controller shares out each second's net load within the units' limits.

    Generators follow the net load, or make more to charge as far as the batteries can take it. The batteries give
    or take the rest. Only what is beyond all the units together is a limit hit.
    """
    first, last = max(first, 0), min(last, STEP_SECONDS)
    running = seconds.running[: begin_stretch(seconds, plant, action, agc_kw, first, last)]
    generators, batteries = seconds.orders[: plant.generators], seconds.orders[plant.generators :]
    least_kw, most_kw = _total_range_kw(generators)
    charging_kw = 0.0
    for order in generators:
        charging_kw += order.set_kw

    for t in range(first, last):
        for b, order in enumerate(batteries):
            soc = soc_before(seconds, first_soc, b, t)
            order.low_kw, order.high_kw = rules.battery_range_kw(plant.units[plant.generators + b], soc, 1.0)
        battery_low_kw, battery_high_kw = _total_range_kw(batteries)
        net_kw = seconds.weighted_kw[t] + charging_kw
        thermal_kw = net_kw
        if charging_kw > 0:
            thermal_kw = clip(charging_kw, net_kw, net_kw - battery_low_kw)
        thermal_kw = clip(thermal_kw, least_kw, most_kw)
        battery_kw = clip(net_kw - thermal_kw, battery_low_kw, battery_high_kw)

        loading = rules.equal_loading(generators, thermal_kw)
        for g, order in enumerate(generators):
            seconds.delivered_kw[g, t] = clip(loading * order.high_kw, order.low_kw, order.high_kw)
        for b, order in enumerate(batteries):  # each gives, or takes, the same part of what it could
            limit_kw = order.high_kw if battery_kw > 0 else order.low_kw
            total_limit_kw = battery_high_kw if battery_kw > 0 else battery_low_kw
            seconds.delivered_kw[plant.generators + b, t] = (
                battery_kw * (limit_kw / total_limit_kw) if battery_kw else 0.0
            )

        seconds.clipped_kw[t] = left_kw = net_kw - thermal_kw - battery_kw
        seconds.worst_clip_kw[t] = abs(left_kw)
        for u, order in enumerate(seconds.orders):
            seconds.reference_kw[u, t] = seconds.delivered_kw[u, t] + order.droop * left_kw
        balance_second(seconds, plant, t, running)
        for b in range(len(batteries)):
            move_soc(seconds, plant, first_soc, b, t)


@hot
def run_stretch(
    station: Station | None,
    seconds: Seconds,
    plant: Plant,
    action: Floats,
    first_soc: Floats,
    agc_kw: Floats,
    first: int,
    last: int,
) -> None:
    """Fill a stretch of seconds, under whoever runs the plant."""
    if station is not None:  # noqa: SIM102 (numba prunes only a plain test for None)
        if station.runs_plant:
            _run_under_controller(seconds, plant, action, first_soc, agc_kw, first, last)
            return
    run_seconds(seconds, plant, action, first_soc, agc_kw, first, last)
