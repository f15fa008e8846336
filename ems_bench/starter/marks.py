"""Which of a site file's settings are still marked as `init`'s guesses."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from microgrid_env.loading import BUILT_IN, Site
from microgrid_env.settings.schema import read_text
from microgrid_env.site.changes import Key

_HEADING = re.compile(r"^[ \t]*\[\[?[ \t]*([\w.]+)[ \t]*\]", re.MULTILINE)
_VALUE = r"""(?:"[^"\n]*"|'[^'\n]*'|[^"'#\n])*"""  # up to the line's comment
_MARKED = re.compile(rf"^[ \t]*(\w+)[ \t]*={_VALUE}#[ \t]*guess\b", re.MULTILINE)
_NAME = re.compile(r"""^[ \t]*name[ \t]*=[ \t]*(["'])(.*?)\1""", re.MULTILINE)


def guessed_keys(site: Site, changed: Iterable[str] = ()) -> list[str]:
    """The keys of the lines that have the comment "guess". Those that are `changed` are guesses no more."""
    if not isinstance(site, str | os.PathLike) or str(site).lower() in BUILT_IN:
        return []
    changes = list(map(Key.parse, changed))
    found = []
    for table, number, text in _tables(read_text(Path(site))[0]):
        unit = {"name": name[2]} if table and (name := _NAME.search(text)) else {}
        if table and Key("", "", table) in changes:  # The whole table is replaced.
            continue
        changed_here = {key.name for key in changes if key.table == table and key.reaches(number, unit)}
        marked = [setting for setting in _MARKED.findall(text) if setting not in changed_here]
        found += [".".join(filter(None, [table, unit.get("name"), setting])) for setting in marked]
    return found


def _tables(text: str) -> Iterator[tuple[str, int, str]]:
    """Each table's name, its number among those of that name, and its text. The top of the file has no name."""
    parts = ["", *_HEADING.split(text)]
    names, texts = parts[::2], parts[1::2]
    for index, (name, body) in enumerate(zip(names, texts, strict=True)):
        yield name, names[: index + 1].count(name), body
