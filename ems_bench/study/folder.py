"""Whether a folder's results are this study's own."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from microgrid_env import InputError

from ..output.folders import Folder
from ..running.store import read_versioned
from .results import INDEX, INDEX_FORMAT_VERSION, TABLES
from .spec import Case, StudyFile


def begin_study(folder: Folder, study: Any, spec: StudyFile, cases: list[Case]) -> None:
    """It is the same study if two of these hold: the same file, the same name, and all cases and days are kept."""
    file = None if isinstance(study, Mapping) else _relative(Path(study), folder.path)
    keys = [(own.site, own.variant, own.label, own.settings, own.target_lhp, spec.hours) for own in cases]
    days = {own.site: own.days for own in cases}
    parts = [json.dumps(own, default=str) for own in (*keys, *((site, day) for site in days for day in days[site]))]
    names = [INDEX, "report.html", *(f"{name}.csv" for name in TABLES)]
    folder.check(names)
    if old := folder.about:
        same_file, same_name = file is not None and old["file"] == file, old["name"] == spec.name
        if file is None and old["file"] is None:  # dicts are told apart by their names, if they have any
            same_file = same_name and "name" in spec.model_fields_set
        is_same = same_file + same_name + (set(old["parts"]) <= set(parts)) >= 2
    elif (folder.path / INDEX).exists():
        old = read_versioned(folder.path / INDEX, INDEX_FORMAT_VERSION)
        is_same = old["name"] == spec.name
    if old and not is_same:
        raise InputError(f"{folder.path}: holds another study, “{old['name']}”; choose another folder")
    folder.begin(names, {"name": spec.name, "file": file, "parts": parts})


def _relative(file: Path, folder: Path) -> str:
    """So that both can move together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(file.resolve())
