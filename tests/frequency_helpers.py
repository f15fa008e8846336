"""Plants with inertia, and scipy's solution of their equations, written from docs/frequency.md."""

import numpy as np
import pandas as pd
from helpers import action, battery, generator, system
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from microgrid_env import System, load_system
from microgrid_env.recording.logged_env import Detail, LoggedEnv

RELAYS = [
    {"below_hz": 49.0, "delay_seconds": 0.1, "sheds": 0.2},
    {"below_hz": 48.5, "delay_seconds": 0.1, "sheds": 0.3},
]


def diesel(name, max_kw, inertia_seconds=1.5, **changes):
    return generator(name, max_kw=max_kw, inertia_seconds=inertia_seconds, **changes)


def at(second):
    return {"trip_at_hours": [second / 3600]}


def plant(demand_kw, *generators, **settings):
    """A steady demand, or one for each second, which then holds its last value."""
    if np.isscalar(demand_kw):
        calm = {"mean_kw": demand_kw, "peak_kw": demand_kw, "forecast_error": [0, 0], "fluctuation": [0] * 4}
        return system(demand=calm, generator=list(generators), **settings)
    series = np.pad(np.array(demand_kw, float), (0, 3600 - len(demand_kw)), "edge")
    data = {"demand": pd.Series(series, pd.date_range("2024-01-01", periods=3600, freq="s", tz="UTC"))}
    return load_system({"format_version": 1, "name": "test", "generator": list(generators), **settings}, data=data)


def with_inertia(site, **changes):
    hz = load_system(site).frequency_hz
    relays = [relay | {"below_hz": relay["below_hz"] * hz / 50} for relay in RELAYS]
    constants = {"generator.inertia_seconds": 1.5, "battery.inertia_seconds": 3.0, "relay": relays}
    return load_system(site, constants | changes)


def worst_events(site, control="droop", **orders):
    env = LoggedEnv(site, control=control, hours=1 / 12)
    env.reset(seed=0)
    detail = Detail(env.soc)
    env.run(lambda obs: action(site, **orders), 1, detail)
    return detail.events.found


def random_loss(rng):
    """A fleet whose first generator trips, with its set-points. About half leave some unit too little room."""
    u = rng.uniform
    generators = [
        diesel(f"g{i}", u(200, 1500), u(0.8, 3), droop=u(0.03, 0.06))
        | {"governor_seconds": u(0.01, 0.06), "engine_seconds": u(0.1, 0.5)}
        for i in range(rng.integers(2, 6))
    ]
    generators[0] |= at(10) | {"max_kw": u(100, 700)}
    batteries = [
        battery(f"b{i}", power_kw=u(50, 600), energy_kwh=1000, response_seconds=u(0.01, 0.3))
        | {"inertia_seconds": float(rng.choice([0, u(1, 6)])), "grid_forming": bool(u() < 0.7)}
        for i in range(rng.integers(0, 3))
    ]
    generator_kw = np.array([unit["max_kw"] * u(0.3, 0.95) for unit in generators])
    battery_kw = np.array([unit["power_kw"] * u(-0.1, 0.95) for unit in batteries])
    settings = {"battery": batteries, "load_damping": float(rng.choice([0, u(0.3, 1.2)])), "blackout_below_hz": 30}
    site = plant(float(generator_kw.sum() + battery_kw.sum()), *generators, **settings)
    return site, {"generator_kw": generator_kw, "battery_kw": battery_kw}


def solve_loss(site, generator_kw, battery_kw, seconds, lost=0):
    """Frequency as a function of the time since a generator was lost, and whether a unit met its limit."""
    keep = np.arange(len(site.generators)) != lost
    units = [unit for unit, kept in zip(site.generators, keep, strict=True) if kept]
    stores, demand_kw, n = site.batteries, generator_kw.sum() + battery_kw.sum(), len(units)
    set_kw = np.append(generator_kw[keep], battery_kw)
    high = np.array([g.max_kw for g in units] + [b.power_kw for b in stores])
    low = np.array([g.min_kw for g in units] + [-b.power_kw for b in stores])
    gain = high / [unit.droop for unit in (*units, *stores)]
    first_lag = np.array([g.governor_seconds for g in units] + [b.response_seconds for b in stores])
    rotors = sum(2 * g.inertia_seconds * g.max_kw for g in units)
    virtual = np.array([2 * b.inertia_seconds * b.power_kw * b.grid_forming for b in stores])

    def rates(_, y):
        w, valve, engine = y[0], y[1 : 1 + len(high)], y[1 + len(high) :]

        def surplus_kw(slope):
            given_kw = np.clip(valve[n:] - virtual * slope, low[n:], high[n:]).sum()
            return engine.sum() - rotors * slope + given_kw - demand_kw * (1 + site.load_damping * w)

        moving = (set_kw - gain * w - valve) / first_lag
        moving[((valve >= high) & (moving > 0)) | ((valve <= low) & (moving < 0))] = 0
        return [brentq(surplus_kw, -100, 100), *moving, *((valve[:n] - engine) / [g.engine_seconds for g in units])]

    found = solve_ivp(rates, (0, seconds), [0, *set_kw, *set_kw[:n]], rtol=1e-6, atol=1e-8, dense_output=True)
    saturates = bool((found.y[1 : 1 + len(high)].max(axis=1) >= high).any())
    return (lambda t: site.frequency_hz * (1 + found.sol(t)[0])), saturates


def with_dynamics(plain, rng):
    settings, u = plain.model_dump(by_alias=True), rng.uniform
    for unit in settings["generator"]:
        unit |= {"inertia_seconds": u(0.5, 3), "mean_hours_between_trips": 1.0, "repair_minutes": 5}
        unit |= {"governor_seconds": float(rng.choice([0, 0.02, 0.1])), "engine_seconds": float(rng.choice([0, 0.3]))}
    for unit in settings["battery"]:
        unit |= {"inertia_seconds": float(rng.choice([0, 4])), "response_seconds": float(rng.choice([0, 0.05]))}
    settings |= {"load_damping": float(rng.choice([0, 2])), "agc_time_constant_seconds": float(rng.choice([0, 10]))}
    return System.model_validate(settings | {"relay": RELAYS[: rng.integers(3)], "restore_minutes": u(0, 4)})
