"""A trained agent as a policy."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env import InputError, System
from microgrid_env.plant.spaces import Observation

from .console import Console
from .fit import other_conditions, weights_for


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
        self._console = console = Console(system, self.control, 1, header.mean_demand_kw)
        inputs, outputs = zip(*(layer.weights.shape for layer in self._network), strict=True)
        if (*inputs, console.moves + console.levers) != (console.features, *outputs):
            raise InputError(f"weights: {weights} is damaged: its layers have the wrong sizes")
        differing = other_conditions(header, system)
        note = f"the agent was trained on {header.site} with other values of {', '.join(differing)}"
        self.notes = [note] if differing else []

    def reset(self) -> None:
        """Forget the last episode. The agent has no memory, so there is nothing to do."""

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""
        action: dict[str, Any] = {key: rows[0] for key, rows in self._console.best_actions(self._network, obs).items()}
        action["generator_on"] = action["generator_on"].astype(np.int8)
        return action
