"""What one step's seconds add up to: energy, running costs, limit hits and frequency."""

from typing import Any

from ..horizon import DEMAND, SOLAR, STEP_SECONDS, WIND, Floats
from ..jit import jit, larger, total
from .orders import TOLERANCE_KW
from .records import Plant, Seconds
from .rules import droop_answers_first


@jit
def _kwh(power_kw: Floats) -> float:
    return total(power_kw) / 3600


@jit
def _litres_by_curve(curve: Floats, power_kw: Floats, running_seconds: int) -> float:
    """The curve begins at 0 kW, which is where the engine is in those of its running seconds that have no power."""
    litres = 0.0
    for kw in power_kw:
        if kw > 0:
            i = 1
            while i < len(curve) - 1 and curve[i, 0] < kw:
                i += 1
            slope = (curve[i, 1] - curve[i - 1, 1]) / (curve[i, 0] - curve[i - 1, 0])
            litres += curve[i - 1, 1] + slope * (kw - curve[i - 1, 0])
            running_seconds -= 1
    return (litres + running_seconds * curve[0, 1]) / 3600


@jit
def _settle_generator(accounts: Any, unit: Any, order: Any, power_kw: Floats, curve: Floats, fuel_price: float) -> None:
    """Energy, fuel and hours. Where a curve is priced, it corrects the cost that its fitted line gave."""
    energy_kwh, hours = _kwh(power_kw), order.running_seconds / 3600
    accounts.generator_kwh += energy_kwh
    accounts.generator_hours += hours
    accounts.thermal_cost += unit.cost_per_kwh * energy_kwh
    accounts.thermal_cost += unit.no_load_cost_per_hour * hours
    accounts.upkeep_cost += unit.upkeep_per_hour * hours
    litres = unit.litres_per_kwh * energy_kwh + unit.no_load_litres_per_hour * order.running_seconds / 3600
    if not (len(curve) and fuel_price):  # a line with a negative intercept must not earn by idling
        idle_hours = (order.idle_seconds + order.unloaded_seconds) / 3600
        accounts.thermal_cost += larger(-unit.no_load_cost_per_hour, 0.0) * idle_hours
        litres += larger(-unit.no_load_litres_per_hour, 0.0) * idle_hours
    if len(curve):
        burnt = _litres_by_curve(curve, power_kw, order.running_seconds)
        accounts.thermal_cost += fuel_price * (burnt - litres)
        litres = burnt
    accounts.fuel_litres += litres
    if unit.below_kw:
        low_seconds = order.running_seconds - order.unloaded_seconds  # on the bus
        for kw in power_kw:
            low_seconds -= kw >= unit.min_kw - TOLERANCE_KW
        accounts.low_load_hours += max(low_seconds, 0) / 3600


@jit
def settle(accounts: Any, device_steps: Any, seconds: Seconds, plant: Plant) -> None:
    """Everything comes from delivered power. Starts, stops, trips and ageing are booked where they happen."""
    accounts.fuel_litres = accounts.generator_hours = accounts.low_load_hours = accounts.upkeep_cost = 0.0
    for g in range(plant.generators):
        unit = plant.units[g]
        curve = plant.fuel_curves[g, : int(unit.curve_points)]
        _settle_generator(accounts, unit, seconds.orders[g], seconds.delivered_kw[g], curve, plant.fuel_price_per_litre)
    accounts.charge_kwh = accounts.discharge_kwh = 0.0
    for u in range(plant.generators, len(plant.units)):
        for t in range(STEP_SECONDS):
            seconds.scratch[t] = larger(seconds.delivered_kw[u, t], 0.0)
        accounts.discharge_kwh += _kwh(seconds.scratch)
        accounts.charge_kwh += _kwh(seconds.scratch) - _kwh(seconds.delivered_kw[u])

    accounts.demand_kwh = _kwh(seconds.available_kw[DEMAND])
    accounts.wind_kwh = _kwh(seconds.wind_kw)
    accounts.solar_kwh = _kwh(seconds.solar_kw)
    unused_wind_kwh = _kwh(seconds.available_kw[WIND]) - accounts.wind_kwh
    unused_solar_kwh = _kwh(seconds.available_kw[SOLAR]) - accounts.solar_kwh
    accounts.curtailed_kwh = unused_wind_kwh + unused_solar_kwh
    accounts.dumped_kwh = _kwh(seconds.dumped_kw)
    for d in range(len(device_steps)):
        device_steps[d].taken_kwh = _kwh(seconds.device_kw[d])
    accounts.shed_kwh = _kwh(seconds.shed_kw)
    accounts.shedding_cost = plant.shedding_cost_per_kwh * accounts.shed_kwh

    hits = surplus_hits = outside = 0
    deviation_hz = larger(plant.frequency_hz - accounts.lowest_frequency_hz, 0.0) if plant.has_dynamics else 0.0
    for t in range(STEP_SECONDS):
        hits += seconds.worst_clip_kw[t] > TOLERANCE_KW
        surplus_hits += (seconds.worst_clip_kw[t] > TOLERANCE_KW) & (seconds.clipped_kw[t] < 0)
    if droop_answers_first(plant) or plant.has_dynamics or accounts.blackout_seconds:  # or else AGC holds it
        for t in range(STEP_SECONDS):
            offset_hz = abs(seconds.frequency_hz[t] - plant.frequency_hz)
            deviation_hz = larger(offset_hz, deviation_hz)
            outside += offset_hz > plant.frequency_band_hz
    accounts.limit_hit_seconds = hits
    accounts.surplus_hit_seconds = surplus_hits
    accounts.seconds_outside_band = outside
    accounts.max_frequency_deviation_hz = deviation_hz
