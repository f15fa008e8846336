"""Finished episodes on disk: one JSON file each, named after its inputs."""

import hashlib
import json
from pathlib import Path
from typing import Any

from microgrid_env import InputError

from ..output.files import keep_copies, prepare_folder, write_files
from .episode import RECORD_FORMAT_VERSION, Record


def read_versioned(path: Path, newest: int) -> Record:
    """A JSON object that states a format version which this release knows."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: is damaged") from None
    if version > newest:
        raise InputError(f"{path}: has format version {version}; this release reads up to {newest}")
    return content


def _shape(content: Any) -> str:
    """A digest of every key and of every list's length, but of no value. It shows whether parts were lost."""

    def outline(value: Any) -> Any:
        if isinstance(value, dict):
            return sorted((key, outline(part)) for key, part in value.items() if key != "shape")
        return len(value) if isinstance(value, list | tuple) else None

    return hashlib.sha256(repr(outline(content)).encode()).hexdigest()[:16]


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "episodes"

    def prepare(self) -> None:
        prepare_folder(self._folder)

    def has(self, key: str) -> bool:
        return (self._folder / f"{key}.json").exists()

    def read(self, key: str) -> Record:
        path = self._folder / f"{key}.json"
        record = read_versioned(path, RECORD_FORMAT_VERSION)
        has_lost_parts = "shape" in record and record["shape"] != _shape(record)
        if has_lost_parts or not {"inputs", "summary"} <= set(record):
            raise InputError(f"{path}: is incomplete")
        return record

    def find(self, key: str) -> Record | None:
        """The record, unless it is missing, damaged or incomplete, and so has to be run again."""
        try:
            return self.read(key)
        except InputError:
            return None

    def save(self, key: str, record: Record) -> None:
        path = self._folder / f"{key}.json"
        if path.is_file() and not self.find(key):  # What looks like damage may be a user's edit.
            keep_copies(self._folder.parent, {path.name: path.read_bytes()})
        write_files(self._folder, {path.name: json.dumps(record | {"shape": _shape(record)}).encode()})
