"""Running one policy through one episode."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rainflow

from ems_policies.base import Policy
from microgrid_env import Forecaster, System
from microgrid_env.horizon import STEP_HOURS, STEP_MINUTES, STEP_SECONDS, Floats
from microgrid_env.interface import ACCOUNT_KEYS, MicrogridEnv, Site, Start, count_steps

RESULT_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Result:
    """One episode. docs/evaluation.md defines the summary's keys and the steps' columns."""

    summary: dict[str, Any]
    steps: pd.DataFrame
    system: System
    close_up: dict[str, Floats]  # the trace of the step with the most limit hits
    close_up_step: int
    turns: list[Floats]  # each battery's 1-s state of charge, less the points that reverse nothing


def evaluate(
    policy: Policy,
    site: Site,
    *,
    seed: int = 0,
    start: Start | None = None,
    hours: float = 24,
    control: str | None = None,
    forecaster: Forecaster | None = None,
    name: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run `policy` on `site` under the frequency control that it asks for, unless `control` says otherwise."""
    control = control or str(getattr(policy, "control", None) or "agc")
    env = MicrogridEnv(site, control=control, hours=hours, record=True, forecaster=forecaster)
    system = env.system
    obs, opening = env.reset(seed=seed, options={"start": start})
    policy.reset()
    first_soc, earlier_fallbacks = obs["soc"].copy(), getattr(policy, "fallbacks", 0)
    rows: list[dict[str, Any]] = []
    turns = [[first_soc[b : b + 1]] for b in range(len(first_soc))]
    close_up, close_up_step, most_eventful, truncated = {}, 0, (-1.0, 0.0), False
    while not truncated:
        row: dict[str, Any] = {"minute": len(rows) * STEP_MINUTES, "minute_of_day": obs["minute_of_day"][0]}
        began = time.perf_counter()
        action = policy.act(obs)
        row["solve_seconds"] = time.perf_counter() - began
        obs, _, _, truncated, info = env.step(action)
        trace = info["trace"]
        row |= {key: info[key] for key in ACCOUNT_KEYS}
        row |= zip((f"kw:{n}" for n in system.unit_names), trace["delivered_kw"].mean(axis=0), strict=True)
        row |= zip((f"on:{g.name}" for g in system.generators), obs["generator_on"].tolist(), strict=True)
        row |= zip((f"soc:{b.name}" for b in system.batteries), obs["soc"].tolist(), strict=True)
        row["corrections"] = "; ".join(info["corrections"])
        if (eventful := (info["limit_hit_seconds"], obs["recent_fluctuation_kw"].sum())) > most_eventful:
            close_up, close_up_step, most_eventful = trace, len(rows), eventful
        rows.append(row)
        for own, soc in zip(turns, trace["soc"].T, strict=True):
            own.append(soc[np.concatenate([[True], np.diff(np.sign(np.diff(soc))) != 0, [True]])])
        if progress:
            progress(len(rows), count_steps(hours))

    steps, reversals = pd.DataFrame(rows), [np.concatenate(own) for own in turns]
    if "start" in opening:
        first = pd.Timestamp(opening["start"]).tz_convert(system.timezone)
        steps.insert(0, "time", first + pd.to_timedelta(steps["minute"], unit="min"))
    summary = {
        "policy": name or type(policy).__name__,
        **_totals(system, steps, first_soc, obs["soc"]),
        **_footprint(system, steps, reversals),
        "fallbacks": int(getattr(policy, "fallbacks", 0) - earlier_fallbacks),
        "site": system.name,
        "seed": seed,
        "start": opening.get("start"),
        "hours": len(steps) * STEP_MINUTES / 60,
        "control": control,
        "currency": system.currency,
        "data": opening["data"],
        "fluctuation_basis": {name: list(basis) for name, basis in system.fluctuation_basis.items()},
        "data_step_seconds": {name: series.step_seconds for name, series in system.measured.items()},
        "forecasts": "given" if forecaster else system.forecasts,
        "repairs": {name: series.repairs for name, series in system.measured.items() if series.repairs},
        "notes": [f"{name}: {note}" for name, series in system.measured.items() for note in series.notes]
        + _policy_notes(policy),
        "format_version": RESULT_FORMAT_VERSION,
    }
    return Result(summary, steps, system, close_up, close_up_step, reversals)


def side_by_side(results: list[Result]) -> pd.DataFrame:
    """A row for each result, with the plain values of its summary."""
    return pd.DataFrame([{k: v for k, v in own.summary.items() if not isinstance(v, dict | list)} for own in results])


def _policy_notes(policy: Policy) -> list[str]:
    notes = getattr(policy, "notes", None)
    return [note for note in notes if isinstance(note, str) and note] if isinstance(notes, list) else []


def _totals(system: System, steps: pd.DataFrame, first_soc: Floats, last_soc: Floats) -> dict[str, Any]:
    sums = {key: float(steps[key].sum()) for key in ACCOUNT_KEYS}
    total_cost = sums["thermal_cost"] + sums["degradation_cost"] + sums["shedding_cost"] - sums["heat_credit"]
    energy_kwh = np.array([battery.energy_kwh for battery in system.batteries])
    efficiencies = [battery.discharge_efficiency for battery in system.batteries]
    drawn_kwh = float((energy_kwh * efficiencies) @ (first_soc - last_soc))
    seconds = len(steps) * STEP_SECONDS
    return {
        "total_cost": total_cost,
        "adjusted_cost": total_cost + system.settlement_price_per_kwh * drawn_kwh,
        **sums,
        "lhp": sums["limit_hit_seconds"] / seconds,
        "lhp_up": (sums["limit_hit_seconds"] - sums["surplus_hit_seconds"]) / seconds,
        "lhp_down": sums["surplus_hit_seconds"] / seconds,
        "starts": round(sums["starts"]),
        "stops": round(sums["stops"]),
        "trips": round(sums["trips"]),
        "max_frequency_deviation_hz": float(steps["max_frequency_deviation_hz"].max()),
        "final_soc": float(energy_kwh @ last_soc / energy_kwh.sum()) if system.batteries else None,
        "corrected_steps": int((steps["corrections"] != "").sum()),
        "mean_solve_seconds": float(steps["solve_seconds"].mean()),
    }


def _footprint(system: System, steps: pd.DataFrame, turns: list[Floats]) -> dict[str, float | None]:
    """Fuel, CO2, renewable share and battery life. Each is None where the site doesn't say enough."""
    is_known = all(g.litres_per_kwh is not None for g in system.generators)
    litres = float(steps["fuel_litres"].sum()) if is_known else None
    renewable_kwh = float(steps["wind_kwh"].sum() + steps["solar_kwh"].sum())
    produced_kwh = renewable_kwh + float(steps["generator_kwh"].sum())
    lives_used = [
        sum(count * battery.life_used(depth) for depth, count in rainflow.count_cycles(soc.tolist()))
        for battery, soc in zip(system.batteries, turns, strict=True)
    ]
    worst = max(lives_used, default=0)
    return {
        "fuel_litres": litres,
        "co2_kg": None if litres is None or system.co2_kg_per_litre is None else litres * system.co2_kg_per_litre,
        "renewable_share": renewable_kwh / produced_kwh if produced_kwh else None,
        "battery_life_years": len(steps) * STEP_HOURS / 8760 / worst if worst > 1e-12 else None,
    }
