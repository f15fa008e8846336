"""The tables and the figure of docs/learned.md. The times need an idle machine.

    python experiments/learned_study.py OUESSANT.toml [--out results/learned]

Agents that train_agents.py has left in results/agents are reused, and any others are trained first.
"""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np
import real_plants
from common import Tables, markdown, relative, show
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter
from train_agents import RECIPES, VALIDATION_SEEDS, Recipe, days_under, trained

from ems_bench import TEST_SEEDS, evaluate, protocol
from ems_policies import AdaptiveReserve, Learned, RegulationAGC
from ems_policies.learned.fit import SHIPPED
from ems_policies.learned.weights import read_weights
from microgrid_env import load_system

HELD_OUT = {"test_dates": ["2016-10-01", "2016-12-30"], "forecasts": "history"}
HELD_OUT_DAYS = 91
_OUESSANT_STEPS = 10_000_000
_TIMED_SEEDS = range(800, 803)


def _title(name: str) -> str:
    site, _, track = name.partition("-")
    return f"{site.upper()}, {track or 'plain'}"


def shipped() -> list[dict[str, str]]:
    rows = []
    for name in sorted(RECIPES, key=lambda name: (name.partition("-")[2], "cigre" in name)):
        header = read_weights(path := SHIPPED / f"{name}.npz").header
        made_by = f"`--steps {RECIPES[name].steps} --seed {header.seed}`"
        figures = {"CPU minutes": f"{header.cpu_minutes:.0f}", "Size, kB": f"{path.stat().st_size / 1000:.0f}"}
        rows.append({"Site and track": _title(name), "Options of `train`": made_by, **figures})
    return rows


def seeds() -> list[dict[str, str]]:
    recipe, rows = RECIPES["klfn"], []
    system = recipe.system()
    for seed in recipe.seeds:
        rows.append({"Seed of training": str(seed)})
        for heading, day_seeds in (("Validation days", VALIDATION_SEEDS), ("Test days", TEST_SEEDS)):
            days = days_under(Learned(system, trained("klfn", recipe, seed)), system, day_seeds)
            rows[-1][heading] = f"{days['adjusted_cost'].mean():,.1f}, {days['lhp'].mean():.2%}"
    return rows


def transfer() -> list[dict[str, str]]:
    """The agents for the plain track on the other tracks, against those that were trained for them."""
    rows = []
    for track, site in itertools.product(protocol.TRACKS[1:], protocol.CALIBRATED):
        system = RECIPES[name := f"{site}-{track}"].system()
        plain = days_under(Learned(system, SHIPPED / f"{site}.npz"), system, TEST_SEEDS)
        own = days_under(Learned(system, SHIPPED / f"{name}.npz"), system, TEST_SEEDS)
        rows.append(
            {
                "Site and track": _title(name),
                "The plain agent's extra cost [95%]": relative(plain, own),
                "Its LHP": f"{plain['lhp'].mean():.2%}",
                "LHP of the track's agent": f"{own['lhp'].mean():.2%}",
            }
        )
    return rows


def against_ppo(out: Path) -> list[dict[str, str]]:
    """Stable-Baselines3's PPO and `learned`, on KLFN's test days."""
    import train_ppo  # which needs the `rl` extra

    if not (minutes := out / "cpu-minutes.txt").exists():
        minutes.write_text(str(train_ppo.train("klfn", folder=out)))
    system = load_system("klfn")
    ours = days_under(Learned(system), system, TEST_SEEDS)
    theirs = days_under(train_ppo.trained(system, out), system, TEST_SEEDS)
    agents = {
        "`learned`": (ours, RECIPES["klfn"].steps, read_weights(SHIPPED / "klfn.npz").header.cpu_minutes),
        "Stable-Baselines3's PPO": (theirs, train_ppo.STEPS, float(minutes.read_text())),
    }
    return [
        {
            "Agent": name,
            "Steps of training": f"{steps:,}",
            "CPU minutes": f"{cpu_minutes:.0f}",
            "Adjusted cost": f"{days['adjusted_cost'].mean():,.1f}",
            "Against `learned` [95%]": "" if days is ours else relative(days, ours),
            "LHP": f"{days['lhp'].mean():.2%}",
        }
        for name, (days, steps, cpu_minutes) in agents.items()
    ]


def speed() -> list[dict[str, str]]:
    rows = []
    for site, settings in protocol.CALIBRATED.items():
        system = load_system(site)
        policies = {
            "learned": Learned(system),
            "adaptive": AdaptiveReserve(system),
            "r-agc": RegulationAGC(system, **settings["r-agc"]),
        }
        seconds: dict[str, list[float]] = {name: [] for name in policies}
        for seed in _TIMED_SEEDS:
            for name, policy in policies.items():  # in turns; the first step loads compiled code
                seconds[name] += evaluate(policy, system, seed=seed).steps["solve_seconds"].tolist()[1:]
        ours = np.mean(seconds.pop("learned"))
        ratios = {f"`{name}` takes": f"{np.mean(theirs) / ours:.0f} times as long" for name, theirs in seconds.items()}
        rows.append({"Site": site.upper(), "`learned` takes": f"{1000 * ours:.2f} ms", **ratios})
    return rows


def held_out(site: Path, out: Path) -> list[dict[str, str]]:
    """One unbroken run over the months that training never saw."""
    if not (saved := out / "held-out.json").exists():
        recipe = Recipe(str(site), HELD_OUT, _OUESSANT_STEPS)
        system = recipe.system()
        policies = {name: rule(system, **settings) for name, (rule, settings) in real_plants.RULES.items()}
        policies |= {"adaptive": AdaptiveReserve(system), "learned": Learned(system, trained("ouessant", recipe, 0))}
        months = {"start": HELD_OUT["test_dates"][0], "hours": 24 * HELD_OUT_DAYS}
        summaries = {name: evaluate(policy, system, **months).summary for name, policy in policies.items()}
        out.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(summaries))
    found = json.loads(saved.read_text())
    costs = {name: summary["adjusted_cost"] for name, summary in found.items()}
    rule = min(real_plants.RULES, key=costs.__getitem__)
    return [
        {
            "Policy": f"`{name}`",
            "Adjusted cost, USD a day": f"{costs[name] / HELD_OUT_DAYS:,.0f}",
            "Against the rule": "" if name == rule else f"{costs[name] / costs[rule] - 1:+.1%}",
            "LHP": f"{found[name]['lhp']:.2%}",
            "Shed in all, kWh": f"{found[name]['shed_kwh']:.1f}",
            "Starts a day": f"{found[name]['starts'] / HELD_OUT_DAYS:.1f}",
        }
        for name in (rule, "adaptive", "learned")
    ]


def draw_curves(path: Path) -> None:
    figure = Figure(figsize=(9, 5), layout="constrained")
    columns = figure.subplots(2, 2, sharex="col").T
    for site, (cost_axes, lhp_axes) in zip(protocol.CALIBRATED, columns, strict=True):
        for seed in RECIPES[site].seeds:
            header = read_weights(trained(site, RECIPES[site], seed)).header
            checks = header.checks[1:]  # The first is of an agent that has hardly been trained, and is off the scale.
            millions = [check.steps / 1e6 for check in checks]
            cost_axes.plot(millions, [check.adjusted_cost for check in checks], label=f"seed {seed}")
            lhp_axes.plot(millions, [check.lhp for check in checks])
        lhp_axes.axhline(header.target_lhp, color="grey", linestyle="--", label="target")
        cost_axes.set(title=site.upper(), ylabel="Adjusted cost, USD a day")
        cost_axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        lhp_axes.set(xlabel="Steps of training, millions", ylabel="LHP", xlim=0, ylim=(0, 2 * header.target_lhp))
        lhp_axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        lhp_axes.locator_params(axis="y", nbins=4)
        for axes in (cost_axes, lhp_axes):
            axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def tables(ouessant: Path, out: Path) -> Tables:
    return {
        "agents": markdown(shipped()),
        "agents' seeds": markdown(seeds()),
        "agents' transfer": markdown(transfer()),
        "agent on Ouessant": markdown(held_out(ouessant, out)),
        "agents' speed": markdown(speed()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ouessant", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/learned"))
    options = parser.parse_args()
    show(tables(options.ouessant, options.out))
    draw_curves(options.out / "learning-curves.png")
