"""Loading a site file, built in or a user's own."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import InputError
from .schema import read_toml, validate
from .system import System

Site = str | os.PathLike[str] | System

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("sites").glob("*.toml"))}

_KEY = re.compile(r"(?:(?P<table>\w+)(?P<which>\[\d+\]|\..+)?\.)?(?P<name>.*)", re.DOTALL)


def load_system(name_or_path: Site, changes: Mapping[str, Any] | None = None) -> System:
    """Load `"klfn"`, `"cigre"` or a site file, with its data. Raises `InputError` on any fault in them.

    `changes` replaces settings of the file, as in `{"battery.energy_kwh": 2000}`. That reaches every
    battery; `battery.NAME.energy_kwh` or `battery[2].energy_kwh` reaches one.
    """
    if isinstance(name_or_path, System):
        if changes:
            raise InputError("changes apply to a site file, not to a system that is already loaded")
        return name_or_path
    path = BUILT_IN.get(str(name_or_path).lower(), Path(name_or_path))
    if not path.is_file():
        raise InputError(f"{path}: no such site; give {', '.join(BUILT_IN)} or the path of a site file")
    settings = read_toml(path)
    system = validate(System, settings, path)
    if changes:
        for key, value in changes.items():
            _change(settings, key, value)
        system = validate(System, settings, f"{name_or_path} with {', '.join(changes)} changed")
    for name, source in system.sources.items():
        if source.file is not None:
            from .data.load import load_series  # pandas is slow to import, and generated days need none

            try:
                system._measured[name] = load_series(source, path.parent, system.timezone)
            except InputError as error:
                raise InputError(f"{path}: {name}: {error}") from None
    return system


def _change(settings: dict[str, Any], key: str, value: Any) -> None:
    table, which, name = _KEY.fullmatch(key.strip()).group("table", "which", "name")  # type: ignore[union-attr]
    found = settings.get(table) if table else settings
    tables = found if isinstance(found, list) else [found] if isinstance(found, dict) else []
    if which:
        tables = [t for i, t in enumerate(tables, 1) if which[1:] in (f"{i}]", t.get("name", table))]
    if not tables:
        raise InputError(f"{key}: the site has no {table}{which or ''} to change")
    for own in tables:
        own[name] = value
