"""The native vector env for Stable-Baselines3, which has a vector interface of its own. Needs the `rl` extra."""

from typing import Any

from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv


class StableBaselinesVecEnv(VecEnv):
    """Wraps `gym.make_vec` of a flat env. Whatever the seed, it trains on unnumbered days, so never on a test day."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        if self._seeds[0] is not None:
            self.envs.reset(seed=self._seeds[0])  # seeds the stream of days, but does not train on that day
        self._reset_seeds()
        return self.envs.reset()[0]

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        obs, rewards, _, truncated, _ = self.envs.step(self._actions)
        if not truncated.any():
            return obs, rewards, truncated, [{} for _ in obs]
        infos = [{"terminal_observation": last, "TimeLimit.truncated": True} for last in obs]
        return self.envs.reset()[0], rewards, truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if indices is not None:
            raise ValueError("the environments share their attributes, so set them for all")
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"there are no single environments to call {method_name} on")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
