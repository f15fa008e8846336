"""What one step's seconds add up to: energy, running costs, limit hits and frequency."""

from typing import Any

from ..compiled import jit, larger, total
from ..horizon import DEMAND, SOLAR, STEP_HOURS, STEP_SECONDS, WIND, Floats
from .orders import TOLERANCE_KW
from .records import Plant, Seconds
from .rules import droop_answers_first


@jit
def _kwh(power_kw: Floats) -> float:
    return total(power_kw) / 3600


@jit
def _litres_by_curve(curve: Floats, power_kw: Floats) -> float:
    litres = 0.0
    for kw in power_kw:
        i = 1
        while i < len(curve) - 1 and curve[i, 0] < kw:
            i += 1
        slope = (curve[i, 1] - curve[i - 1, 1]) / (curve[i, 0] - curve[i - 1, 0])
        litres += curve[i - 1, 1] + slope * (kw - curve[i - 1, 0])
    return litres / 3600


@jit
def _settle_fuel(accounts: Any, seconds: Seconds, plant: Plant, g: int, energy_kwh: float) -> None:
    """Litres and hours. Where a curve is priced, it corrects the cost that its fitted line gave."""
    unit, running_seconds = plant.units[g], seconds.orders[g].running_seconds
    litres = unit.litres_per_kwh * energy_kwh + unit.no_load_litres_per_hour * running_seconds / 3600
    idle_hours = seconds.orders[g].idle_seconds / 3600  # in which a line with a negative intercept must not earn
    if not (unit.curve_points and plant.fuel_price_per_litre):
        accounts.thermal_cost += larger(-unit.no_load_cost_per_hour, 0.0) * idle_hours
        litres += larger(-unit.no_load_litres_per_hour, 0.0) * idle_hours
    if unit.curve_points:
        burnt = _litres_by_curve(
            plant.fuel_curves[g, : int(unit.curve_points)], seconds.delivered_kw[g, :running_seconds]
        )
        accounts.thermal_cost += plant.fuel_price_per_litre * (burnt - litres)
        litres = burnt
    accounts.fuel_litres += litres
    accounts.generator_hours += running_seconds / 3600
    if unit.below_kw:
        for t in range(running_seconds):
            accounts.low_load_hours += (seconds.delivered_kw[g, t] < unit.min_kw - TOLERANCE_KW) / 3600


@jit
def settle(accounts: Any, seconds: Seconds, plant: Plant, on: Floats) -> None:
    """Everything comes from delivered power. Starts, stops, trips and ageing are booked where they happen."""
    accounts.fuel_litres = accounts.generator_hours = accounts.low_load_hours = 0.0
    for g in range(plant.generators):
        unit = plant.units[g]
        energy_kwh = _kwh(seconds.delivered_kw[g])
        accounts.generator_kwh += energy_kwh
        accounts.thermal_cost += unit.cost_per_kwh * energy_kwh
        accounts.thermal_cost += unit.no_load_cost_per_hour * on[g] * STEP_HOURS
        _settle_fuel(accounts, seconds, plant, g, energy_kwh)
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
    accounts.heat_kwh = _kwh(seconds.heat_kw) if plant.heat_kw else 0.0
    accounts.heat_credit = plant.heat_value_per_kwh * accounts.heat_kwh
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
