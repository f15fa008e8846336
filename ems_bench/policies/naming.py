"""Giving each policy of a run a name of its own, however the policy was given."""

import functools
import itertools
from pathlib import Path
from typing import Any

from microgrid_env import InputError
from microgrid_env.printable import printable_line

from . import registry
from .baseline import about_the_baseline
from .factories import EXEC, Factory, Named, NamedFactory, NamedImport, NamedProgram, check_factory, pickled

GivenPolicy = str | Factory  # a built-in name, "module:factory", "exec:COMMAND", or a factory itself


class Names:
    """The names of one run. `has_workers` says whether its factories must travel to other processes."""

    def __init__(self, has_workers: bool = False) -> None:
        self._has_workers = has_workers
        self._factories: dict[str, NamedFactory] = {}

    def of(self, policy: Any, folder: Path | None = None) -> str:
        """A command's paths are relative to `folder`, which is the current one by default."""
        if isinstance(policy, Named):
            return policy
        if isinstance(policy, str):
            return _from_text(policy, folder)
        check_factory(policy)
        if built_in := _built_in_name(policy):
            return built_in
        if known := next((name for name in self._factories.values() if name.factory == policy), None):
            return known
        name = self._unused(printable_line(_name_of(policy)))
        if self._has_workers:
            pickled(policy, name)
        self._factories[name] = NamedFactory(name, policy)
        return self._factories[name]

    def of_baseline(self, policy: Any, folder: Path | None = None) -> str | None:
        with about_the_baseline():
            return None if policy is None else self.of(policy, folder)

    def _unused(self, name: str) -> str:
        numbered = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
        return next(text for text in numbered if text not in self._factories and text.lower() not in registry.NAMED)


def _from_text(text: str, folder: Path | None) -> str:
    if text.startswith(EXEC):
        return NamedProgram(printable_line(text), text.removeprefix(EXEC), folder)
    if text.lower() in registry.NAMED:
        return text.lower()
    module_name, _, attribute = text.partition(":")
    if not module_name or not attribute:
        built_in = ", ".join(registry.NAMED)
        raise InputError(f"policy: should be {built_in}, package.module:factory or exec:COMMAND, got {text!r}")
    return NamedImport(text)


def _built_in_name(factory: Factory) -> str | None:
    return next((name for name, built_in in registry.NAMED.items() if built_in is factory), None)


def _name_of(factory: Factory) -> str:
    """Like "KeepRunning", "lambda" or "r-agc(epsilon=2)"."""
    if not isinstance(factory, functools.partial):
        return _built_in_name(factory) or str(getattr(factory, "__name__", type(factory).__name__)).strip("<>")
    settings = [
        f"{key}={value if isinstance(value, int | float | str | None) else '...'}"
        for key, value in factory.keywords.items()
    ]
    return f"{_name_of(factory.func)}({', '.join(settings)})"
