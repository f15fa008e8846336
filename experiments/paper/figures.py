"""Counterparts of the paper's Figures 1 and 2, on the generated reference day, and cost against LHP."""

import gymnasium as gym
import numpy as np
import rainflow
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from ems_bench import StudyResult, evaluate
from ems_bench.study.statistics import paired_difference
from ems_policies import BaseDerating
from microgrid_env import load_system


def cost_against_lhp(claims: StudyResult) -> Figure:
    """Each case against R+AGC at the strictest target, with the paired 95% interval."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (site, days) in zip(figure.subplots(1, 2), claims.episodes.groupby("site", sort=False), strict=True):
        costs = days.pivot(index="seed", columns=["policy", "target_lhp"], values="adjusted_cost")
        for policy, episodes in days.groupby("policy", sort=False):
            lhp = episodes.groupby("target_lhp").lhp.mean()
            found = [paired_difference(costs[policy, target], costs["r-agc", 0.01]) for target in lhp.index]
            low, share, high = (
                [100 * one[f"relative_{key}"] for one in found] for key in ("low", "difference", "high")
            )
            bars = np.abs(np.subtract([low, high], share))
            axes.errorbar(100 * lhp, share, bars, marker="o", capsize=3, elinewidth=0.7, label=policy)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.set(xscale="log", xlabel="limit-hit probability", title=f"{site.upper()}, {len(costs)} generated days")
        axes.set_xticks([1, 2, 5, 10], ["1%", "2%", "5%", "10%"])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set(major_locator=MaxNLocator(steps=[1, 2, 5]), major_formatter=PercentFormatter(decimals=0))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("adjusted cost above R+AGC's at 1%")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def wind_fluctuations() -> Figure:
    """Figure 1: half an hour of wind power, as 5-minute means and the seconds around them."""
    env = gym.make("microgrid_env/KLFN-v0", record=True)
    env.reset(seed=0, options={"start": "2000-01-01T12:00"})
    action = {key: np.zeros(space.shape) for key, space in env.action_space.items()} | {"wind_fraction": 1}
    kw = np.array([env.step(action)[4]["trace"]["wind_kw"] for _ in range(6)])
    means = kw.mean(axis=1)
    minutes = np.arange(kw.size) / 60
    figure = Figure(figsize=(8, 4), layout="constrained")
    power, rest = figure.subplots(2, sharex=True)
    power.plot(minutes, kw.ravel(), linewidth=0.6, label="every second")
    power.stairs(means, np.arange(7) * 5, baseline=None, color="black", label="5-minute mean", zorder=3)
    power.set(ylabel="wind power, kW", title="KLFN, generated reference day, from noon")
    power.legend(frameon=False, ncols=2)
    rest.plot(minutes, (kw - means[:, None]).ravel(), linewidth=0.6)
    rest.set(xlabel="minutes", ylabel="fluctuation, kW", xlim=(0, 30))
    return figure


def rainflow_cycles() -> Figure:
    """Figure 2: the cycles deeper than 3% that rainflow counting finds in a day's state of charge."""
    system = load_system("klfn")
    soc = 100 * np.append(0.5, evaluate(BaseDerating(system, 0.06), system).steps["soc:battery"])
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(np.arange(len(soc)) / 12, soc, color="black", linewidth=1)
    for depth, _, count, first, last in rainflow.extract_cycles(soc):
        if depth > 3:
            colour = "tab:red" if count == 1 else "tab:blue"
            axes.plot([first / 12, last / 12], soc[[first, last]], "o--", color=colour, linewidth=1, markersize=4)
            label = f"{'full' if count == 1 else 'half'}, {depth:.0f}%"
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            along = [0.25, 0.75] if count == 1 else [0.5, 0.5]  # A full cycle can cross the middle of a half one.
            place = np.dot(along, [first, last]) / 12, np.dot(along, soc[[first, last]])
            axes.text(*place, label, color=colour, ha="center", fontsize="small", bbox=box)
    axes.set(xlabel="hours", ylabel="state of charge, %", title="Rainflow cycles: B+DRT on KLFN's reference day")
    return figure
