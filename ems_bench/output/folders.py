"""A folder of results is used by one run at a time, and loses no file that somebody else wrote or changed."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock

from microgrid_env import InputError

from .files import json_text, keep_copies, prepare_folder, write_files

logger = logging.getLogger("ems_bench")

LEDGER = ".written"
_LOCK = ".lock"
FORMAT_VERSION = 1


class Folder:
    """A folder with a ledger, which says what the folder is for and holds a digest of each file written there.

    `kind` is the command that writes there. A folder may have no ledger, as a copy without the hidden files has not.
    `is_older` then tells whether the files are that command's results, which by default is told by KIND.json. Nothing
    shows whether those were edited, so each is copied to a subfolder before it is replaced.
    """

    def __init__(self, path: Path, kind: str, ledger: str = LEDGER, is_older: Callable[[], bool] | None = None) -> None:
        self.path = path
        self._kind = kind
        self._ledger_name = ledger
        self._is_older = is_older or self.has_index
        self._ledger: dict[str, Any] = {"format_version": FORMAT_VERSION, "kind": kind, "about": None, "files": {}}
        found = read_object(path / ledger)
        self.has_ledger = set(self._ledger) <= set(found)
        if self.has_ledger:
            self._ledger |= found
        if self._ledger["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: was written by a later release; upgrade, or choose another folder")

    @property
    def about(self) -> Any:
        """What `begin` was last told."""
        return self._ledger["about"]

    def has_index(self) -> bool:
        """Whether KIND.json holds the results of a study, a year or a sizing."""
        index = read_object(self.path / f"{self._kind}.json")
        return {"format_version", "cases" if self._kind == "study" else "results"} <= set(index)

    def check(self, names: Iterable[str]) -> None:
        """Refuse a folder of another kind, and any file of these names that somebody else wrote or changed."""
        if self._ledger["kind"] != self._kind:
            raise InputError(f"{self.path}: holds the results of `{self._ledger['kind']}`; choose another folder")
        for name in names:
            if (path := self.path / name).exists() and not self._is_ours(path):
                how = "was changed after it was written" if name in self._ledger["files"] else "is not from this run"
                raise InputError(f"{path}: {how}, and would be replaced; move it, or choose another folder")

    def begin(self, names: Iterable[str], about: Any = None) -> None:
        """Fail now, and not after the run, if these files cannot be written."""
        self._take_over(list(names))
        self._ledger["about"] = about
        write_files(self.path, self._ledger_file(), durable=False)

    def write(self, contents: Mapping[str, bytes]) -> None:
        write_files(self.path, self.with_ledger(contents))

    def with_ledger(self, contents: Mapping[str, bytes]) -> dict[str, bytes]:
        """These files after the ledger that lists them, for `write_files`.

        The ledger keeps each file's old digest too, in case the run is stopped before the file is replaced.
        """
        self._take_over(list(contents))
        for name, content in contents.items():
            old = [_digest(path.read_bytes())] if (path := self.path / name).exists() else []
            self._ledger["files"][name] = [*old, _digest(content)]
        return {**self._ledger_file(), **contents}

    def _take_over(self, names: list[str]) -> None:
        """Check these files, and enter any in the ledger that it does not list, once a copy of them is safe."""
        self.check(names)
        unlisted = [self.path / name for name in names if name not in self._ledger["files"]]
        if contents := {path.name: path.read_bytes() for path in unlisted if path.exists()}:
            copies = keep_copies(self.path, contents)
            logger.warning(
                "%s: has no record of what was written there, so its files are kept in %s", self.path, copies
            )
            self._ledger["files"] |= {name: [_digest(content)] for name, content in contents.items()}

    def _ledger_file(self) -> dict[str, bytes]:
        return {self._ledger_name: json_text(self._ledger).encode()}

    def _is_ours(self, path: Path) -> bool:
        if not path.is_file():
            return False
        if path.name in self._ledger["files"] or self.has_ledger:
            return _digest(path.read_bytes()) in self._ledger["files"].get(path.name, ())
        return self._is_older()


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


def write_figure(path: Path, png: bytes) -> None:
    """Write a figure that stands alone, with a ledger of its own."""

    def is_a_figure() -> bool:
        return b"Software\0Matplotlib" in path.read_bytes()

    prepare_folder(path.parent)
    Folder(path.parent, "inspect", f"{LEDGER}.{path.stem}", is_older=is_a_figure).write({path.name: png})


def read_object(path: Path) -> dict[str, Any]:
    """A JSON file's object, or an empty one if there is none."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
