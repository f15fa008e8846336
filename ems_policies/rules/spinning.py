"""The rules' spinning reserve: a stated share of a source, or else as much as holds the target LHP."""

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import DEMAND, SOLAR, SOURCES, WIND, Floats
from microgrid_env.jit import Struct, jit
from microgrid_env.plant import records as at
from microgrid_env.plant import rules as plant_rules

from ..base import check_range
from ..margin import Feedback, learn, new_feedback, spread
from .merit import Situation, intake_kw

Margin = float | None
_UNSTATED = -1.0
_WORST_MISS = 40  # allowances of hits. A rule foresees nothing, so for it a burst is no accident.
_LIKELY_FALL = 2.0  # of demand, in standard deviations


class Spinning(Struct):
    shares: Floats  # of each source, or `_UNSTATED`
    holds_target: bool  # whether any of the site's sources has no stated share
    feedback: Feedback


def new_spinning(
    system: System, target_lhp: float, demand: Margin, renewable: Margin, wind: Margin, solar: Margin
) -> Spinning:
    def share(name: str, margin: Margin, otherwise: float = _UNSTATED) -> float:
        return otherwise if margin is None else check_range(f"{name}_margin", margin, 0)

    of_renewables = share("renewable", renewable)
    shares = [share("demand", demand), share("wind", wind, of_renewables), share("solar", solar, of_renewables)]
    holds_target = any(shares[SOURCES.index(name)] == _UNSTATED for name in system.sources)
    return Spinning(np.array(shares), holds_target, new_feedback(system, target_lhp, _WORST_MISS))


@jit
def _hold_back_surplus(now: Situation) -> None:
    """Leave out the wind and sun that nothing could take. Once curtailed, they neither fluctuate nor cover a lull."""
    plant = now.plant
    charge_kw = intake_kw(now)
    for h in range(now.ahead_kw.shape[1]):
        demand_kw, wind_kw, solar_kw = now.ahead_kw[DEMAND, h], now.ahead_kw[WIND, h], now.ahead_kw[SOLAR, h]
        surplus_kw = wind_kw + solar_kw - demand_kw - charge_kw
        wind_kept, solar_kept = plant_rules.kept_shares(plant, surplus_kw, wind_kw, solar_kw)
        now.ahead_kw[WIND, h] *= wind_kept
        now.ahead_kw[SOLAR, h] *= solar_kept
        if h == 0:
            now.kept[WIND], now.kept[SOLAR] = wind_kept, solar_kept
    for i in range(len(now.next_kw)):
        now.next_kw[i] = now.ahead_kw[i, 0]


@jit
def note_footroom(now: Situation, spinning: Spinning, on: Floats) -> None:
    """Call this once the generators are chosen."""
    loop = spinning.feedback.loop[0]
    loop.footroom_kw = now.next_kw[DEMAND] + intake_kw(now) + now.plant.dump_load_kw
    for g in range(len(on)):
        loop.footroom_kw -= now.plant.units[g].min_kw * on[g]


@jit
def _forgive_low_load(spinning: Spinning) -> None:
    """Leave out hits at the generators' minimum load. A larger margin would start more of them, and make more hits."""
    feedback = spinning.feedback
    fall_kw = _LIKELY_FALL * spread(feedback, DEMAND, 0, 1.0) * feedback.sources[DEMAND].last_kw
    if feedback.loop[0].footroom_kw < fall_kw:
        feedback.recent[-1] = 0.0


@jit
def size_reserve(now: Situation, spinning: Spinning, observation: Floats) -> None:
    """Fill in `now.reserve_kw`. Stated shares add up, and independent fluctuations add in squares."""
    if spinning.holds_target:
        first = now.plant.observation_at[at.FLUCTUATION]  # The limit hits follow the fluctuations.
        for i in range(len(spinning.feedback.recent)):
            spinning.feedback.recent[i] = observation[first + i]
        _forgive_low_load(spinning)
        learn(spinning.feedback, now.next_kw)
        _hold_back_surplus(now)
    for h in range(len(now.reserve_kw)):
        stated_kw = variance = 0.0
        for i, share in enumerate(spinning.shares):
            if share == _UNSTATED:
                variance += (spread(spinning.feedback, i, h, 1.0) * now.ahead_kw[i, h]) ** 2
            else:
                stated_kw += share * now.ahead_kw[i, h]
        now.reserve_kw[h] = stated_kw + spinning.feedback.loop[0].margin * np.sqrt(variance)
