"""The same worlds behind float32 `Box` spaces, for reinforcement-learning libraries."""

import math
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from ..env import MicrogridEnv
from ..errors import InputError
from ..horizon import Floats
from ..loading import Site
from ..plant.description import refuse_controller
from ..plant.queries import Mask
from ..plant.spaces import Observation
from ..vector import MicrogridVectorEnv
from .choice import codec_for
from .codec import Codec
from .levers.codec import LeverCodec


def _check_shaping(reward_scale: float, limit_hit_price: float) -> tuple[float, float]:
    if not (0 < reward_scale < math.inf and 0 <= limit_hit_price < math.inf):
        got = f"got {reward_scale!r} and {limit_hit_price!r}"
        raise InputError(f"reward_scale should be above 0, and limit_hit_price at least 0; {got}")
    return float(reward_scale), float(limit_hit_price)


def _allowed_moves(codec: Codec | LeverCodec) -> Mask:
    if not isinstance(codec, LeverCodec):
        raise InputError("only an env with actions='levers' has an action mask")
    return codec.allowed()


class FlatEnv(MicrogridEnv):
    """`MicrogridEnv` with a scaled observation, and an action in -1 to 1 whose set-points always balance.

    Action: a wish for each generator (above 0 runs it), each battery's power, wind and solar curtailment
    (below 0), and each unit's liking for fluctuations. Running generators and any grid take the rest, cheapest first.

    With `actions="levers"`, the observation has the features of the policy `learned`, and the action has a score for
    each of its moves and then its levers. The allowed move with the highest score is made, and `info["action_mask"]`
    says which are allowed next. docs/levers.md describes them all.

    Reward: `reward_scale` × -(cost + `limit_hit_price` × seconds with a limit hit). `info` stays unscaled.
    """

    def __init__(
        self,
        site: Site | None = None,
        *,
        actions: str = "direct",
        reward_scale: float = 1,
        limit_hit_price: float = 0,
        **keywords: Any,
    ) -> None:
        refuse_controller(keywords.get("control", "agc"), "a flat env")
        super().__init__(site, **keywords)
        self.reward_scale, self.limit_hit_price = _check_shaping(reward_scale, limit_hit_price)
        self._codec = codec_for(actions, self.system, self.control, (), keywords.get("scenarios", 0))
        self._has_mask = isinstance(self._codec, LeverCodec)
        self.observation_space, self.action_space = self._codec.observation_space, self._codec.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        obs, info = super().reset(seed=seed, options=options)
        if self._has_mask:
            info["action_mask"] = self.action_masks()
        return obs, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = super().step(action)
        reward = self.reward_scale * (reward - self.limit_hit_price * info["limit_hit_seconds"])
        if self._has_mask:
            info["action_mask"] = self.action_masks()
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> Mask:
        """With `actions="levers"`: for each move, whether it is allowed in the coming step."""
        return _allowed_moves(self._codec)

    def _take(self, action: Any) -> None:
        if isinstance(action, dict):  # from the shield
            super()._take(action)
        else:
            self._codec.decode(action, self._simulator.state.observation, self._simulator.state.action)

    def _observe(self) -> Any:
        return self._codec.encode(self._simulator.state.observation)


class FlatVectorEnv(MicrogridVectorEnv):
    """`num_envs` copies of `FlatEnv`."""

    def __init__(
        self,
        num_envs: int = 1,
        site: Site | None = None,
        *,
        actions: str = "direct",
        reward_scale: float = 1,
        limit_hit_price: float = 0,
        **keywords: Any,
    ) -> None:
        refuse_controller(keywords.get("control", "agc"), "a flat env")
        super().__init__(num_envs, site, **keywords)
        self.reward_scale, self.limit_hit_price = _check_shaping(reward_scale, limit_hit_price)
        self._codec = codec = codec_for(actions, self.system, self.control, (num_envs,), keywords.get("scenarios", 0))
        self._has_mask = isinstance(codec, LeverCodec)
        self.single_observation_space, self.single_action_space = codec.observation_space, codec.action_space
        self.observation_space = batch_space(codec.observation_space, num_envs)
        self.action_space = batch_space(codec.action_space, num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """`seed` is a list, or a number that the environments count up from."""
        obs, info = super().reset(seed=seed, options=options)
        return obs, self._with_mask(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = super().step(actions)
        return obs, rewards, terminated, truncated, self._with_mask(info)

    def action_masks(self) -> Mask:
        """With `actions="levers"`: for each environment and move, whether it is allowed in the coming step."""
        return _allowed_moves(self._codec)

    def plain_observation(self) -> Observation:
        """The present observation as `MicrogridVectorEnv` gives it, in physical units."""
        return super()._observe()

    def _with_mask(self, info: dict[str, Any], present: Mask | None = None) -> dict[str, Any]:
        if self._has_mask:
            info["action_mask"] = self.action_masks()
            info["_action_mask"] = np.ones(self.num_envs, bool) if present is None else present.copy()
        return info

    def _as_final(self, info: dict[str, Any], ended: Mask) -> dict[str, Any]:
        info = super()._as_final(info, ended)
        info["final_info"] = self._with_mask(info["final_info"], ended)
        return info

    def _shape(self, rewards: Floats, info: dict[str, Any]) -> Floats:
        return self.reward_scale * (rewards - self.limit_hit_price * info["limit_hit_seconds"])

    def _take(self, actions: Any) -> None:
        self._codec.decode(actions, self._simulator.state.observation, self._simulator.state.action)

    def _observe(self) -> Any:
        return self._codec.encode(self._simulator.state.observation)
