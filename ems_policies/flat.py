"""Agents of the flat environments as policies."""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.flat.choice import codec_for
from microgrid_env.plant.spaces import Observation, Rows, action_parts, observation_parts


class FlatPolicy:
    """Lets ``evaluate``, ``compare`` and studies run an agent that was trained on a flat env.

    Args:
        system: The site on which the agent was trained.
        agent: A function from a flat observation to a flat action, or an object with Stable-Baselines3's ``predict``.
        control: The frequency control under which it was trained, ``"agc"`` or ``"droop"``.
        actions: As in the env that it was trained on, ``"direct"`` or ``"levers"``.
        scenarios: As in that env.

    Example:
        >>> import gymnasium
        >>> from ems_bench import evaluate
        >>> from ems_policies import FlatPolicy
        >>> env = gymnasium.make("microgrid_env/KLFNFlat-v0")
        >>> system = env.unwrapped.system
        >>> policy = FlatPolicy(system, lambda obs: env.action_space.sample())
        >>> result = evaluate(policy, system, hours=0.25)
    """

    def __init__(
        self, system: System, agent: Any, control: str = "agc", actions: str = "direct", scenarios: int = 0
    ) -> None:
        self.agent, self.control, self.wanted_scenarios = agent, control, scenarios
        self._codec, self._actions = codec_for(actions, system, control, (), scenarios), Rows(action_parts(system))
        self._keys = list(observation_parts(system, scenarios))
        self._memory = None

    def reset(self) -> None:
        """Forget the last episode."""
        self._memory = None  # of a recurrent agent
        if hasattr(self.agent, "reset"):
            self.agent.reset()

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""
        if isinstance(obs, np.ndarray):  # A flat env does the scaling itself.
            return self._act_flat(obs)
        rows = np.concatenate([obs[key] for key in self._keys], axis=None, dtype=float)[None]
        flat = self._act_flat(self._codec.encode(rows))
        self._codec.decode(flat, rows, action := np.zeros((1, self._actions.width)))
        return self._actions.unpack(action[0])

    def _act_flat(self, observation: Any) -> Any:
        if not hasattr(self.agent, "predict"):
            return self.agent(observation)
        action, self._memory = self.agent.predict(observation, state=self._memory, deterministic=True)
        return action


class RandomPolicy(FlatPolicy):
    """Takes uniformly random flat actions, as an agent does before it has learnt anything.

    Args:
        system: The site, from ``load_system``.
        seed: The seed of the actions.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import RandomPolicy
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(RandomPolicy(system, seed=1), system, hours=0.25)
    """

    def __init__(self, system: System, seed: int = 0) -> None:
        super().__init__(system, self._draw)
        self.seed = seed
        self.reset()

    def reset(self) -> None:
        """Forget the last episode."""
        self._codec.action_space.seed(self.seed)

    def _draw(self, observation: Any) -> Any:
        return self._codec.action_space.sample()
