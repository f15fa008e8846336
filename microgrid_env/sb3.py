"""The native vector env for Stable-Baselines3, which has a vector interface of its own. Needs the `rl` extra."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from .errors import InputError
from .horizon import STEP_SECONDS
from .plant.rules import total_cost


class StableBaselinesVecEnv(VecEnv):
    """Wraps `gym.make_vec` of a flat env. Whatever the seed, it trains on unnumbered days, so never on a test day.

    `options` go to every reset, and those of `set_options` to the next. An episode's last `info` has its
    `total_cost`, `adjusted_cost` and `lhp`, for `VecMonitor`'s `info_keywords`. With `actions="levers"`,
    `env_method("action_masks")` gives the moves that are allowed.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], options: dict[str, Any] | None = None) -> None:
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("StableBaselinesVecEnv resets by itself, so leave autoreset_mode at its default")
        self.envs, self._usual_options = envs, options or {}
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        if self._seeds[0] is not None:
            seeds: Any = list(self._seeds)
            self.envs.reset(seed=seeds)  # seeds the stream of days, but does not train on that day
        options = self._options
        self._reset_seeds()
        self._reset_options()
        return self._begin(options)

    def _begin(self, options: list[dict[str, Any]]) -> Any:
        obs = self.envs.reset(options=self._usual_options or None)[0]
        for env, env_options in enumerate(options):
            if env_options:
                mask = np.arange(self.num_envs) == env
                obs = self.envs.reset(options=self._usual_options | env_options | {"reset_mask": mask})[0]
        self._cost, self._hit_seconds, self._steps = np.zeros(self.num_envs), np.zeros(self.num_envs), 0
        self._first_worth = self._worth()
        return obs

    def _worth(self) -> Any:
        """Unknown for a vector of single envs, which keeps them out of reach."""
        return getattr(self.envs.unwrapped, "stored_worth", lambda: np.full(self.num_envs, np.nan))()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        obs, rewards, _, truncated, info = self.envs.step(self._actions)
        self._cost += total_cost(info)
        self._hit_seconds += info["limit_hit_seconds"]
        self._steps += 1
        if not truncated.any():
            return obs, rewards, truncated, [{} for _ in obs]
        adjusted, lhp = self._cost + self._first_worth - self._worth(), self._hit_seconds / (self._steps * STEP_SECONDS)
        infos = [
            {"terminal_observation": obs[env], "TimeLimit.truncated": True}
            | {"total_cost": float(self._cost[env]), "adjusted_cost": float(adjusted[env]), "lhp": float(lhp[env])}
            for env in range(self.num_envs)
        ]
        return self._begin([]), rewards, truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if indices is not None:
            raise ValueError("the environments share their attributes, so set them for all")
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks" and (action_masks := getattr(self.envs.unwrapped, method_name, None)):
            return list(action_masks()[list(self._get_indices(indices))])
        raise AttributeError(f"there are no single environments to call {method_name} on")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
