"""What one step's seconds add up to: energy, running costs, limit hits and frequency."""

from typing import Any

from ..compiled import jit, larger, total
from ..horizon import STEP_HOURS, STEP_SECONDS, Floats
from .orders import TOLERANCE_KW
from .records import Plant, Seconds


@jit
def _kwh(power_kw: Floats) -> float:
    return total(power_kw) / 3600


@jit
def settle(accounts: Any, s: Seconds, plant: Plant, on: Floats) -> None:
    """Everything comes from delivered power. Starts, stops, trips and ageing are booked where they happen."""
    for g in range(plant.generators):
        unit = plant.units[g]
        energy_kwh = _kwh(s.delivered_kw[g])
        accounts.generator_kwh += energy_kwh
        accounts.thermal_cost += unit.cost_per_kwh * energy_kwh
        accounts.thermal_cost += unit.no_load_cost_per_hour * on[g] * STEP_HOURS
    accounts.charge_kwh = accounts.discharge_kwh = 0.0
    for u in range(plant.generators, len(plant.units)):
        for t in range(STEP_SECONDS):
            s.scratch[t] = larger(s.delivered_kw[u, t], 0.0)
        accounts.discharge_kwh += _kwh(s.scratch)
        accounts.charge_kwh += _kwh(s.scratch) - _kwh(s.delivered_kw[u])

    accounts.demand_kwh = _kwh(s.available_kw[0])
    accounts.wind_kwh = _kwh(s.wind_kw)
    accounts.solar_kwh = _kwh(s.solar_kw)
    unused_wind_kwh = _kwh(s.available_kw[1]) - accounts.wind_kwh
    unused_solar_kwh = _kwh(s.available_kw[2]) - accounts.solar_kwh
    accounts.curtailed_kwh = unused_wind_kwh + unused_solar_kwh
    accounts.dumped_kwh = _kwh(s.dumped_kw)
    accounts.shed_kwh = _kwh(s.shed_kw)
    accounts.shedding_cost = plant.shedding_cost_per_kwh * accounts.shed_kwh

    hits = outside = 0
    deviation_hz = 0.0
    for t in range(STEP_SECONDS):
        hits += s.worst_clip_kw[t] > TOLERANCE_KW
    if plant.agc_rate < 1:  # an ideal AGC holds the frequency
        for t in range(STEP_SECONDS):
            offset_hz = abs(s.frequency_hz[t] - plant.frequency_hz)
            deviation_hz = larger(offset_hz, deviation_hz)
            outside += offset_hz > plant.frequency_band_hz
    accounts.limit_hit_seconds = hits
    accounts.seconds_outside_band = outside
    accounts.max_frequency_deviation_hz = deviation_hz
