"""Finished episodes on disk: one JSON file each, named after its inputs."""

import json
from pathlib import Path

from microgrid_env import InputError

from ..files import prepare_folder, write_files
from .episode import RECORD_FORMAT_VERSION, Record


def read_versioned(path: Path, newest: int) -> Record:
    """A JSON object that states a format version which this release knows."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged") from None
    if version > newest:
        raise InputError(f"{path}: has format version {version}; this release reads up to {newest}")
    return content


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "episodes"

    def prepare(self) -> None:
        prepare_folder(self._folder)

    def read(self, key: str) -> Record:
        return read_versioned(self._folder / f"{key}.json", RECORD_FORMAT_VERSION)

    def find(self, key: str) -> Record | None:
        """The record, unless it is missing or damaged and so has to be run again."""
        try:
            return self.read(key)
        except InputError:
            return None

    def save(self, key: str, record: Record) -> None:
        write_files(self._folder, {f"{key}.json": json.dumps(record).encode()})
