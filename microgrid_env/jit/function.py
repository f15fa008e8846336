"""A function that is compiled when Python first calls it: once for all processes, and with a notice."""

import atexit
import contextlib
import functools
import gc
import hashlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .cache import CheckedCache
from .cores import count_cores
from .subroutines import subroutine

NOTICE = "Compiling to machine code. This happens once for each kind of site and policy, and takes under a minute."
_ASIDE = """import importlib, pickle, sys
module, name, signature = pickle.load(sys.stdin.buffer)
getattr(importlib.import_module(module), name).compile(signature)
"""

Signature = tuple[Any, ...]  # the numba types of the arguments


class CompiledFunction(CPUDispatcher):
    """Its machine code is kept on disk, if any folder is writable. Other compiled functions call it as a subroutine."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        # No fastmath: with it, freshly compiled code and the same code from the cache round differently.
        options.update(nopython=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        super().__init__(function, targetoptions=options)
        self._begun_aside: set[Signature] = set()

    def __reduce__(self) -> str:
        return str(self.py_func.__name__)  # which pickles it by reference

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return subroutine(self.py_func, is_inlined="forceinline" in self.targetoptions)

    def compile(self, signature: Signature) -> Any:
        if self._load(signature):
            return self.overloads[signature].entry_point
        _give_notice()
        with self._taking_turns(signature), _without_garbage_collection():
            return super().compile(signature)  # which first looks in the cache again

    def compile_aside(self, signature: Signature) -> None:
        """Let another process fill the cache meanwhile. Should it fail or come too late, `compile` does the work."""
        is_python = Path(sys.executable or "").name.lower().startswith("python")  # and no program that embeds it
        has_spare_core = count_cores() > 1 and multiprocessing.parent_process() is None
        if self._load(signature) or not (self.stats.cache_path and is_python and has_spare_core):
            return
        if signature in self._begun_aside:
            return
        self._begun_aside.add(signature)
        job = pickle.dumps((self.py_func.__module__, self.py_func.__name__, signature))
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _ASIDE],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            atexit.register(process.kill)
            threading.Thread(target=process.communicate, args=[job], daemon=True).start()

    def _load(self, signature: Signature) -> bool:
        """Whether the code for these types is in memory, or could be read from the cache."""
        with global_compiler_lock:
            if signature not in self.overloads:
                with contextlib.suppress(RuntimeError):  # no folder is writable
                    self._cache = CheckedCache(self.py_func)
                if cached := self._cache.load_overload(signature, self.targetctx):
                    self.add_overload(cached)
            return signature in self.overloads

    @contextlib.contextmanager
    def _taking_turns(self, signature: Signature) -> Iterator[None]:
        """Wait while another process compiles the same. The system frees the lock if that process dies."""
        import filelock

        with contextlib.ExitStack() as held:
            if folder := self.stats.cache_path:
                name = hashlib.sha256(f"{self.py_func.__qualname__}{signature}".encode()).hexdigest()[:16]
                with contextlib.suppress(OSError, NotImplementedError):  # a file system without locks
                    held.enter_context(filelock.FileLock(Path(folder, f"{name}.lock")))
            yield


@functools.cache
def _give_notice() -> None:
    if sys.stderr and sys.stderr.isatty():
        print(NOTICE, file=sys.stderr)


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects that stay in use, so looking through them only takes time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
