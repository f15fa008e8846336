"""What the rule makes of a grid: the import that holds the peak, and what stored energy is worth while it is tied."""

import math

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import DEMAND, HORIZON, INTERVAL_MINUTES, SOLAR, STEP_HOURS, STEP_MINUTES, WIND, Floats
from microgrid_env.jit import Struct, clip, hot, jit
from microgrid_env.plant import records as at
from microgrid_env.plant.records import ordered
from microgrid_env.typical.peak import HELD_SHARE, PEAK_MARGIN, peak_costs

from ...grid.bad_day import BadDay, fill_bad_day, new_bad_day
from ...grid.outages import OutageRisk, island_price, outage_risk
from ..merit import Situation
from .prices import Prices

_HOURS = INTERVAL_MINUTES / 60
_AHEAD_HOURS = 12  # The batteries get ready for the outages and the peak of so long a time.
# A kWh in an empty store, and in a full one, is worth these multiples of the coming day's mean price,
_MEAN_WORTH = (0.95, 0.8)
_SPREAD_WORTH = (0.6, -0.1)  # and of its standard deviation.
_NO_RISK = OutageRisk(np.zeros(1), np.zeros(1), np.zeros(0), 0.0)


class Trading(Struct):
    peak_price_per_kw: float
    window_minutes: int
    held_kw: Floats  # (12 months, days left): the peak that is worth holding
    errors: Floats  # of the sources' forecasts for the coming step
    bad_day: BadDay
    island_price: float
    hazard: Floats  # these three are those of `OutageRisk`
    edge_hours: Floats
    saving_per_kwh: Floats


def new_trading(system: System) -> Trading:
    held_kw, grid = np.zeros((0, 0)), system.grid
    if grid and grid.peak_price_per_kw:
        levels_kw, costs = peak_costs(system)
        held_kw = levels_kw[(costs < HELD_SHARE).sum(axis=2)]
    risk = (grid and outage_risk(system)) or _NO_RISK
    tariff = (float(grid.peak_price_per_kw), grid.peak_minutes) if grid else (0.0, STEP_MINUTES)
    errors = system.forecast_errors()[:, 0].copy() if grid else np.zeros(0)
    return Trading(*tariff, held_kw, errors, new_bad_day(system), float(island_price(system)), *risk[:3])


@hot
def _held_kw(trading: Trading, now: Situation, observation: Floats) -> float:
    tie = now.plant.ties[0]
    if not trading.peak_price_per_kw:
        return float(tie.import_kw)
    month = int(clip(observation[tie.month_at] - 1, 0, 11))
    days = int(clip(observation[tie.month_hours_left_at] / 24 + 0.5, 1, 31))
    return float(max(observation[tie.peak_kw_at], trading.held_kw[month, days]))


@jit
def allowed_import_kw(trading: Trading, now: Situation, observation: Floats) -> float:
    """What keeps the mean of the window so far under the peak, with a margin for the forecast's error."""
    tie = now.plant.ties[0]
    if not trading.peak_price_per_kw:
        return float(tie.import_kw)
    steps = observation[now.plant.observation_at[at.MINUTE]] % trading.window_minutes // STEP_MINUTES + 1
    variance = 0.0
    for source, error in enumerate(trading.errors):
        variance += (error * now.next_kw[source]) ** 2
    left_kw = steps * _held_kw(trading, now, observation) - observation[tie.window_kwh_at] / STEP_HOURS
    return clip(left_kw - PEAK_MARGIN * math.sqrt(variance), 0.0, tie.import_kw)


@hot
def _look_ahead(trading: Trading, now: Situation, observation: Floats) -> tuple[float, float, float]:
    """The mean net load, the energy that announced outages and the peak will need, and the chance of another outage."""
    tie, forecast_at = now.plant.ties[0], now.plant.forecast_at
    held_kw = _held_kw(trading, now, observation)
    fill_bad_day(trading.bad_day, observation[forecast_at[DEMAND] :])
    hours = net_kwh = drawn_kwh = needed_kwh = 0.0
    for h in range(1, HORIZON):
        if hours >= _AHEAD_HOURS:
            break
        demand_kw, available = observation[forecast_at[DEMAND] + h], observation[tie.available_at + h]
        net_kw = demand_kw - observation[forecast_at[WIND] + h] - observation[forecast_at[SOLAR] + h]
        beyond_kw = trading.bad_day.net_kw[h] - held_kw
        hours, net_kwh = hours + _HOURS[h], net_kwh + _HOURS[h] * max(net_kw, 0.0)
        tied_kw = max(beyond_kw, min(trading.bad_day.net_kw[h], 0.0))  # A sure surplus refills the batteries.
        drawn_kwh += _HOURS[h] * (available * tied_kw + (1 - available) * net_kw)
        needed_kwh = max(needed_kwh, drawn_kwh)
    first, survival = int(observation[now.plant.observation_at[at.MINUTE]]) // STEP_MINUTES, 1.0
    for step in range(first, first + round(_AHEAD_HOURS / STEP_HOURS) * (len(trading.hazard) > 1)):
        survival *= 1 - trading.hazard[step % len(trading.hazard)]
    return net_kwh / hours, needed_kwh, 1 - survival


@jit
def price_tied_batteries(trading: Trading, prices: Prices, now: Situation, observation: Floats) -> None:
    """They trade on the coming day's prices. The layers that an outage or the peak may need are worth more."""
    plant, mean, square = now.plant, 0.0, 0.0
    for h in range(HORIZON):
        price = observation[plant.ties[0].price_per_kwh_at + h]
        mean, square = mean + price * _HOURS[h] / 24, square + price**2 * _HOURS[h] / 24
    spread, mean = math.sqrt(max(square - mean**2, 0.0)), max(mean, 0.0)
    net_kw, needed_kwh, chance = _look_ahead(trading, now, observation)
    all_kwh = 0.0
    for battery in plant.units[plant.generators :]:
        all_kwh += battery.deliverable_kwh * (battery.soc_max - battery.soc_min)
    for b, battery in enumerate(plant.units[plant.generators :]):
        round_trip = battery.soc_per_kw_in * battery.kw_out_per_soc
        for layer in range(prices.charge_per_kwh.shape[1]):
            share = (prices.layer_soc[b, layer] - battery.soc_min) / (battery.soc_max - battery.soc_min)
            worth = mean * (_MEAN_WORTH[0] + share * (_MEAN_WORTH[1] - _MEAN_WORTH[0]))
            worth += spread * (_SPREAD_WORTH[0] + share * (_SPREAD_WORTH[1] - _SPREAD_WORTH[0]))
            for i, saving in enumerate(trading.saving_per_kwh):
                if net_kw * trading.edge_hours[i] <= share * all_kwh < net_kw * trading.edge_hours[i + 1]:
                    worth = max(worth, mean + chance * saving)
            if share * all_kwh < needed_kwh:
                worth = max(worth, 0.9 * trading.island_price)
            worth = min(worth, plant.shedding_cost_per_kwh / 4)
            wear = prices.wear_per_kwh[b] / 2
            is_long = prices.is_long[b]  # Its own values allow for the grid.
            prices.tied_discharge_per_kwh[b, layer] = prices.discharge_per_kwh[b, layer] if is_long else worth + wear
            prices.tied_charge_per_kwh[b, layer] = (
                prices.charge_per_kwh[b, layer] if is_long else round_trip * worth - wear
            )


@jit
def curtail_at_negative_prices(action: Floats, now: Situation, observation: Floats) -> None:
    """Deploy no more than the import that was chosen leaves room for."""
    plant, tie = now.plant, now.plant.ties[0]
    demand_kw, wind_kw, solar_kw = now.next_kw
    if min(observation[tie.price_per_kwh_at], observation[tie.export_price_per_kwh_at]) >= 0 or not wind_kw + solar_kw:
        return
    set_kw = action[plant.action_at[at.GENERATOR_KW] : plant.action_at[at.WIND_FRACTION]].sum()
    share = clip((demand_kw - set_kw - now.import_kw[0]) / (wind_kw + solar_kw), 0.0, 1.0)
    ordered(plant, action, at.WIND_FRACTION)[0] = share * now.kept[WIND]
    ordered(plant, action, at.SOLAR_FRACTION)[0] = share * now.kept[SOLAR]
