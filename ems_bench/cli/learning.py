"""`train` and `record`: an agent of our own, and episodes for yours."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from . import common as c
from .progress import progress_of

_TOLERATED_EXCESS = 1.5  # times the target LHP


def train(
    site: c.SiteArgument,
    out: Annotated[Path, Option(metavar="FILE", help="Save the weights here, as in agent.npz.")],
    minutes: Annotated[float | None, Option(metavar="M", help="How long to train. Default 10.")] = None,
    steps: Annotated[int | None, Option(help="Train for so many steps instead, which can be repeated.")] = None,
    lhp: Annotated[float, Option(help="The LHP that the agent may have, as a fraction.")] = 0.01,
    control: Annotated[str, Option(help="agc or droop.")] = "agc",
    seed: Annotated[int, Option(min=0, help="Of the first weights, the days and the exploration.")] = 0,
    changes: c.Changes = None,
    forecaster: c.Forecaster = None,
) -> None:
    """Train an agent for the policy `learned`. Ctrl-C or SIGTERM saves what it has learnt."""
    from microgrid_env.printable import printable_line

    from ..workflows import training

    system = c.load(site, changes, forecaster)

    def say(text: str) -> None:
        print(printable_line(text), file=sys.stderr, flush=True)

    def show_check(done: float, steps: int, cost: float, reached_lhp: float) -> None:
        say(f"{done:4.0%} {steps:>13,} steps: {cost:,.0f} {system.currency} a day, LHP {reached_lhp:.2%}")

    say(f"Training on {system.name}. Each line has the adjusted cost and the LHP on the same training days.")
    try:
        with contextlib.redirect_stdout(sys.stderr):  # A user's forecaster may print.
            curve = training.train(
                system,
                out,
                minutes=minutes,
                steps=steps,
                target_lhp=lhp,
                control=control,
                seed=seed,
                progress=show_check,
            )
    except KeyboardInterrupt as stop:
        is_saved = isinstance(stop, training.Stopped)
        say(f"Stopped. What was learnt is saved in {stop}." if is_saved else "Stopped before anything was learnt.")
        raise Exit(130) from None
    if curve["lhp"].iloc[-1] > _TOLERATED_EXCESS * lhp:
        say(f"The LHP is above its target of {lhp:.2%}. Train for longer, or see if `adaptive` can reach it here.")
    c.show(f"Saved the agent in {out}. Give --policy learned --weights {out} to `run` or `compare`.")


def record(
    site: c.SiteArgument,
    dataset: Annotated[str, Option(metavar="ID", help="Minari's name for it, as in microgrid/klfn-adaptive-v0.")],
    policy: Annotated[str, Option(help=c.POLICY_HELP)] = "adaptive",
    days: Annotated[int, Option(min=1, max=10_000, help="The number of episodes, each on another training seed.")] = 10,
    hours: c.Hours = 24,
    setting: c.Settings = None,
    changes: c.Changes = None,
) -> None:
    """Save a policy's episodes as a Minari data set."""
    from ..policies import registry
    from ..policies.naming import Names
    from ..training import recording

    system = c.load(site, changes)
    with progress_of(policy, "episodes") as progress:
        made = registry.make_policy(name := Names().of(policy), system, **c.key_values("--setting", setting))
        folder = recording.record(made, str(name), system, dataset, days, hours, progress)
    c.show(f"Saved {dataset} in {folder}")
