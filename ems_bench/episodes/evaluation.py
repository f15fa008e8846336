"""Running one policy through one episode."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from ems_policies import FlatPolicy, Plan
from ems_policies.base import Policy
from microgrid_env import InputError, System
from microgrid_env.days.calendar import Start
from microgrid_env.forecasts.choice import forecaster_of
from microgrid_env.horizon import STEP_MINUTES, STEPS_PER_DAY
from microgrid_env.loading import Site
from microgrid_env.plant.description import BY_CONTROLLER
from microgrid_env.plant.simulator import count_steps
from microgrid_env.recording.logged_env import Detail, LoggedEnv
from microgrid_env.recording.wrapped_env import GivenEnv

from .result import Result, step_table
from .summary import figures_of, mean_soc, provenance, tally

logger = logging.getLogger("ems_bench")

_MOST_PLANS = 7 * STEPS_PER_DAY  # A plan takes about 20 kB, so a longer episode keeps only one a day.


def evaluate(
    policy: Policy,
    site: Site | gymnasium.Env[Any, Any],
    *,
    seed: int = 0,
    start: Start | None = None,
    hours: float | None = None,
    control: str | None = None,
    forecaster: Any = None,
    name: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run a policy through one episode.

    Args:
        policy: Any object with ``reset()`` and ``act(obs)``.
        site: ``"klfn"``, ``"cigre"``, a site file or a ``System``. It may also be an env from ``gymnasium.make``, with
            any wrappers. That env then decides ``hours``, ``control`` and ``forecaster``, and others are refused.
        seed: Picks the day and its generated detail.
        start: Where to begin in measured data, in local time, such as ``"2016-03-10T06:00"``.
        hours: The episode's length. The default is 24.
        control: ``"agc"`` or ``"droop"``. The default is the one that the policy is meant for.
        forecaster: Replaces the site's forecasts. Give it to ``load_system`` instead, so that the policy's reserves
            follow its errors.
        name: The policy's name in the summary. The default is that of its class.
        progress: Is called after each step, with the number of steps done and the number of all.

    Returns:
        The summary, the table of steps and the policy's plans.

    Example:
        >>> from ems_policies import LoadFollowing
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> len(evaluate(LoadFollowing(system), system, hours=1).steps)
        12
    """
    env: GivenEnv | LoggedEnv
    if isinstance(site, gymnasium.Env | gymnasium.vector.VectorEnv):
        env = GivenEnv(site)
        notes = _check_given(env, policy, hours, control, forecaster)
        _, opening = env.reset(seed, start)
        steps = env.steps_left
    else:
        hours = 24 if hours is None else hours
        env = LoggedEnv(
            site,
            control=control_of(policy, control),
            hours=hours,
            forecaster=forecaster,
            scenarios=scenarios_for(policy),
        )
        notes = []
        _, opening = env.reset(seed=seed, options={"start": start})
        steps = count_steps(hours)
    system = env.system
    notes += _check_errors(policy, system)
    if system.peak_price_per_kw:
        notes.append("an episode pays a whole month's peak charge, however short it is; a year pays it 12 times")
    policy.reset()
    earlier_fallbacks = count_fallbacks(policy)
    detail = Detail(env.soc)
    plans: dict[int, Plan] = {}
    log = env.run(_keeping_plans(policy, env, steps, plans), steps, detail, progress)

    table = step_table(system, log, env.control, opening.get("start"))
    if "time" in table:
        plans = {step: replace(plan, start=table["time"].iloc[step]) for step, plan in plans.items()}
    summary = {
        "policy": name or type(policy).__name__,
        **figures_of(system, tally(system, log)),
        "final_soc": mean_soc(system, log.levels[-1]),
        "fallbacks": count_fallbacks(policy) - earlier_fallbacks,
        "seed": opening["seed"],
        "start": opening.get("start"),
        "hours": len(table) * STEP_MINUTES / 60,
        "control": env.control,
        **provenance(system, policy_notes(policy) + notes),
    }
    if env.has_forecaster:
        summary["forecasts"] = "given"
    return Result(
        summary,
        table,
        system,
        close_up=detail.close_up,
        close_up_step=detail.close_up_step,
        turns=detail.turns,
        events=detail.events.found,
        switches=detail.switch_log.switches,
        trips=detail.switch_log.trips,
        shortage=detail.shortage.found,
        plans=plans,
    )


def _check_given(env: GivenEnv, policy: Policy, hours: float | None, control: str | None, forecaster: Any) -> list[str]:
    """Refuse what contradicts a user's env, and return the notes that its result should carry."""
    advice = "leave it out here, and give it to gymnasium.make"
    if hours is not None and count_steps(hours) != count_steps(env.hours):
        raise InputError(f"hours: the env was made with {env.hours:g}, not {hours:g}; {advice}")
    if control not in (None, env.control):
        raise InputError(f"control: the env was made with {env.control!r}, not {control!r}; {advice}")
    if forecaster is not None:
        raise InputError(f"forecaster: the env makes its own forecasts; {advice}")
    control_of(policy, env.control)
    is_built_in = type(policy).__module__.startswith("ems_policies.")
    if is_built_in and not isinstance(policy, FlatPolicy) and not isinstance(env.observation_space, Mapping):
        raise InputError(f"{type(policy).__name__} needs observations that are dicts, and this env's are flat")

    meant_for = getattr(policy, "control", None) or env.control
    sends_droop_shares = meant_for == "droop" and is_built_in  # which AGC then follows
    if meant_for != env.control and control is None and not sends_droop_shares:
        raise InputError(
            f"control: the policy is meant for {meant_for!r}, but the env was made with {env.control!r}; give "
            f"control={meant_for!r} to gymnasium.make or, to try it under the other, control={env.control!r} here"
        )
    return [f"the env was wrapped in {', '.join(env.wrappers)}"] if env.wrappers else []


def _check_errors(policy: Policy, system: System) -> list[str]:
    """A note if the policy's reserves were sized for other forecasts than those of the system's forecaster."""
    built_on = getattr(policy, "system", None)
    if not (forecaster := forecaster_of(system)) or not isinstance(built_on, System):
        return []
    if np.array_equal(built_on.forecast_errors(), system.forecast_errors()):
        return []
    note = f"the policy was built on a system without the errors of {forecaster.name}, so its reserves ignore them"
    logger.warning("%s; build it on load_system(site, forecaster=...)", note)
    return [note]


def _keeping_plans(
    policy: Policy, env: GivenEnv | LoggedEnv, steps: int, plans: dict[int, Plan]
) -> Callable[[Any], dict[str, Any]]:
    """The policy's `act`, which also puts any plan behind an action into `plans`, under its step."""
    if not hasattr(policy, "last_plan"):
        return policy.act
    first = env.step_number
    every = 1 if steps <= _MOST_PLANS else STEPS_PER_DAY

    def act(obs: Any) -> dict[str, Any]:
        action = policy.act(obs)
        step = env.step_number - first
        if step % every == 0 and isinstance(policy.last_plan, Plan):
            plans[step] = policy.last_plan
        return action

    return act


def control_of(policy: Policy, control: str | None = None) -> str:
    """The control to run a policy under: the one that is given, or else the one that the policy is meant for."""
    meant_for = str(getattr(policy, "control", None) or "agc")
    if control and (control == BY_CONTROLLER) != (meant_for == BY_CONTROLLER):
        raise InputError(
            f"control: {BY_CONTROLLER!r} is for the policy as-run, and as-run takes no other; got {control!r}"
        )
    if control == "droop" and meant_for == "agc" and "control" in inspect.signature(type(policy)).parameters:
        raise InputError(f"control: this {type(policy).__name__} is for 'agc'; build it with control='droop' too")
    return control or meant_for


def scenarios_for(policy: Policy) -> int:
    """How many a policy wants in its observations."""
    return getattr(policy, "wanted_scenarios", 0)


def count_fallbacks(policy: Policy) -> int:
    """The steps so far in which the policy's usual method failed, if it counts them."""
    return int(getattr(policy, "fallbacks", 0))


def policy_notes(policy: Policy) -> list[str]:
    notes = getattr(policy, "notes", None)
    return [note for note in notes if isinstance(note, str) and note] if isinstance(notes, list) else []
