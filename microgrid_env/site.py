"""Loading a site file, built in or a user's own."""

import os
from pathlib import Path

from .errors import InputError
from .schema import read_toml, validate
from .system import System

Site = str | os.PathLike[str] | System

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("sites").glob("*.toml"))}


def load_system(name_or_path: Site) -> System:
    """Load `"klfn"`, `"cigre"` or a site file, with its data. Raises `InputError` on any fault in them."""
    if isinstance(name_or_path, System):
        return name_or_path
    path = BUILT_IN.get(str(name_or_path).lower(), Path(name_or_path))
    if not path.is_file():
        raise InputError(f"{path}: no such site; give {', '.join(BUILT_IN)} or the path of a site file")
    system = validate(System, read_toml(path), path)
    for name, source in system.sources.items():
        if source.file is not None:
            from .data.load import load_series  # pandas is slow to import, and generated days need none

            try:
                system._measured[name] = load_series(source, path.parent, system.timezone)
            except InputError as error:
                raise InputError(f"{path}: {name}: {error}") from None
    return system
