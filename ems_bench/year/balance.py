"""A bare energy balance over the year. It ranks the days, and guesses the charge that a stretch begins with."""

from typing import NamedTuple

import numpy as np

from microgrid_env import System
from microgrid_env.compiled import clip, jit
from microgrid_env.horizon import STEP_HOURS, Floats
from microgrid_env.interface import LoggedEnv

from ..summary import deliverable_kwh
from .span import Span


class Balance(NamedTuple):
    soc: Floats  # (steps + 1, B), as each step begins
    by_day: Floats  # (days, 4): hours, and the kWh of generators, of demand, and drawn from the stores


@jit
def _store(net_kwh: Floats, soc: Floats, low: float, high: float, limits_kwh: Floats, per_kwh: Floats) -> None:
    """Take what one store can out of the net load. The limits, and the charge per kWh, are for in and for out."""
    for step in range(len(net_kwh)):
        room_kwh, held_kwh = max(high - soc[step], 0.0) / per_kwh[0], max(soc[step] - low, 0.0) / per_kwh[1]
        given_kwh = clip(net_kwh[step], -min(limits_kwh[0], room_kwh), min(limits_kwh[1], held_kwh))
        soc[step + 1] = clip(soc[step] - given_kwh * per_kwh[int(given_kwh > 0)], 0.0, 1.0)
        net_kwh[step] -= given_kwh


def year_env(system: System, span: Span, seed: int, control: str = "agc") -> LoggedEnv:
    env = LoggedEnv(system, control=control, hours=span.hours, across_gaps=True)
    env.reset(seed=seed, options={"start": span.start.isoformat()})
    return env


def balance_of(env: LoggedEnv, span: Span) -> Balance:
    """Stores take any surplus and give it back at once, the most efficient first."""
    system, (demand_kwh, wind_kwh, solar_kwh) = env.system, env.mean_kw * STEP_HOURS * span.covered
    least_kwh = sum(sorted(g.min_kw for g in system.generators)[: system.fewest_running]) * STEP_HOURS * span.covered
    net_kwh = demand_kwh - wind_kwh - solar_kwh - least_kwh
    soc = np.zeros((len(system.batteries), len(net_kwh) + 1))
    round_trips = [b.charge_efficiency * b.discharge_efficiency for b in system.batteries]
    for b in np.argsort(round_trips)[::-1]:
        own = system.batteries[b]
        soc[b, 0] = own.soc_initial
        limits_kwh = np.array([own.most_charge_kw, own.power_kw]) * STEP_HOURS
        per_kwh = np.array([own.charge_efficiency, 1 / own.discharge_efficiency]) / own.energy_kwh
        _store(net_kwh, soc[b], float(own.soc_min), float(own.soc_max), limits_kwh, per_kwh)
    sums = np.add.reduceat([least_kwh + np.maximum(net_kwh, 0), demand_kwh], span.days["first"].to_numpy(), axis=1)
    drawn_kwh = [deliverable_kwh(system, own) for own in (soc[:, span.days["first"]] - soc[:, span.days["end"]]).T]
    return Balance(soc.T, np.column_stack([span.days["hours"], *sums, drawn_kwh]))
