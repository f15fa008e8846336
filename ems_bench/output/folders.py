"""A folder of results is used by one run at a time, and loses no file that somebody else wrote or changed."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from microgrid_env import InputError

from .files import json_text, prepare_folder, write_files

LEDGER = ".written"
_LOCK = ".lock"
FORMAT_VERSION = 1


class Folder:
    """`kind` is "study", "year" or "size". Its ledger says what the folder is for, and which files that wrote."""

    def __init__(self, path: Path, kind: str, ledger: str = LEDGER) -> None:
        self.path, self._kind, self._ledger_name = path, kind, ledger
        self._ledger: dict[str, Any] = {"format_version": FORMAT_VERSION, "kind": kind, "about": None, "files": {}}
        found = read_object(path / ledger)
        self._has_ledger = set(self._ledger) <= set(found)
        if self._has_ledger:
            self._ledger |= found
        if self._ledger["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: was written by a later release; upgrade, or choose another folder")

    @property
    def about(self) -> Any:
        """What `begin` was last told."""
        return self._ledger["about"]

    def check(self, names: Iterable[str]) -> None:
        if self._ledger["kind"] != self._kind:
            raise InputError(f"{self.path}: holds the results of `{self._ledger['kind']}`; choose another folder")
        for name in names:
            if (path := self.path / name).exists() and not self._is_ours(path):
                how = "was changed after it was written" if name in self._ledger["files"] else "is not from this run"
                raise InputError(f"{path}: {how}, and would be replaced; move it, or choose another folder")

    def begin(self, names: Iterable[str], about: Any = None) -> None:
        """Fail now, and not after the run, if these files cannot be written."""
        self.check(names := list(names))
        for name in names:  # of a folder from before there were ledgers
            if (path := self.path / name).exists():
                self._ledger["files"].setdefault(name, [_digest(path.read_bytes())])
        self._ledger["about"] = about
        self.write({})

    def write(self, contents: Mapping[str, bytes]) -> None:
        write_files(self.path, self.with_ledger(contents), durable=bool(contents))

    def with_ledger(self, contents: Mapping[str, bytes]) -> dict[str, bytes]:
        """The ledger goes first, and knows each file's old content too, in case the rest does not follow."""
        self.check(contents)
        for name, content in contents.items():
            old = [_digest(path.read_bytes())] if (path := self.path / name).exists() else []
            self._ledger["files"][name] = [*old, _digest(content)]
        return {self._ledger_name: json_text(self._ledger).encode(), **contents}

    def _is_ours(self, path: Path) -> bool:
        if path.name in self._ledger["files"] or self._has_ledger:
            return path.is_file() and _digest(path.read_bytes()) in self._ledger["files"].get(path.name, ())
        return self._predates_ledgers()

    def _predates_ledgers(self) -> bool:
        """Whether these are the results of a release that kept no ledger."""
        index = read_object(self.path / f"{self._kind}.json")
        return {"format_version", "cases" if self._kind == "study" else "results"} <= set(index)


@contextlib.contextmanager
def locked(path: Path, kind: str) -> Iterator[Folder]:
    """The folder, for this run alone. The operating system frees the lock however the process ends."""
    prepare_folder(path)
    lock = filelock.FileLock(path / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{path}: is in use by another run; wait for that, or choose another folder") from None
    try:
        yield Folder(path, kind)
    finally:
        lock.release()


def read_object(path: Path) -> dict[str, Any]:
    """A JSON file's object, or an empty one if there is none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
