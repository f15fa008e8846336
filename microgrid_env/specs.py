"""Gymnasium's record of how an environment was made: with the episode's length, and a site that JSON can hold."""

import dataclasses
import enum
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.envs.registration import EnvSpec

from .days.forecasters import PerfectForecaster
from .loading import BUILT_IN, settings_of
from .site.system import System


class Spec(EnvSpec):
    def to_json(self) -> str:
        kwargs = dict(self.kwargs)
        if isinstance(site := kwargs.get("site"), str) and site.lower() not in BUILT_IN:
            kwargs["site"] = Path(site)
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=json.loads(json.dumps(kwargs, default=_plain))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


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
            fields: dict[str, Any] = {
                field.name: getattr(given, field.name) for field in dataclasses.fields(given) if field.init
            }
            fields["max_episode_steps"] = self._stated_steps or given.max_episode_steps
            given = Spec(**fields)
        self._spec = given
