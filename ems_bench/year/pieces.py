"""Some days of a year as a job for the runner. Every piece meets the very seconds that the unbroken year has."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems_policies import Policy
from microgrid_env import System
from microgrid_env.interface import MONEY_KEYS, Log, LoggedEnv

from .. import registry
from ..evaluation import control_of, policy_notes
from ..running.episode import Episode, Record
from ..summary import tally
from .balance import balance_of, year_env
from .span import Span


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece(Episode):
    span: Span
    stretches: list[list[int]]  # of days that follow one another
    warm_up_hours: float = 0  # run before each stretch, and not counted
    plant: Mapping[str, Any] | None = None  # as the piece before left it

    @property
    def _own(self) -> dict[str, Any]:
        """What goes into both the key and the job."""
        return {"stretches": self.stretches, "warm_up_hours": self.warm_up_hours, "plant": self.plant}

    @functools.cached_property
    def inputs(self) -> dict[str, Any]:
        common = self.common_inputs()
        return common | self._own | {"site": _without_money(common["site"]), "span": self.span.digest}

    def job(self) -> dict[str, Any]:
        job = {key: own for key, own in super().job().items() if key in ("system", "factory", "seed")}
        return job | self._own | {"span": self.span, "run": run_piece}


def _without_money(settings: Any) -> Any:
    """So that a change of prices needs no new run."""
    if isinstance(settings, dict):
        return {key: _without_money(own) for key, own in settings.items() if key not in MONEY_KEYS}
    return [_without_money(own) for own in settings] if isinstance(settings, list) else settings


def run_piece(
    system: System, factory: Any, seed: int, span: Span, stretches: list[list[int]], warm_up_hours: float, plant: Any
) -> Record:
    policy = factory(system)
    env = year_env(system, span, seed, control_of(policy))
    balance, edges, days = balance_of(env, span), span.days[["first", "end"]].to_numpy().tolist(), []
    for stretch in stretches:
        first = edges[stretch[0]][0]
        begin = span.before(first, warm_up_hours)
        env.restore_plant(plant or env.plant_at(balance.soc[begin].tolist()))
        env.jump(begin)
        policy.reset()
        _run(env, policy, span.windows(begin, first))
        first_soc = env.soc
        for day in stretch:
            soc, fallbacks = env.soc, getattr(policy, "fallbacks", 0)
            logs = _run(env, policy, span.windows(*edges[day]))
            sums = tally(system, Log._make(map(np.concatenate, zip(*logs, strict=True))), soc)
            days.append(sums | {"day": day, "fallbacks": getattr(policy, "fallbacks", 0) - fallbacks})
    summary = {"days": days, "balance": balance.by_day.tolist(), "plant": env.save_plant()}
    summary |= {"first_soc": first_soc.tolist(), "last_soc": env.soc.tolist(), "notes": policy_notes(policy)}
    return {"summary": summary | {"policy": {"control": env.control, **registry.reported_settings(policy)}}}


def _run(env: LoggedEnv, policy: Policy, windows: list[list[int]]) -> list[Log]:
    logs = []
    for first, end in windows:
        if first != env.step_number:
            env.jump(first)
        logs.append(env.run(policy.act, end - first))
    return logs
