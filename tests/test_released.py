"""A program written against a release keeps working. released/ holds what each one promised."""

import ast
import importlib
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import typer
from gymnasium.spaces import Box, Dict
from interface_of import PACKAGES, arguments, commands, describe, resolve, shape, spaces, stand_ins

from ems_bench.cli import app

RELEASES = sorted((Path(__file__).parent / "released").glob("*.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)


@pytest.fixture(autouse=True)
def without_the_rl_extra(monkeypatch):
    for name, module in stand_ins().items():
        monkeypatch.setitem(sys.modules, name, module)


def promises(release, kind):
    lines = (line.partition(": ") for line in release.read_text(encoding="utf-8").splitlines())
    found = {key: value or "exists" for key, _, value in lines if key.startswith(f"{kind} ")}
    assert found
    return found


def parse(signature):
    """The positional names, the names that can be keywords, each one's default, and which stars there are."""
    a = ast.parse(f"def f{signature}: pass").body[0].args
    positional, keyword_only = [p.arg for p in a.posonlyargs + a.args], [p.arg for p in a.kwonlyargs]
    values = [None] * (len(positional) - len(a.defaults)) + a.defaults + a.kw_defaults
    defaults = {
        name: value and ast.unparse(value) for name, value in zip(positional + keyword_only, values, strict=True)
    }
    stars = {star for star, there in {"*": a.vararg, "**": a.kwarg}.items() if there}
    return positional, {p.arg for p in a.args + a.kwonlyargs}, defaults, stars


def takes_every_call(old, new):
    positional, keywords, defaults, stars = parse(old)
    new_positional, new_keywords, new_defaults, new_stars = parse(new)
    return (
        positional == (new_positional if "*" in stars else new_positional[: len(positional)])
        and keywords <= new_keywords
        and stars <= new_stars
        and all(default in (None, new_defaults[name]) for name, default in defaults.items())
        and all(name in defaults for name, default in new_defaults.items() if default is None)
    )


def keeps(old, new):
    if old.startswith("(") and new.startswith("("):
        return takes_every_call(old, new)
    if old.startswith("range(") and new.startswith("range("):  # seeds may be added, and each keeps its place
        (first, end), (new_first, new_end) = (ast.literal_eval(text.removeprefix("range")) for text in (old, new))
        return first == new_first and end <= new_end
    if old.startswith("exception"):
        return set(old.split()) <= set(new.split())
    return new == old or new.startswith(f"{old} = ")  # a required flag may get a default


def broken(old, new):
    """Each promise that `new` does not keep, in words."""
    now = dict.fromkeys(old, "missing") | new
    changed = [f"{key}: was {value}, is {now[key]}" for key, value in old.items() if not keeps(value, now[key])]
    added = [key for key in new if key not in old and key.startswith("command ") and key.rpartition(" ")[0] in old]
    return changed + [f"{key}: is new and required" for key in added if " = " not in new[key]]


def broken_lookups(old, look_up):
    new = {}
    for key in old:
        try:
            new[key] = look_up(key.split()[1])
        except (AttributeError, ImportError) as error:
            new[key] = f"missing ({error})"
    return broken(old, new)


def imported(name):
    return importlib.import_module(name) and "exists"


def described(name):
    return describe(resolve(name))


@each_release
def test_every_released_module_path_imports(release):
    assert broken_lookups(promises(release, "module"), imported) == []


@each_release
def test_every_exported_name_is_still_exported(release):
    exported = {f"export {package}.{name}": "exists" for package in PACKAGES for name in resolve(package).__all__}
    assert broken(promises(release, "export"), exported) == []


@each_release
def test_released_functions_classes_and_methods_take_the_same_calls(release):
    assert broken_lookups(promises(release, "name"), described) == []


@each_release
def test_released_commands_take_the_same_flags(release):
    assert broken(promises(release, "command"), commands(app)) == []


@each_release
def test_released_env_ids_have_the_same_spaces(release):
    assert broken(promises(release, "env"), spaces()) == []


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, e=0, *, f=0, d=3, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3, **more: 0, True),
        (lambda x, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, x=2, d=3: 0, False),
        (lambda b=1, a=0, *, c=2, d=3: 0, False),
        (lambda a, e=0, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, /, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=5, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=None, d=3: 0, False),
        (lambda a, b, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2, d=3, e: 0, False),
        (property(), False),
    ],
)
def test_the_comparison_allows_only_arguments_that_old_calls_cannot_notice(new, kept):
    assert keeps("(a, b=1, *, c=2, d=3)", describe(new)) == kept


def test_the_comparison_sees_the_keywords_that_a_class_passes_to_its_base():
    assert "hours=24" in arguments(resolve("microgrid_env.flat.FlatEnv"))
    assert not keeps("(*rest, **more)", "(*rest)") and not keeps("(*rest)", "(first=0, *rest)")


def test_the_comparison_refuses_a_missing_module_name_or_method():
    assert broken_lookups({"module microgrid_env.gone": "exists"}, imported)
    assert broken_lookups({"name microgrid_env.gone": "()"}, described)
    assert broken_lookups({"name microgrid_env.System.gone": "(self)"}, described)


def test_the_comparison_allows_only_optional_additions_to_the_command_line():
    def run(site: str, hours: float = 24): ...
    def more(site: str, hours: float = 24, seed: int = 0): ...
    def fewer(site: str): ...
    def shorter(site: str, hours: float = 1): ...
    def demanding(site: str, seed: Annotated[int, typer.Option()], hours: float = 24): ...

    def lines(**functions):
        made = typer.Typer(add_completion=False)
        made.callback()(lambda: None)
        for name, function in functions.items():
            made.command(name)(function)
        return commands(made)

    old = lines(run=run)
    assert broken(old, lines(run=more, other=demanding)) == []
    assert [len(broken(old, lines(run=new))) for new in (fewer, shorter, demanding)] == [1, 1, 1]
    assert "command run: was exists, is missing" in broken(old, lines(renamed=run))


def test_the_comparison_refuses_a_missing_env_id_or_another_space():
    def lines(name="A-v0", keys=("soc",), size=2, dtype=np.float64):
        return {f"env {name} observation": shape(Dict({key: Box(0, 1, (size,), dtype) for key in keys}))}

    assert broken(lines(), lines() | lines("B-v0")) == []
    for new in (lines("A-v1"), lines(keys=["level"]), lines(keys=["soc", "z"]), lines(size=3), lines(dtype=np.float32)):
        assert broken(lines(), new)
