"""Holding a target LHP by feedback: the sources' recent fluctuations, and a margin in standard deviations of those.

`adaptive` and the rules size their reserves from this. The constants were chosen on days that are not test days.
"""

from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, FiniteFloat

from microgrid_env import System
from microgrid_env.horizon import LEAD_MINUTES, SOURCES, Floats
from microgrid_env.jit import Struct, clip, jit, record_type
from microgrid_env.plant.spaces import Observation

from .base import check_range

_AIM = 0.9  # of the target, since a day ends before every burst of hits is made up for
_GAIN = 0.03  # standard deviations added to the margin for each step's allowance of hits that is overspent
_LEAST_MARGIN, _MOST_MARGIN = 0.5, 6.0

_NEWEST = 0.6  # the last step's weight in the running variance
_TRUST = 0.85 * np.exp(-LEAD_MINUTES / 60)  # of that variance against the site's usual one, along the horizon
_LEAST_TELLING = 0.02  # of its ceiling: below this mean, a source's fluctuation says nothing

# `variance`, `usual` and `first_error` are relative to the source's power. `last_kw` is the last step's forecast.
_SOURCE = record_type(("variance", "usual", "first_error", "least_telling_kw", "last_kw"))
# A rule notes in `footroom_kw` how far demand could fall in the last step, with all wind and sun curtailed.
_LOOP = record_type(floats=("margin", "aim", "worst_miss", "footroom_kw"), integers=("steps",))


Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Learnt(BaseModel):
    """What a `Feedback` hands to a policy that carries on from it."""

    margin: Amount
    footroom_kw: FiniteFloat
    variance: tuple[Amount, Amount, Amount]
    last_kw: tuple[Amount, Amount, Amount]


class Feedback(Struct):
    """What a policy has learnt in this episode."""

    sources: NDArray[Any]
    loop: NDArray[Any]  # one record
    recent: Floats  # the last step's fluctuation of each source in kW, and then its share of limit hits

    @property
    def margin(self) -> float:
        return float(self.loop["margin"][0])

    def reset(self) -> None:
        """Begin with the usual fluctuations, and the margin that would do if they were Gaussian."""
        self.sources["variance"] = self.sources["usual"] ** 2
        self.loop["margin"] = NormalDist().inv_cdf(1 - self.loop["aim"][0] / 2)
        self.loop["steps"] = 0

    def save(self) -> Learnt:
        variance, last_kw = (self.sources[key].tolist() for key in ("variance", "last_kw"))
        return Learnt(margin=self.margin, footroom_kw=self.loop["footroom_kw"][0], variance=variance, last_kw=last_kw)

    def restore(self, learnt: Learnt, has_outcome: bool = True) -> None:
        """`has_outcome` says whether the next observation tells how the step after `save` went."""
        self.sources["variance"], self.sources["last_kw"] = learnt.variance, learnt.last_kw
        self.loop["margin"], self.loop["footroom_kw"] = learnt.margin, learnt.footroom_kw
        self.loop["steps"] = has_outcome

    def observe(self, obs: Observation) -> None:
        """Take in what `learn` needs."""
        np.concatenate((obs["recent_fluctuation_kw"], obs["recent_limit_hits"]), None, self.recent)


def new_feedback(system: System, target_lhp: float, worst_miss: float = np.inf) -> Feedback:
    """A step counts as at most `worst_miss` allowances too many. Beyond that it is an accident, and says little."""
    feedback = Feedback(np.zeros(len(SOURCES), _SOURCE), np.zeros(1, _LOOP), np.zeros(len(SOURCES) + 1))
    feedback.sources["usual"] = system.fluctuations()[:, 0]
    feedback.sources["first_error"] = system.forecast_errors()[:, 0]
    feedback.sources["least_telling_kw"] = _LEAST_TELLING * system.ceilings_kw
    feedback.loop["aim"] = _AIM * check_range("target_lhp", target_lhp, 1e-6, 0.5)
    feedback.loop["worst_miss"] = worst_miss
    feedback.reset()
    return feedback


def feedback_of(policy: object) -> Feedback | None:
    feedback = getattr(policy, "feedback", None)
    return feedback if isinstance(feedback, Feedback) else None


@jit
def learn(feedback: Feedback, next_kw: Floats) -> None:
    """Call this once a step, with the forecast for the coming one. A number that is not finite counts as 0."""
    loop, recent = feedback.loop[0], feedback.recent
    for i, value in enumerate(recent):
        recent[i] = value if np.isfinite(value) else 0.0
    for i, source in enumerate(feedback.sources):
        if loop.steps and source.last_kw > source.least_telling_kw:
            seen = min(recent[i] / source.last_kw, 1.0) ** 2
            source.variance += _NEWEST * (seen - source.variance)
        source.last_kw = next_kw[i]
    if loop.steps:
        miss = min(recent[-1] / loop.aim - 1, loop.worst_miss)
        loop.margin = clip(loop.margin + _GAIN * miss, _LEAST_MARGIN, _MOST_MARGIN)
    loop.steps += 1


@jit
def spread(feedback: Feedback, i: int, h: int, steadiness: float) -> float:
    """The relative standard deviation of source i in interval h, inside the 5 minutes that a dispatch has to last.

    The plant cannot tell an error in the coming interval's forecast from a fluctuation, so that counts as one.
    """
    source = feedback.sources[i]
    usual = source.usual * steadiness
    return float(np.sqrt(_TRUST[h] * source.variance + (1 - _TRUST[h]) * usual**2 + source.first_error**2))


@jit
def fill_spreads(spreads: Floats, feedback: Feedback, steadiness: Floats) -> None:
    for i in range(len(spreads)):
        for h in range(spreads.shape[1]):
            spreads[i, h] = spread(feedback, i, h, steadiness[i, h])
