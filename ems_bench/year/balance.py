"""The year as an energy balance in 5-minute steps, with no policy, reserves or start costs.

It ranks the days for sampling, and guesses the levels of the stores with which a warm-up begins.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env import System
from microgrid_env.devices.table import ACCOUNTS
from microgrid_env.horizon import STEP_HOURS, Floats
from microgrid_env.jit import clip, jit
from microgrid_env.plant.charge import after_self_discharge
from microgrid_env.recording.logged_env import LoggedEnv

from ..episodes.summary import deliverable_kwh
from .device_balance import follow_surplus
from .grid_balance import OF_OUTAGES, follow_grid
from .span import Span
from .water_balance import follow_rivers

HOURS, GENERATOR_KWH, DEMAND_KWH, DRAWN_KWH = range(4)  # the first columns of `Balance.by_day`
# The tally's keys of its columns from `DRAWN_KWH` on. Of the generators' energy, the part from water is foreseen.
FORESEEN = ("drawn_kwh", "generator_kwh", "hydro_kwh", "spilled_kwh", *OF_OUTAGES, *(a.key for a in ACCOUNTS))


class Balance(NamedTuple):
    system: System
    levels: Floats  # (steps + 1, stores), as each step begins
    generator_kwh: Floats  # of the fuel burners, in each step
    demand_kwh: Floats
    accounts: dict[str, Floats]  # of the site's rivers and devices, in each step

    def by_day(self, span: Span) -> Floats:
        """A row for each day: its hours, the generators' energy, the demand, and the figures in `FORESEEN`."""
        first, end = span.days["first"].to_numpy(), span.days["end"].to_numpy()
        generator_kwh, demand_kwh = np.add.reduceat([self.generator_kwh, self.demand_kwh], first, axis=1)
        drawn_kwh = [deliverable_kwh(self.system, fall) for fall in self.levels[first] - self.levels[end]]
        nothing = np.zeros_like(self.demand_kwh)
        accounts = [np.add.reduceat(self.accounts.get(key, nothing), first) for key in FORESEEN[1:]]
        return np.column_stack([span.days["hours"], generator_kwh, demand_kwh, drawn_kwh, *accounts])


class _Store(NamedTuple):
    """A battery's limits in one step, and what a kWh at the bus does to its state of charge."""

    soc_min: float
    soc_max: float
    most_in_kwh: float
    most_out_kwh: float
    soc_per_kwh_in: float
    soc_per_kwh_out: float
    loss_per_step: float


@jit
def _follow_net_load(store: _Store, covered: NDArray[np.bool_], net_kwh: Floats, soc: Floats) -> None:
    """Charge from any surplus and discharge into any shortage. This fills `soc`, and leaves the rest in `net_kwh`."""
    for step in range(len(net_kwh)):
        room_kwh = max(store.soc_max - soc[step], 0.0) / store.soc_per_kwh_in
        held_kwh = max(soc[step] - store.soc_min, 0.0) / store.soc_per_kwh_out
        given_kwh = clip(net_kwh[step], -min(store.most_in_kwh, room_kwh), min(store.most_out_kwh, held_kwh))
        soc_per_kwh = store.soc_per_kwh_out if given_kwh > 0 else store.soc_per_kwh_in
        soc[step + 1] = clip(soc[step] - given_kwh * soc_per_kwh, 0.0, 1.0)
        if covered[step]:
            soc[step + 1] = after_self_discharge(store, soc[step + 1])
        net_kwh[step] -= given_kwh


def year_env(system: System, span: Span, seed: int, control: str = "agc", scenarios: int = 0) -> LoggedEnv:
    """An environment whose one episode is the whole span."""
    env = LoggedEnv(system, control=control, hours=span.hours, across_gaps=True, scenarios=scenarios)
    env.reset(seed=seed, options={"start": span.start.isoformat()})
    return env


def balance_of(env: LoggedEnv, span: Span, repeats: bool = False) -> Balance:
    """The rivers and then the batteries follow the net load, and any grid and then the fuel burners supply the rest.

    The devices take what they must, and any surplus that the batteries would leave. If the year `repeats`, each store
    begins with the level that it has after a year of this data.
    """
    system = env.system
    demand_kwh, wind_kwh, solar_kwh = env.mean_kw * STEP_HOURS * span.covered
    must_burn = max(system.fewest_running - len(system.reservoirs), 0)
    must_run_kw = sum(sorted(generator.min_kw for generator in system.fuel_burners)[:must_burn])
    must_run_kwh = must_run_kw * STEP_HOURS * span.covered
    net_kwh = demand_kwh - wind_kwh - solar_kwh - must_run_kwh
    earlier_runs = math.ceil(span.scale) if repeats else 0
    rivers = follow_rivers(env, span.covered, net_kwh, earlier_runs)
    _, left_kwh = _batteries_follow(system, span, net_kwh - rivers.offered_kwh, earlier_runs)
    devices = follow_surplus(env, span.covered, left_kwh, must_run_kw, earlier_runs)
    net_kwh += devices.taken_kwh
    rivers = follow_rivers(env, span.covered, net_kwh, earlier_runs)
    soc, left_kwh = _batteries_follow(system, span, net_kwh - rivers.offered_kwh, earlier_runs)
    levels = np.vstack([soc, *devices.levels, *rivers.levels]).T
    of_grid = follow_grid(env, span.covered, left_kwh)
    left_kwh += of_grid.get("grid_kwh", 0)
    accounts = devices.accounts | of_grid | rivers.accounts(surplus_kwh=-left_kwh)
    return Balance(system, levels, must_run_kwh + np.maximum(left_kwh, 0), demand_kwh, accounts)


def _batteries_follow(system: System, span: Span, net_kwh: Floats, earlier_runs: int) -> tuple[Floats, Floats]:
    """The most efficient goes first. Returns their states of charge, and what they leave of the net load."""
    net_kwh = net_kwh.copy()
    soc = np.zeros((len(system.batteries), len(net_kwh) + 1))
    round_trips = [battery.charge_efficiency * battery.discharge_efficiency for battery in system.batteries]
    for b in np.argsort(round_trips)[::-1]:
        battery = system.batteries[b]
        store = _Store(
            soc_min=float(battery.soc_min),
            soc_max=float(battery.soc_max),
            most_in_kwh=battery.most_charge_kw * STEP_HOURS,
            most_out_kwh=battery.power_kw * STEP_HOURS,
            soc_per_kwh_in=battery.charge_efficiency / battery.energy_kwh,
            soc_per_kwh_out=1 / battery.discharge_efficiency / battery.energy_kwh,
            loss_per_step=battery.lost_share(STEP_HOURS),
        )
        soc[b, 0] = battery.soc_initial
        for _ in range(earlier_runs):
            _follow_net_load(store, span.covered, net_kwh.copy(), soc[b])
            soc[b, 0] = soc[b, -1]
        _follow_net_load(store, span.covered, net_kwh, soc[b])
    return soc, net_kwh
