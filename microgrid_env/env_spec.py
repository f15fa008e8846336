"""Gymnasium's record of how an environment was made: with the episode's length, and a site that JSON can hold."""

import dataclasses
import enum
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.envs.registration import EnvSpec

from .forecasts.forecasters import PerfectForecaster
from .loading import BUILT_IN, settings_of
from .site.system import System

_MAKERS = {(EnvSpec.__module__, "make"), (EnvSpec.__module__, "make_vec")}


class Spec(EnvSpec):
    """`max_episode_steps` is a limit that the user set, or else the length that follows from `hours`.

    Gymnasium makes any such number a limit when it makes an env from the spec, which would cut short one with more
    `hours`. It has no field for a mere length, so the length is kept from its two makers, and from the JSON.
    """

    episode_steps: int | None = None
    _limit: int | None = None

    @property
    def max_episode_steps(self) -> int | None:
        caller = sys._getframe(1)
        if (caller.f_globals.get("__name__"), caller.f_code.co_name) in _MAKERS:
            return self._limit
        return self._limit or self.episode_steps

    @max_episode_steps.setter
    def max_episode_steps(self, limit: int | None) -> None:
        self._limit = limit

    def to_json(self) -> str:
        kwargs = dict(self.kwargs)
        if isinstance(site := kwargs.get("site"), str) and site.lower() not in BUILT_IN:
            kwargs["site"] = Path(site)
        kwargs = json.loads(json.dumps(kwargs, default=_plain))
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs, max_episode_steps=self._limit))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EnvSpec):
            return False
        ours, theirs = _arguments(self), _arguments(other)
        theirs["max_episode_steps"] = other.max_episode_steps or self.episode_steps
        return ours == theirs


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    return {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}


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

    _spec: EnvSpec | None = None
    _stated_steps: int | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        if given is not None:
            limit = given._limit if isinstance(given, Spec) else given.max_episode_steps
            given = Spec(**_arguments(given))
            given.max_episode_steps = limit
            given.episode_steps = self._stated_steps
        self._spec = given
