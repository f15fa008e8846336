"""A trained agent as a policy."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env import InputError, System
from microgrid_env.flat.levers.codec import LeverCodec
from microgrid_env.plant.spaces import Observation, Rows, action_parts, observation_parts

from .fit import other_conditions, weights_for
from .outputs import best_actions


class Learned:
    """A neural network that was trained by ``microgrid-ems train``. It needs neither a solver nor PyTorch.

    Args:
        system: The site, from ``load_system``. It must have the generators and batteries that the agent was trained on.
        weights: The file that training wrote. Weights for KLFN and CIGRE come with the package, and are the default.
        control: The frequency control, ``"agc"`` or ``"droop"``. It must be the one under which it was trained.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import Learned
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> evaluate(Learned(system), system, hours=1).summary["shed_kwh"]
        0.0
    """

    def __init__(
        self, system: System, weights: str | os.PathLike[str] | None = None, *, control: str | None = None
    ) -> None:
        if not isinstance(weights, str | os.PathLike | None):
            raise InputError(f"weights: should be the path of a file, got {weights!r}")
        header, self._network = weights_for(system, None if weights is None else Path(weights))
        if control not in (None, header.control):
            raise InputError(
                f"control: the agent was trained under {header.control!r}, and cannot run under {control!r}; "
                "train one with `microgrid-ems train --control`"
            )
        self.control = header.control
        self.training_spans = header.training_spans
        self._site_name = system.name
        self._codec = codec = LeverCodec(system, self.control, (1,), header.mean_demand_kw)
        self._keys = list(observation_parts(system))
        self._row = np.zeros((1, Rows(observation_parts(system)).width))
        self._actions = Rows(action_parts(system))
        inputs, outputs = zip(*(layer.weights.shape for layer in self._network), strict=True)
        if (*inputs, *codec.action_space.shape) != (*codec.observation_space.shape, *outputs):
            raise InputError(f"weights: {weights} is damaged: its layers have the wrong sizes")
        differing = other_conditions(header, system)
        note = f"the agent was trained on {header.site} with other values of {', '.join(differing)}"
        self.notes = [note] if differing else []

    def reset(self) -> None:
        """Forget the last episode. The agent has no memory, so there is nothing to do."""

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""
        self._read(obs)
        flat = best_actions(self._network, self._codec.encode(self._row), self._codec.moves)
        self._codec.decode(flat, self._row, orders := np.empty((1, self._actions.width)))
        action: dict[str, Any] = self._actions.unpack(orders[0])
        action["generator_on"] = action["generator_on"].astype(np.int8)
        return action

    def _read(self, obs: Observation) -> None:
        """A number that is not finite counts as 0."""
        try:
            np.concatenate([obs[key] for key in self._keys], axis=None, out=self._row[0])
        except (KeyError, ValueError):
            raise ValueError(f"the observation is not of {self._site_name}'s generators and batteries") from None
        self._row[~np.isfinite(self._row)] = 0
