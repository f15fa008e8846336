"""Which package may import what, read from the source."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

from microgrid_env.moved import MOVED

PACKAGES = ("microgrid_env", "ems_policies", "ems_bench")
DOORS = {"interface", "horizon", "compiled", "drawing", "survey"}
PARTS = {path.stem for path in (ROOT / "microgrid_env").iterdir() if not path.name.startswith("_")} | set(MOVED)


def names_used(source, package):
    """Each absolute name that is imported, or reached as an attribute of `microgrid_env`, with its line."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "microgrid_env":
            yield node.lineno, f"microgrid_env.{node.attr}"


def offences(folder, forbidden):
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths
    return [
        f"{path.relative_to(ROOT)}:{line} uses {name}"
        for path in paths
        for line, name in names_used(path.read_text(encoding="utf-8"), ".".join(path.relative_to(ROOT).parent.parts))
        if forbidden(name)
    ]


def is_in(name, parts):
    return any(f"{name}.".startswith(f"microgrid_env.{part}.") for part in parts)


@pytest.mark.parametrize("package", ["ems_policies", "ems_bench"])
def test_the_environment_is_used_only_through_its_doors(package):
    assert offences(package, lambda name: is_in(name, PARTS - DOORS)) == []


@pytest.mark.parametrize(("package", "above"), [("microgrid_env", PACKAGES[1:]), ("ems_policies", PACKAGES[2:])])
def test_no_package_imports_one_that_builds_on_it(package, above):
    assert offences(package, lambda name: name.split(".")[0] in above) == []


@pytest.mark.parametrize("folder", [*PACKAGES, "experiments", "benchmarks", "tests"])
def test_no_source_uses_the_old_path_of_a_moved_module(folder):
    assert offences(folder, lambda name: is_in(name, MOVED)) == []


@pytest.mark.parametrize(
    ("source", "old"),
    [
        ("import microgrid_env.grid as g", True),
        ("from microgrid_env import System, grid", True),
        ("def late():\n    from microgrid_env.kernel.jit import jit", True),
        ("from ..grid import HORIZON", True),
        ("from .. import calendar", True),
        ("microgrid_env.grid.HORIZON", True),
        ("from . import calendar", False),
        ("import calendar", False),
        ("from microgrid_env import System", False),
    ],
)
def test_every_way_to_write_an_import_is_seen(source, old):
    assert any(is_in(name, MOVED) for _, name in names_used(source, "microgrid_env.days")) == old
