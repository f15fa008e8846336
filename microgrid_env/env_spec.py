"""Gymnasium's record of how an environment was made: with the episode's length, and a site that JSON can hold."""

import copy
import dataclasses
import enum
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from gymnasium.envs.registration import EnvSpec

from .errors import InputError
from .forecasts.forecasters import PerfectForecaster
from .loading import BUILT_IN, settings_of
from .plant.simulator import Simulator
from .site.system import System


class _Keywords(dict[str, Any]):
    """A spec's keywords, with the length that they lead to. An env that is made from the spec gets a copy."""

    steps: int | None = None

    def copy(self) -> Self:
        return copy.copy(self)


class Spec(EnvSpec):
    """`max_episode_steps` is a limit that the user set, or else the length that follows from `hours`."""

    kwargs: _Keywords

    def to_json(self) -> str:
        """It leaves out a mere length, so that an env which is made from it may have any `hours`."""
        kwargs = dict(self.kwargs)
        if isinstance(site := kwargs.get("site"), str) and site.lower() not in BUILT_IN:
            kwargs["site"] = Path(site)
        kwargs = json.loads(json.dumps(kwargs, default=_plain))
        limit = None if self.max_episode_steps == self.kwargs.steps else self.max_episode_steps
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs, max_episode_steps=limit))


def _plain(value: Any) -> Any:
    if isinstance(value, System):
        return settings_of(value)
    if isinstance(value, os.PathLike):
        return str(Path(value).resolve())
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, enum.Enum):
        return value.value
    if type(value) is PerfectForecaster:
        return "perfect"
    if hasattr(value, "isoformat"):
        return value.isoformat()
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


class HasSpec:
    """`gym.make` sets `spec` last. An episode's length follows `hours`, so the registry cannot state it."""

    _spec: Spec | None = None
    _stated_steps: int | None = None
    _simulator: Simulator

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._spec = None
        if given is None:
            return
        earlier_steps = getattr(given.kwargs, "steps", None)
        if earlier_steps and earlier_steps < self._simulator.steps:
            problem = f"Gymnasium would end each episode after the {earlier_steps} steps of the spec"
            raise InputError(f"hours: {problem}; make a longer env from its id")
        self._spec = Spec(**{f.name: getattr(given, f.name) for f in dataclasses.fields(given) if f.init})
        self._spec.kwargs = _Keywords(given.kwargs)
        self._spec.kwargs.steps = self._stated_steps
        self._spec.max_episode_steps = given.max_episode_steps or self._stated_steps
