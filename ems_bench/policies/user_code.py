"""The user's own source files behind a policy or a forecaster, so that an edit to any of them is noticed.

Imports are read from the bytecode, which also shows those inside functions that have not run yet.
"""

import dis
import functools
import hashlib
import importlib.machinery
import importlib.util
import inspect
import pkgutil
import sys
import weakref
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

from .failures import is_ours, is_users

_IMPORTERS = ("import_module", "__import__")  # of the module that their argument names
_LOADERS = (*_IMPORTERS, "spec_from_file_location", "SourceFileLoader", "run_module", "run_path", "exec")
_LOOK_UPS = ("LOAD_NAME", "LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_PADDING = ("EXTENDED_ARG", "PUSH_NULL", "PRECALL")

# For each module in memory: its spec, which a reload replaces, and its file's digest when that spec was first seen.
_as_loaded: weakref.WeakKeyDictionary[ModuleType, tuple[ModuleSpec | None, bytes]] = weakref.WeakKeyDictionary()


class UserCode:
    """The files of these modules, and of all that they and these functions import, but for installed packages.

    `package` is followed even if it is installed. `is_traceable` is false if the code chooses what to load as it runs,
    so that there may be files which `digest` does not cover.
    """

    def __init__(
        self, modules: Iterable[ModuleType | None], functions: Iterable[FunctionType] = (), package: str | None = None
    ) -> None:
        self.modules: list[ModuleType] = []  # those that are in memory
        self.is_traceable = True
        self._package = package
        self._digests: dict[str, bytes] = {}  # by file
        self._uses_path = self._misses_a_module = False
        for module in modules:
            self._add_module(module)
        for function in functions:
            self._follow(_imports_in(function.__code__), function.__globals__.get("__package__"))
        if self._uses_path and self._misses_a_module:  # It may lie in a folder that the code adds to sys.path.
            self.is_traceable = False

    @property
    def digest(self) -> str:
        return digest_of(self._digests.values())

    def _add_module(self, module: ModuleType | None) -> None:
        file = getattr(module, "__file__", None)
        if not (module and file and self._add_file(module.__name__, file, module.__package__)):
            return
        self.modules.append(module)
        # Python goes on running a module that was edited after its import. Such results are not those of the new file.
        if module not in _as_loaded or _as_loaded[module][0] is not module.__spec__:
            _as_loaded[module] = module.__spec__, self._digests[file]
        _, loaded_digest = _as_loaded[module]
        if loaded_digest != self._digests[file]:
            self._digests[file] += loaded_digest
        self._add_module(sys.modules.get(module.__name__.rpartition(".")[0]))
        for value in list(vars(module).values()):
            # A package gains an attribute whenever any code imports one of its modules, which need not be this code.
            is_own_part = isinstance(value, ModuleType) and value.__name__.startswith(f"{module.__name__}.")
            if not is_own_part:
                self._add_module(inspect.getmodule(value))

    def _add_file(self, name: str, file: str, package: str | None) -> bool:
        """Returns whether it is a file of the user's that was not yet known."""
        if file in self._digests or not _is_followed(file, name.partition(".")[0] == self._package):
            return False
        try:
            source = Path(file).read_bytes()
        except OSError:  # as in a zip archive
            self.is_traceable = False
            return False
        self._digests[file] = hashlib.sha256(name.encode() + source).digest()
        if file.endswith(".py"):
            self._follow(_imports_in_source(source), package)
        return True

    def _follow(self, imports: "_Imports", package: str | None) -> None:
        self.is_traceable &= not imports.are_computed
        self._uses_path |= imports.use_path
        for name in imports.names:
            try:
                parts = importlib.util.resolve_name(name, package).split(".")
            except ImportError:  # a relative import outside a package, which would fail
                continue
            self._add_import(parts)

    def _add_import(self, parts: list[str]) -> None:
        """Add each package on the way to a module, and import none. The last part may be no module but a name in it."""
        folders: list[str] = []
        for count, part in enumerate(parts, 1):
            if part == "*":  # Its package's __all__ may list any of them.
                for found in pkgutil.iter_modules(folders):
                    self._add_import([*parts[:-1], found.name])
                return
            name = ".".join(parts[:count])
            if module := sys.modules.get(name):
                self._add_module(module)
                folders = list(getattr(module, "__path__", ()))
                continue
            is_top = count == 1
            spec = importlib.util.find_spec(name) if is_top else importlib.machinery.PathFinder.find_spec(part, folders)
            if spec is None:
                self._misses_a_module |= is_top
                return
            folders = list(spec.submodule_search_locations or ())
            if spec.has_location and spec.origin:
                self._add_file(name, spec.origin, name if folders else name.rpartition(".")[0])


def digest_of(contents: Iterable[bytes]) -> str:
    """It does not depend on their order."""
    digests = sorted(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@functools.cache
def _is_followed(file: str, even_if_installed: bool) -> bool:
    return not is_ours(file) if even_if_installed else is_users(file)


class _Imports(NamedTuple):
    names: list[str]  # `from .a import b` gives ".a" and ".a.b"
    are_computed: bool = False  # whether any is chosen only as the code runs
    use_path: bool = False  # whether the code names sys.path


@functools.lru_cache(1000)
def _imports_in_source(source: bytes) -> _Imports:
    try:
        return _imports_in(compile(source, "<user's code>", "exec", dont_inherit=True))
    except (SyntaxError, ValueError):  # which its import will report
        return _Imports([])


def _imports_in(code: CodeType) -> _Imports:
    names = []
    are_computed = use_path = False
    steps = list(_instructions(code))
    for i, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, members = steps[i - 2].argval, steps[i - 1].argval
            module = "." * level + step.argval
            prefix = f"{module}." if step.argval else module
            names += [module, *(prefix + member for member in members or ())]
        elif step.opname == "IMPORT_FROM" and step.argval in _LOADERS:
            are_computed |= steps[i + 1].argval != step.argval  # Its calls have another name.
        elif step.opname in _LOOK_UPS and step.argval in _LOADERS:
            argument, call = steps[i + 1], steps[min(i + 2, len(steps) - 1)]
            if step.argval in _IMPORTERS and argument.opname == "LOAD_CONST" and call.opname == "CALL":
                names.append(str(argument.argval))
            else:
                are_computed = True
        elif step.opname in _LOOK_UPS and step.argval == "path":
            use_path |= steps[i - 1].argval == "sys"
    return _Imports(names, are_computed, use_path or "sys.path" in names)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and classes that it defines."""
    yield from (step for step in dis.get_instructions(code) if step.opname not in _PADDING)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
