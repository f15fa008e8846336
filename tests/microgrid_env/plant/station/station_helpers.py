"""Episodes as whole series of seconds, and random plants with a controller."""

import numpy as np
from helpers import action, battery, generator, system

from microgrid_env.env import MicrogridEnv
from microgrid_env.plant.station.records import ON_BUS


class Episode:
    """Under the controller or, with `orders`, under that action in every step. `orders` may be a function."""

    def __init__(self, site, steps, orders=None, control="droop", seed=0):
        env = MicrogridEnv(site, control="controller" if orders is None else control, record=True, hours=steps / 12)
        self.observations, self.infos = [env.reset(seed=seed)[0]], []
        for _ in range(steps):
            given = orders(self.observations[-1]) if callable(orders) else action(site, **orders or {})
            obs, _, _, _, info = env.step(given)
            self.observations.append(obs)
            self.infos.append(info)
        self.trace = {key: np.concatenate([info["trace"][key] for info in self.infos]) for key in info["trace"]}

    def total(self, key):
        return sum(info[key] for info in self.infos)

    def spans(self, g, state=ON_BUS):
        """The first second of each spell that generator g spends in this state, and the one after its last."""
        return spans_of(self.trace["generator_state"][:, g] == state)

    def imbalance_kw(self):
        trace = self.trace
        supply_kw = trace["delivered_kw"].sum(axis=1) + trace["wind_kw"] + trace["solar_kw"] + trace["shed_kw"]
        return abs(supply_kw - trace["demand_kw"] - trace["dumped_kw"] - trace["heat_kw"]).max()


def spans_of(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def random_station(rng, **more):
    """A gusty plant, sized so that its controller has much to do."""
    u, count = rng.uniform, rng.integers(2, 6)
    generators = [
        generator(
            f"g{i}",
            max_kw=(size := u(80, 350)),
            min_kw=size * u(0, 0.4),
            no_load_cost_per_hour=u(0, 20),
            start_cost=u(0, 10),
            stop_cost=u(0, 2),
            start_seconds=int(rng.choice([0, 15, 180, 420])),
            cool_down_seconds=int(rng.choice([0, 60, 400])),
            min_up_minutes=int(rng.choice([0, 0, 3, 12])),
            min_down_minutes=int(rng.choice([0, 0, 2, 7])),
            trip_at_hours=[int(u(0, 7200)) / 3600] if u() < 0.4 else [],
            repair_minutes=10,
            initially_on=i == 0,
        )
        for i in range(count)
    ]
    controller = {
        "start_load": u(0.7, 0.95),
        "stop_load": u(0.5, 0.7),
        "start_delay_seconds": int(rng.choice([0, 10, 60])),
        "stop_delay_seconds": int(rng.choice([0, 30, 300])),
        "priority": [f"g{i}" for i in rng.permutation(count)],
    }
    if u() < 0.6:
        controller |= {"start_soc": u(0.2, 0.4), "stop_soc": u(0.55, 0.8), "charge_load": u(0.6, 1)}
    settings = {
        "demand": {"mean_kw": 350, "peak_kw": 450},
        "wind": {"capacity_kw": 500, "energy_share": u(0.1, 0.7)},
        "generator": generators,
        "battery": [battery(power_kw=u(50, 400), energy_kwh=u(20, 100), grid_forming=bool(u() < 0.8))],
        "controller": controller,
        "max_generators_on": int(rng.choice([1, 2, count, count])),
    }
    if u() < 0.3:
        del settings["battery"]
    return system(**settings | more)
