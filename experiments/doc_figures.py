"""The docs' pictures of a simulated day, of one step, and of plans.

python experiments/doc_figures.py [--out docs/figures]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ems_bench import evaluate, protocol
from ems_policies import Plan, RegulationAGC, RegulationDroop
from microgrid_env import System, load_system
from microgrid_env.horizon import STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY, Floats
from microgrid_env.plant.drawing import draw_stack
from microgrid_env.plant.quantities import GREEN, RED

_SEED = 0  # the reference day
_CLOSE_UP_STEP = 13 * 60 // STEP_MINUTES  # at 13:00, when both wind and sun fluctuate
_STEP_EPSILON = 1.0  # so little reserve that limit hits are easy to see
_GENERATOR_COLOUR = "#a8652f"
_LEGEND = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}
_DPI = 110


class Step(NamedTuple):
    plan: Plan
    trace: dict[str, Floats]
    ageing_cost: float


def simulate(policy: RegulationAGC | RegulationDroop, count: int) -> list[Step]:
    """The first steps of the reference day."""
    env = gym.make("microgrid_env/Site-v0", site=policy.system, control=policy.control, record=True)
    obs, _ = env.reset(seed=_SEED)
    policy.reset()
    steps = []
    for _ in range(count):
        plan = policy.plan(obs)
        obs, _, _, _, info = env.step(policy.act(obs))
        steps.append(Step(plan, info["trace"], info["degradation_cost"]))
    return steps


def draw_day(path: Path) -> None:
    """CIGRE's reference day as 5-minute means, beside the seconds of one step."""
    system = load_system("cigre")
    steps = simulate(RegulationAGC(system, **protocol.settings_for("cigre", "plain")["r-agc"]), STEPS_PER_DAY)
    means = {key: np.array([step.trace[key].mean(axis=0) for step in steps]) for key in steps[0].trace}
    hours = np.linspace(0, 24, STEPS_PER_DAY + 1)

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    day, close_up = figure.subplots(1, 2, width_ratios=[5, 2], sharey=True)
    draw_stack(day, system, hours, means)
    day.get_legend().remove()
    handles, names = day.get_legend_handles_labels()
    names = [name.replace("unit", "generator") for name in names]
    figure.legend(handles, names, loc="outside right center", frameon=False, fontsize="small")
    day.axvline(hours[_CLOSE_UP_STEP], color="black", linestyle=":", linewidth=1)
    day.set(title="A day, dispatched every 5 minutes", xlabel="hour", ylabel="power, kW", xticks=range(0, 25, 3))
    draw_stack(close_up, system, np.arange(STEP_SECONDS + 1.0), steps[_CLOSE_UP_STEP].trace)
    close_up.get_legend().remove()
    close_up.set(title=f"The 5 minutes from {_clock(_CLOSE_UP_STEP)}", xlabel="second", ylabel="")
    figure.savefig(path, dpi=_DPI)


def _clock(step: int) -> str:
    hour, minute = divmod(step * STEP_MINUTES, 60)
    return f"{hour:02}:{minute:02}"


def _draw_unit(axes: Axes, step: Step, unit: int, colour: str) -> None:
    """A unit's set-point and reserve, what it was asked for, and what it gave."""
    set_point_kw = np.append(step.plan.generator_kw[0], step.plan.battery_kw[0])[unit]
    lowest_kw = set_point_kw - step.plan.reserve_down_kw[0, unit]
    highest_kw = set_point_kw + step.plan.reserve_up_kw[0, unit]
    axes.axhspan(lowest_kw, highest_kw, color=colour, alpha=0.15, linewidth=0, label="reserve")
    axes.axhline(set_point_kw, color="black", linestyle="--", linewidth=1, label="set-point")
    reference_kw = step.trace["reference_kw"][:, unit]
    delivered_kw = step.trace["delivered_kw"][:, unit]
    axes.plot(delivered_kw, color=colour, linewidth=1.2, label="delivered power")
    is_clipped = (step.trace["limit_hit"] > 0) & (reference_kw > delivered_kw + 1e-3)
    if is_clipped.any():
        seconds = np.flatnonzero(is_clipped)
        axes.vlines(seconds, delivered_kw[seconds], reference_kw[seconds], color=RED, label="limit hit")


def _draw_control(panels: list[Axes], system: System, step: Step) -> None:
    load, generator, battery, frequency, charge = panels
    trace = step.trace
    planned_kw = step.plan.generator_kw[0].sum() + step.plan.battery_kw[0].sum()
    net_load_kw = trace["demand_kw"] - trace["wind_kw"] - trace["solar_kw"]
    load.plot(net_load_kw, color="#444444", linewidth=1.2, label="net load")
    load.axhline(planned_kw, color="black", linestyle="--", linewidth=1, label="dispatch (all set-points)")
    load.fill_between(range(STEP_SECONDS), planned_kw, net_load_kw, color="#cfd8e3", linewidth=0, label="mismatch")

    running = int(np.argmax(step.plan.generator_on[0]))
    _draw_unit(generator, step, running, _GENERATOR_COLOUR)
    generator.axhline(system.generators[running].max_kw, color=RED, linestyle=":", label="rating")
    _draw_unit(battery, step, len(system.generators), GREEN)
    frequency.plot(trace["frequency_hz"], color="#33548f", linewidth=1.2)
    charge.plot(100 * (trace["soc"][:, 0] - trace["soc"][0, 0]), color=GREEN, linewidth=1.2)
    charge.text(0.02, 0.9, f"ageing costs {step.ageing_cost:.2f} USD", transform=charge.transAxes, va="top")
    charge.set(xlabel="second", xlim=(0, STEP_SECONDS))


def _telling_hits(step: Step) -> int:
    """The seconds in which a lone diesel is at its rating while the battery charges, as docs/concepts.md describes."""
    plan, trace = step.plan, step.trace
    if plan.generator_on[0].sum() != 1 or plan.battery_kw[0, 0] >= 0 or trace["shed_kw"].any():
        return 0
    running = int(np.argmax(plan.generator_on[0]))
    return int((trace["reference_kw"][:, running] > trace["delivered_kw"][:, running] + 1e-3).sum())


def draw_step(path: Path) -> None:
    """The same 5 minutes of KLFN's reference day, under R+DRP with droop and under R+AGC with AGC."""
    system = load_system("klfn")
    days = [simulate(kind(system, epsilon=_STEP_EPSILON), STEPS_PER_DAY) for kind in (RegulationDroop, RegulationAGC)]
    number = max(range(STEPS_PER_DAY), key=lambda number: min(_telling_hits(day[number]) for day in days))
    droop, agc = (day[number] for day in days)
    if not (_telling_hits(droop) and _telling_hits(agc)):
        raise SystemExit("no step of the day shows what docs/concepts.md describes")

    figure = Figure(figsize=(10, 8.5), layout="constrained")
    panels = figure.subplots(5, 2, sharex=True, sharey="row", height_ratios=[3, 3, 3, 1.6, 1.6])
    for column, (control, step) in enumerate({"Droop": droop, "AGC": agc}.items()):
        _draw_control(list(panels[:, column]), system, step)
        hits = step.trace["limit_hit"].sum()
        panels[0, column].set_title(f"{control}: {hits:.0f} limit hits in {STEP_SECONDS} seconds")
    labels = ["net load,\nkW", "diesel,\nkW", "battery,\nkW", "frequency,\nHz", "change in\ncharge, %"]
    for (left, right), label in zip(panels, labels, strict=True):
        left.set_ylabel(label)
        handles, names = left.get_legend_handles_labels()
        if handles:
            right.legend(handles, names, **_LEGEND)
    figure.align_ylabels()
    figure.suptitle(f"One step on {system.name}, at {_clock(number)}")
    figure.savefig(path, dpi=_DPI)


def draw_plans(folder: Path) -> None:
    """A plan for the example site that `init` writes, and one of CIGRE's reference day against what happened."""
    with tempfile.TemporaryDirectory() as site:
        state = ["--at", "2024-06-06T15:00", "--soc", "0.6", "--on", "small"]
        for words in (["init", "."], ["plan", "site.toml", *state, "--out", "."]):
            subprocess.run([sys.executable, "-m", "ems_bench", *words], cwd=site, check=True, capture_output=True)
        shutil.copy(Path(site, "plan.png"), folder)
    system = load_system("cigre")
    result = evaluate(RegulationAGC(system, epsilon=1.3), system, seed=_SEED)
    result.plot(plan=72).savefig(folder / "plan-and-outcome.png", dpi=90)


def draw_all(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    draw_day(folder / "day.png")
    draw_step(folder / "step.png")
    draw_plans(folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "figures")
    draw_all(parser.parse_args().out)
