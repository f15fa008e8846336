"""Writing results so that no reader meets half a file, and no spreadsheet runs a user's text."""

import hashlib
import itertools
import json
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from microgrid_env import InputError
from microgrid_env.printable import printable

_LONGEST_STEM = 100  # bytes; file systems allow 255 for a name, with its prefix and ending


def prepare_folder(folder: Path) -> None:
    """Fail now, and not after the run, if results cannot go here."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot write results here: {error.strerror}") from None


def write_files(folder: Path, contents: Mapping[str, bytes], durable: bool = True) -> None:
    """Write every file under another name first, so that a failure leaves the folder as it was."""
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in contents}
    try:
        for name, draft in drafts.items():
            with draft.open("wb") as file:
                file.write(contents[name])
                file.flush()
                if durable:
                    os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def keep_copies(folder: Path, contents: Mapping[str, bytes]) -> Path:
    """Write these files into the first of the subfolders earlier-1, earlier-2 and so on that has none of them."""
    subfolders = (folder / f"earlier-{number}" for number in itertools.count(1))
    subfolder = next(path for path in subfolders if not any(os.path.lexists(path / name) for name in contents))
    prepare_folder(subfolder)
    write_files(subfolder, contents)
    return subfolder


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV with a byte-order mark for Excel, and a quote before any text that would start a formula."""

    def defuse(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        return ("'" if re.match(r"\s*[=+\-@]|[\t\r]", cell) else "") + printable(cell)

    return table.map(defuse).rename(columns=defuse).to_csv(index=False).encode("utf-8-sig")


def file_stem(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".-") or "policy"


def policy_stem(name: str) -> str:
    """Commands that differ only in their punctuation, or far from their start, are told apart by a digest."""
    stem = file_stem(name)
    if re.fullmatch(r"[\w.:-]+", name) and len(stem.encode()) <= _LONGEST_STEM:
        return stem
    shortened = stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
    return f"{shortened}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
