"""A solved horizon, and the action that carries out one interval of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from microgrid_env.horizon import HORIZON, SOURCES, Floats
from microgrid_env.interface import Observation

from .milp.matrices import Matrices
from .milp.problem import REGULATION, Problem


@dataclass(frozen=True, eq=False)
class Plan:
    """The whole horizon. The first axis of each array is the 37 intervals; units are generators, then batteries."""

    objective: float  # in the site's currency
    generator_on: Floats
    generator_kw: Floats
    battery_kw: Floats  # positive discharges
    soc: Floats  # expected, at each interval's end
    wind_kw: Floats  # deployed
    solar_kw: Floats
    shed_kw: Floats
    dump_kw: Floats
    forecast_need_kw: Floats
    regulation_need_kw: Floats
    shortfall_kw: Floats  # reserve that no unit holds, summed over kinds and directions
    reserve_up_kw: Floats  # (37, units), of both kinds
    reserve_down_kw: Floats
    regulation_up_kw: Floats  # the regulation part of the above
    regulation_down_kw: Floats
    heat_kw: Floats = field(default_factory=lambda: np.zeros(HORIZON))
    insecure_kw: Floats = field(default_factory=lambda: np.zeros(HORIZON))  # lacking for `secure_frequency`


def read_plan(problem: Problem, matrices: Matrices, x: Floats, objective: float) -> Plan:
    system = problem.system
    padded = np.append(x, 0.0)  # column -1 is a variable that doesn't exist
    count, batteries, kinds = len(system.generators), len(system.batteries), len(problem.reserves)

    def read(name: str, *shape: int) -> Floats:
        found = padded[matrices.columns(name)]
        if found.shape == (*shape, HORIZON):
            return found
        values = np.zeros((*shape, HORIZON))
        values[tuple(map(slice, found.shape))] = found
        return values

    segments = (batteries, problem.segments)
    held = [read("generator_reserve_kw", count, 2, kinds), read("battery_reserve_kw", *segments, 2, kinds).sum(1)]
    reserve_kw, need_kw = np.maximum(np.concatenate(held), 0), read("need_kw", kinds)
    regulation = np.array([reserve.name == REGULATION for reserve in problem.reserves])
    up_kw, down_kw = reserve_kw.sum(axis=2).transpose(1, 2, 0)
    regulation_up_kw, regulation_down_kw = reserve_kw[:, :, regulation].sum(axis=2).transpose(1, 2, 0)
    return Plan(
        objective=objective,
        generator_on=read("on", count).T.round(),
        generator_kw=read("generator_kw", count).T,
        battery_kw=(read("discharge_kw", *segments) - read("charge_kw", *segments)).sum(axis=1).T,
        soc=read("stored_kwh", *segments).sum(axis=1).T / problem.energy_kwh + [b.soc_min for b in system.batteries],
        wind_kw=read("wind_kw"),
        solar_kw=read("solar_kw"),
        shed_kw=read("shed_kw"),
        dump_kw=read("dump_kw"),
        forecast_need_kw=need_kw[~regulation].sum(axis=0),
        regulation_need_kw=need_kw[regulation].sum(axis=0),
        shortfall_kw=read("shortfall_kw", 2, kinds).sum(axis=(0, 1)),
        reserve_up_kw=up_kw,
        reserve_down_kw=down_kw,
        regulation_up_kw=regulation_up_kw,
        regulation_down_kw=regulation_down_kw,
        heat_kw=read("heat_kw"),
        insecure_kw=read("insecure_kw") if matrices.has("insecure_kw") else np.zeros(HORIZON),
    )


def first_action(plan: Plan, obs: Observation, up: Floats, down: Floats) -> dict[str, Any]:
    """The plan's first interval, with these participation weights."""
    _, wind_kw, solar_kw = (float(obs[f"{name}_forecast_kw"][0]) for name in SOURCES)
    return {
        "generator_on": plan.generator_on[0].astype(np.int8),
        "generator_kw": np.maximum(plan.generator_kw[0], 0) * plan.generator_on[0],
        "battery_kw": plan.battery_kw[0].copy(),
        "wind_fraction": np.clip(plan.wind_kw[:1] / wind_kw, 0, 1) if wind_kw > 0 else np.ones(1),
        "solar_fraction": np.clip(plan.solar_kw[:1] / solar_kw, 0, 1) if solar_kw > 0 else np.ones(1),
        "shed_kw": np.maximum(plan.shed_kw[:1], 0),
        "participation_up": up / (up.sum() or 1),
        "participation_down": down / (down.sum() or 1),
    }
