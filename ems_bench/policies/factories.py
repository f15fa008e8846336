"""Policies that are given by a module's name, as a factory or as a command, and the names under which they are run."""

import functools
import io
import sys
import uuid
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Self

import cloudpickle

from ems_policies import ExternalPolicy
from ems_policies.external.command import Command
from microgrid_env import InputError, System
from microgrid_env.forecasts.choice import forecaster_of
from microgrid_env.settings.plugins import import_attribute

from .failures import describe
from .user_code import UserCode, digest_of

EXEC = "exec:"

Factory = Callable[..., Any]  # It takes the system and any settings, and returns a policy.
_NOT_CONTENTS = ("__dict__", "__weakref__", "_abc_impl", "__slotnames__")  # of a class
_forecasters: weakref.WeakKeyDictionary[Any, "NamedFactory"] = weakref.WeakKeyDictionary()


class Named(str):
    """A policy's name that carries its factory, so that it can go wherever a built-in policy's name does.

    A digest is taken once for each run, so that files which the policy itself writes cannot change it meanwhile.
    """

    factory: Factory
    code = UserCode([])  # the user's own Python code behind it

    def __new__(cls, name: str, *_: Any) -> Self:
        return super().__new__(cls, name)

    def digest(self, settings: Mapping[str, Any]) -> str:
        """It changes with the code and the values behind the policy."""
        return self.code.digest

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # Workers get the factory apart, and results need only the text.


class NamedImport(Named):
    """The name is like `package.module:factory`."""

    def __init__(self, name: str) -> None:
        try:
            self.factory = import_attribute(name)
        except (ImportError, AttributeError, SyntaxError, TypeError) as error:
            raise InputError(f"policy: cannot load {name!r}: {error}") from None
        except (Exception, SystemExit) as error:
            raise InputError(f"policy: cannot load {name!r}: {describe(error)}") from None
        if not callable(self.factory):
            raise InputError(f"policy: {name!r} should be a class or function that takes the system")
        check_factory(self.factory)
        module_name = name.partition(":")[0]
        self.code = UserCode([sys.modules.get(module_name)], package=module_name.partition(".")[0])


class NamedFactory(Named):
    """`module` is the one in which the factory was looked up by its name, if it was."""

    def __init__(self, name: str, factory: Factory, module: ModuleType | None = None) -> None:
        self.factory = factory
        content = io.BytesIO()
        pickler = _Describer(content)
        try:
            pickler.dump(factory)
        except Exception:  # Nothing is known of it then, so its episodes are never reused.
            content.write(uuid.uuid4().bytes)
        self.code = UserCode([*pickler.modules, module], pickler.functions)
        self._digest = digest_of([content.getvalue(), self.code.digest.encode()])

    def digest(self, settings: Mapping[str, Any]) -> str:
        return self._digest


class NamedProgram(Named):
    def __init__(self, name: str, command: str, folder: Path | None = None) -> None:
        self.command = Command(command, folder)
        self.factory = functools.partial(ExternalPolicy, command=command, folder=self.command.folder)
        self._digests: dict[tuple[str, ...], str] = {}  # by the words of the command

    def digest(self, settings: Mapping[str, Any]) -> str:
        words = tuple(self.command.words(settings))
        if words not in self._digests:
            self._digests[words] = digest_of(path.read_bytes() for path in self.command.files(settings))
        return self._digests[words]


class _Describer(cloudpickle.Pickler):
    """Pickles a factory only for its digest, and notes the modules that it comes from."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[ModuleType | None] = []
        self.functions: list[FunctionType] = []  # of the running script or notebook

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.append(value)
        elif isinstance(value, type | FunctionType) and value.__module__ != "__main__":
            self.modules.append(sys.modules.get(value.__module__))
        elif isinstance(value, FunctionType):
            self.functions.append(value)
        if isinstance(value, type) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            # cloudpickle would give such a class a random number, and no later run could reuse its episodes.
            contents = {key: member for key, member in vars(value).items() if key not in _NOT_CONTENTS}
            return tuple, ((value.__qualname__, value.__bases__),), contents
        return super().reducer_override(value)


def named_forecaster_of(system: System) -> NamedFactory | None:
    """The name of a user's forecaster, with the digest and the code that a policy's name would carry."""
    if not (forecaster := forecaster_of(system)):
        return None
    if forecaster not in _forecasters:
        module_name, is_imported, _ = forecaster.name.partition(":")
        module = sys.modules.get(module_name) if is_imported else None
        _forecasters[forecaster] = NamedFactory(forecaster.name, forecaster.original, module)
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


def pickled(job: Any, name: str | None) -> bytes:
    """A policy's job or factory, for a worker. Unlike pickle, cloudpickle takes lambdas and a notebook's classes."""
    try:
        return cloudpickle.dumps(job)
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
