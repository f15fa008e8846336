"""Whether a folder's results are this study's own."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from microgrid_env import InputError

from ..output.folders import Folder
from .index import INDEX, read_index
from .results import TABLES
from .spec import Case, StudyFile


def begin_study(folder: Folder, study: Any, spec: StudyFile, cases: list[Case]) -> None:
    """Claim the folder, unless it holds another study or a file of the user's that would be replaced."""
    about = {
        "name": spec.name,
        "file": None if isinstance(study, Mapping) else _relative(Path(study), folder.path),
        "parts": _parts(spec, cases),
    }
    if earlier := folder.about:
        is_same = _is_same_study(earlier, about, is_named="name" in spec.model_fields_set)
    elif folder.has_index():  # a copy that has lost its ledger
        earlier = read_index(folder.path)
        is_same = earlier["name"] == spec.name
    if earlier and not is_same:
        raise InputError(f"{folder.path}: holds another study, “{earlier['name']}”; choose another folder")
    folder.begin([INDEX, "report.html", *(f"{name}.csv" for name in TABLES)], about)


def _parts(spec: StudyFile, cases: list[Case]) -> list[str]:
    """A text for each case, and one for each site's day."""
    parts: list[Any] = [(*case.identity, spec.hours) for case in cases]
    days_by_site = {case.site: case.days for case in cases}
    parts += [(site, day) for site, days in days_by_site.items() for day in days]
    return [json.dumps(part, default=str) for part in parts]


def _is_same_study(earlier: Mapping[str, Any], now: Mapping[str, Any], is_named: bool) -> bool:
    """It is if two of these hold: it has the same file, it has the same name, and it keeps all cases and days."""
    same_name = earlier["name"] == now["name"]
    if earlier["file"] is None and now["file"] is None:  # Dicts have no file, so a name that was given stands for it.
        same_file = same_name and is_named
    else:
        same_file = earlier["file"] == now["file"]
    keeps_all = set(earlier["parts"]) <= set(now["parts"])
    return [same_file, same_name, keeps_all].count(True) >= 2


def _relative(file: Path, folder: Path) -> str:
    """The file's path from the folder, which stays true if both are moved together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(file.resolve())
