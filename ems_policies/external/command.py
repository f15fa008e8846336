"""A program's command line: its words, its settings, and the files that it runs."""

import json
import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from microgrid_env import InputError
from microgrid_env.settings.plain import plain

_PLACEHOLDER = re.compile(r"(?<![\w$])\{([a-z_][a-z0-9_]*)\}")  # but not MATLAB's cells{i}
_SCRIPT_SUFFIXES = (".m", ".py", ".jl", ".R", ".r", ".js", ".sh")
_MENTION = re.compile(r"""[\w./\\-]+|(?<=['"])[^'"\n]+(?=['"])""")  # a name or a path, bare or in quotes


def _split(text: str) -> list[str]:
    """Words end at spaces outside quotes. On Windows a backslash is part of a path, and escapes nothing."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if os.name == "nt":
        lexer.escape = ""
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"policy: cannot split the command {text!r} into words: {str(error).lower()}") from None


class Command:
    """A command that is run in `folder`, with no shell. A word may hold a setting's name in braces."""

    def __init__(self, text: str, folder: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(text, str) or "\0" in text or not (words := _split(text)):
            raise InputError(f"policy: should give a command, as in 'exec:python my_policy.py', got {text!r}")
        self.folder = Path(folder or "").absolute()
        self._program = self._find(words[0])
        self._arguments = words[1:]
        self.settings = list(dict.fromkeys(name for word in words[1:] for name in _PLACEHOLDER.findall(word)))

    def words(self, settings: Mapping[str, Any]) -> list[str]:
        """With the settings' values filled in: text as it is, and anything else as JSON."""

        def value_of(placeholder: re.Match[str]) -> str:
            value = plain(settings.get(placeholder[1], placeholder[0]))
            return str(value) if isinstance(value, str | os.PathLike) else json.dumps(value, default=str)

        return [self._program, *(_PLACEHOLDER.sub(value_of, word) for word in self._arguments)]

    def files(self, settings: Mapping[str, Any]) -> list[Path]:
        """The program, the files that its arguments name, and the scripts that those name in turn."""
        program, *arguments = self.words(settings)
        waiting = [Path(program)]
        folders = [self.folder]
        mentions = [mention for word in arguments for mention in _mentions(word)]
        for name in [*arguments, *(word.partition("=")[2] for word in arguments), *mentions]:
            if os.path.isfile(self.folder / name):
                waiting.append(self.folder / name)
            elif os.path.isdir(self.folder / name):  # as in addpath('lib')
                folders.append(self.folder / name)
        waiting += _scripts_named(mentions, folders)
        found: dict[Path, None] = {}
        while waiting:
            file = waiting.pop().resolve()
            if file not in found and os.access(file, os.R_OK):
                found[file] = None
                if file.suffix in _SCRIPT_SUFFIXES:
                    mentions = _mentions(file.read_text(encoding="utf-8", errors="replace"))
                    folders = list(dict.fromkeys([*folders, file.parent]))
                    folders += _folders_named(mentions, folders)
                    waiting += _scripts_named(mentions, folders)
        return list(found)

    def _find(self, program: str) -> str:
        local = self.folder / program
        has_folder = bool(os.path.dirname(program))
        if found := shutil.which(str(local) if has_folder else program):
            return os.path.abspath(found)
        if os.path.isfile(local):
            advice = "put its interpreter first, as in 'exec:python FILE', or make it executable and write ./FILE"
            raise InputError(f"policy: {program!r} cannot be run as it is; {advice}")
        place = f"in {self.folder}" if has_folder else "on the PATH"
        raise InputError(f"policy: there is no program {program!r} {place}; put a path with spaces in quotes")


def _mentions(text: str) -> list[str]:
    return sorted({*_MENTION.findall(text), *re.findall(r"\w+", text)})


def _folders_named(mentions: list[str], folders: list[Path]) -> list[Path]:
    """As in addpath('lib') or `from lib.rules import margins`, where a script's own name comes apart."""
    paths = []
    for folder, mention in _candidates(mentions, folders):
        if re.search(r"\w", mention):  # A lone slash divides, and names no folder.
            paths += [folder / mention, folder / _as_path(mention)]
    return [path.resolve() for path in paths if os.path.isdir(path)]


def _scripts_named(mentions: list[str], folders: list[Path]) -> list[Path]:
    """A script is named by its path, or without its suffix as a function or a module is."""
    paths = []
    for folder, mention in _candidates(mentions, folders):
        module = _as_path(mention)
        names = [mention, f"{module}.py", f"{module}/__init__.py", f"{module}/__main__.py"]
        names += [mention + suffix for suffix in _SCRIPT_SUFFIXES]
        paths += [folder / name for name in names if name.endswith(_SCRIPT_SUFFIXES)]
    return [path for path in paths if os.path.isfile(path)]


def _candidates(mentions: list[str], folders: list[Path]) -> Iterator[tuple[Path, str]]:
    """Each folder, with each mention that may name something in it. Most words need no look at the disk."""
    for folder in set(folders):
        beginnings = {"", *(_beginning(path.name) for path in folder.glob("*"))}
        yield from ((folder, mention) for mention in mentions if _beginning(mention) in beginnings)


def _as_path(module: str) -> str:
    return module.strip(".").replace(".", "/")


def _beginning(path: str) -> str:
    return re.split(r"[./\\]", path)[0]
