"""A wrapper that keeps an agent from running the microgrid short of capacity or reserve."""

import itertools
from collections.abc import Iterator
from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from microgrid_env import InputError
from microgrid_env.horizon import Floats
from microgrid_env.interface import TOLERANCE_KW, MicrogridEnv, Observation

from .base import check_range
from .dispatch import Dispatcher, Mask

_MOST_SWITCHES = 3  # beyond these, it tries only adding units, largest first
_DEPLOYMENTS = np.linspace(0, 1, 51)


class Shield(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Changes an action so that every unit can follow its share of `epsilon` standard deviations of fluctuation.

    It switches the fewest generators that it can, then changes curtailment least, then moves set-points
    least. A safe action passes untouched. `info["shield"]` has a sentence for each change.
    It wraps one plain or flat environment, and sees only what the agent sees.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], epsilon: float = 3.0) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, epsilon=epsilon)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(inner := env.unwrapped, MicrogridEnv):
            raise InputError("Shield wraps one environment from gym.make('microgrid_env/...')")
        wrapper = env
        while isinstance(wrapper, gymnasium.Wrapper):
            if isinstance(wrapper, gymnasium.ActionWrapper) or wrapper.action_space != wrapper.env.action_space:
                name = type(wrapper).__name__
                raise InputError(f"Shield must see the action that the plant gets: write {name}(Shield(env))")
            wrapper = wrapper.env
        self._inner, self._dispatcher = inner, Dispatcher(inner.system)
        self._epsilon = check_range("epsilon", epsilon, 0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, info | ({"shield": ""} if "corrections" in info else {})  # under `recordable`

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        obs, asked = self._inner.preview(action)
        safe = self._make_safe(obs, asked)
        changes = self._describe(asked, safe)
        result = self.env.step(safe if changes else action)
        result[4]["shield"] = "; ".join(changes) if isinstance(result[4].get("corrections"), str) else changes
        return result

    def _make_safe(self, obs: Observation, asked: Observation) -> Observation:
        system, dispatcher = self._inner.system, self._dispatcher
        demand_kw, *renewable_kw = dispatcher.next_kw(obs)
        charge_kw, discharge_kw = dispatcher.battery_range_kw(obs)
        scale = self._epsilon * system.first_interval_spread(dispatcher.next_kw(obs))

        # Rows are ways to deploy wind and solar: as asked, then ever further from that.
        wished = np.concatenate([asked["wind_fraction"], asked["solar_fraction"]])
        fractions = np.vstack([wished * _DEPLOYMENTS[:, None], wished + (1 - wished) * _DEPLOYMENTS[:, None]])
        fractions = fractions[np.argsort(abs(fractions - wished).sum(axis=1), kind="stable")]
        net_kw = demand_kw - asked["shed_kw"][0] - fractions @ renewable_kw
        reserve_kw = np.hypot(scale[0] * demand_kw, np.linalg.norm(fractions * renewable_kw * scale[1:], axis=1))
        absorbing_kw = dispatcher.absorbing_kw(fractions * renewable_kw)

        least, on, row = np.inf, asked["generator_on"] > 0.5, 0
        for candidate in self._commitments(obs, on):
            up_kw = net_kw + reserve_kw - dispatcher.max_kw @ candidate - discharge_kw.sum()
            down_kw = reserve_kw - net_kw + dispatcher.min_kw @ candidate - charge_kw.sum() - absorbing_kw
            # If nothing is safe, a lack of capacity weighs most: it sheds load, where a surplus only curtails.
            lacks_kw = 100 * np.maximum(up_kw, 0) + np.maximum(down_kw, 0)
            if lacks_kw.min() < least - TOLERANCE_KW:
                least, on, row = lacks_kw.min(), candidate, int(lacks_kw.argmin())
            if least == 0:
                break

        low_kw, high_kw = np.append(dispatcher.min_kw * on, -charge_kw), np.append(dispatcher.max_kw * on, discharge_kw)
        set_kw = np.append(asked["generator_kw"], asked["battery_kw"])
        safe = asked | {
            "generator_on": on.astype(float),
            "wind_fraction": fractions[row, :1],
            "solar_fraction": fractions[row, 1:],
        }
        up, down = (self._shares(on, asked[f"participation_{way}"]) for way in ("up", "down"))
        mismatch_kw = net_kw[row] - set_kw.sum() + reserve_kw[row] * np.array([[-1], [1]])
        extremes_kw = set_kw + mismatch_kw * np.where(mismatch_kw > 0, up, down)
        beyond_kw = extremes_kw - extremes_kw.clip(low_kw, high_kw)
        if absorbing_kw[row] > 0 and least == 0:  # a unit at its lower limit is then no limit hit
            beyond_kw = np.maximum(beyond_kw, 0)
        if (abs(beyond_kw) <= TOLERANCE_KW).all():
            return safe
        if self._inner.control == "droop":  # shares are fixed, so each unit needs room for its own
            room_kw = np.minimum(up * reserve_kw[row], (high_kw - low_kw) / 2)
            roomy_kw = _balance(set_kw, low_kw + room_kw, high_kw - room_kw, net_kw[row])
            set_kw = _balance(roomy_kw, low_kw, high_kw, net_kw[row])
        else:
            set_kw = _balance(set_kw, low_kw, high_kw, net_kw[row])
            for way, shares, room_kw in (("up", up, high_kw - set_kw), ("down", down, set_kw - low_kw)):
                if (shares * reserve_kw[row] > room_kw + TOLERANCE_KW).any():
                    held_kw = _balance(shares * reserve_kw[row], 0 * room_kw, room_kw, reserve_kw[row])
                    safe[f"participation_{way}"] = held_kw / (held_kw.sum() or 1)
        count = len(system.generators)
        return safe | {"generator_kw": set_kw[:count], "battery_kw": set_kw[count:]}

    def _commitments(self, obs: Observation, asked: Mask) -> Iterator[Mask]:
        """Legal commitments: the asked one, then by the number of switches, smaller units first."""
        must, may = self._dispatcher.freedom(obs)
        free = [g for g in np.argsort(self._dispatcher.max_kw, kind="stable").tolist() if may[g] and not must[g]]
        fewest = min(self._inner.system.fewest_running, may.sum())
        idle = [g for g in reversed(free) if not asked[g]]
        few = (group for size in range(_MOST_SWITCHES + 1) for group in itertools.combinations(free, size))
        for group in itertools.chain(few, (idle[:size] for size in range(_MOST_SWITCHES + 1, len(idle) + 1))):
            candidate = asked.copy()
            candidate[list(group)] ^= True
            if fewest <= candidate.sum() <= self._inner.system.most_running:
                yield candidate

    def _shares(self, on: Mask, weights: Floats) -> Floats:
        droop = self._dispatcher.droop_shares(on)
        weights = np.maximum(weights, 0) * (droop > 0)
        return weights / weights.sum() if self._inner.control == "agc" and weights.any() else droop

    def _describe(self, asked: Observation, safe: Observation) -> tuple[str, ...]:
        def show(values: Floats) -> str:
            return ", ".join(f"{value:.4g}" for value in values)

        changed = [key for key in asked if not np.allclose(asked[key], safe[key], rtol=0, atol=1e-9)]
        return tuple(f"{key}: from {show(asked[key])} to {show(safe[key])}" for key in changed)


def _balance(wanted: Floats, low: Floats, high: Floats, total: float) -> Floats:
    """The nearest point within the limits that sums to `total`, or as near to it as they allow."""
    shifts = np.sort(np.concatenate([low - wanted, high - wanted, [0.0]]))  # where the sum bends
    sums = np.clip(wanted + shifts[:, None], low, high).sum(axis=1)
    return np.clip(wanted + np.interp(total, sums, shifts), low, high)
