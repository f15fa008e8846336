"""Policies that are given as a factory or as a command, and the names under which they are run."""

import functools
import hashlib
import inspect
import io
import sys
import uuid
import weakref
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ems_policies import ExternalPolicy
from ems_policies.external import Command
from microgrid_env import InputError, System
from microgrid_env.interface import forecaster_of

from .failures import is_users

EXEC = "exec:"

Factory = Callable[..., Any]  # It takes the system and any settings, and returns a policy.
_NOT_CONTENTS = ("__dict__", "__weakref__", "_abc_impl", "__slotnames__")  # of a class
_forecasters: weakref.WeakKeyDictionary[Any, "NamedFactory"] = weakref.WeakKeyDictionary()


class Named(str):
    """A policy's name that carries its factory, so that it can go wherever a built-in policy's name does.

    A digest is taken once for each run, so that files which the policy itself writes cannot change it meanwhile.
    """

    factory: Factory

    def digest(self, settings: Mapping[str, Any]) -> str:
        """It changes with the code and the values behind the policy."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # Workers get the factory apart, and results need only the text.


class NamedFactory(Named):
    def __new__(cls, name: str, factory: Factory) -> "NamedFactory":
        return super().__new__(cls, name)

    def __init__(self, name: str, factory: Factory) -> None:
        self.factory = factory
        content = io.BytesIO()
        pickler = _Describer(content)
        try:
            pickler.dump(factory)
        except Exception:  # Nothing is known of it then, so its episodes are never reused.
            content.write(uuid.uuid4().bytes)
        self.modules = users_modules_from(pickler.modules)
        self._digest = _digest([content.getvalue(), *(Path(str(m.__file__)).read_bytes() for m in self.modules)])

    def digest(self, settings: Mapping[str, Any]) -> str:
        return self._digest


class NamedProgram(Named):
    def __new__(cls, name: str, command: str, folder: Path | None = None) -> "NamedProgram":
        return super().__new__(cls, name)

    def __init__(self, name: str, command: str, folder: Path | None = None) -> None:
        self.command = Command(command, folder)
        self.factory = functools.partial(ExternalPolicy, command=command, folder=self.command.folder)
        self._digests: dict[tuple[str, ...], str] = {}  # by the words of the command

    def digest(self, settings: Mapping[str, Any]) -> str:
        words = tuple(self.command.words(settings))
        if words not in self._digests:
            self._digests[words] = _digest(path.read_bytes() for path in self.command.files(settings))
        return self._digests[words]


class _Describer(cloudpickle.Pickler):
    """Pickles a factory only for its digest, and notes the modules that it comes from."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[ModuleType | None] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.append(value)
        elif isinstance(value, type | FunctionType) and value.__module__ != "__main__":
            self.modules.append(sys.modules.get(value.__module__))
        if isinstance(value, type) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            # cloudpickle would give such a class a random number, and no later run could reuse its episodes.
            contents = {key: member for key, member in vars(value).items() if key not in _NOT_CONTENTS}
            return tuple, ((value.__qualname__, value.__bases__),), contents
        return super().reducer_override(value)


def _digest(contents: Iterable[bytes]) -> str:
    digests = sorted(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def users_modules_from(modules: Iterable[ModuleType | None]) -> list[ModuleType]:
    """These modules and those that they import, as far as they are not installed packages."""
    found: list[ModuleType] = []
    waiting: list[Any] = list(modules)
    while waiting:
        module = waiting.pop()
        if not (file := getattr(module, "__file__", None)) or module in found:
            continue
        if is_users(file) and Path(file).is_file():
            found.append(module)
            waiting += [inspect.getmodule(value) for value in vars(module).values()]
    return found


def named_forecaster_of(system: System) -> NamedFactory | None:
    """The name of a user's forecaster, with the digest and the modules that a policy's name would carry."""
    if not (forecaster := forecaster_of(system)):
        return None
    if forecaster not in _forecasters:
        _forecasters[forecaster] = NamedFactory(forecaster.name, forecaster.original)
    return _forecasters[forecaster]


def check_factory(given: Any) -> None:
    """Refuse a policy object, which has its site built in and remembers its episode, and anything not callable."""
    kind = type(given).__name__
    if not isinstance(given, type) and hasattr(given, "act") and hasattr(given, "reset"):
        example = "'exec:COMMAND'" if isinstance(given, ExternalPolicy) else f"{kind}, or lambda system: {kind}(system)"
        raise InputError(
            f"policy: got a {kind} object, but each episode needs a new policy for its own plant. "
            f"Give a name or a factory that takes the system, such as {example}"
        )
    if not callable(given):
        raise InputError(f"policy: should be a name, or a class or function that takes the system, got {given!r}")


def pickled(factory: Factory | None, name: str | None) -> bytes:
    """A factory for a worker. Unlike pickle, cloudpickle takes lambdas and a notebook's classes too."""
    try:
        return cloudpickle.dumps(factory)
    except Exception as error:
        advice = "create what cannot be pickled inside the factory, or pass workers=0"
        raise InputError(f"policy {name}: cannot be sent to a worker: {error}; {advice}") from None


def plain_names(results: Any) -> Any:
    """Results with plain text for every name, so that they keep no factory alive."""
    if isinstance(results, dict):
        return {plain_names(key): plain_names(value) for key, value in results.items()}
    if isinstance(results, list):
        return [plain_names(value) for value in results]
    return str(results) if isinstance(results, Named) else results
