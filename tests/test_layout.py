"""Which package may import what, read from the source."""

import ast
import functools
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from itertools import pairwise

import pytest
from helpers import ROOT

PACKAGES = ("microgrid_env", "ems_policies", "ems_bench")
MOST_LOOSE_FILES = 9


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


@functools.cache
def names_used_in(path):
    return list(names_used(path.read_text(encoding="utf-8"), ".".join(path.relative_to(ROOT).parent.parts)))


def offences(folder, forbidden):
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths
    return [
        f"{path.relative_to(ROOT)}:{line} uses {name}"
        for path in paths
        for line, name in names_used_in(path)
        if forbidden(name)
    ]


def is_in(name, paths):
    return any(f"{name}.".startswith(f"{path}.") for path in paths)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_few_loose_files(package):
    assert len(list((ROOT / package).glob("*.py"))) <= MOST_LOOSE_FILES


def test_no_policy_can_see_the_day_that_it_will_meet():
    insides = [f"microgrid_env.{part}" for part in ("days", "data", "forecasts", "recording", "plant.simulator")]
    assert offences("ems_policies", lambda name: is_in(name, insides)) == []


@pytest.mark.parametrize(("package", "above"), [("microgrid_env", PACKAGES[1:]), ("ems_policies", PACKAGES[2:])])
def test_no_package_imports_one_that_builds_on_it(package, above):
    assert offences(package, lambda name: name.split(".")[0] in above) == []


@pytest.mark.parametrize(
    ("source", "is_seen"),
    [
        ("import microgrid_env.horizon as h", True),
        ("from microgrid_env import System, horizon", True),
        ("def late():\n    from microgrid_env.horizon import HORIZON", True),
        ("from ..horizon import HORIZON", True),
        ("from .. import horizon", True),
        ("microgrid_env.horizon.HORIZON", True),
        ("from . import horizon", False),
        ("import horizon", False),
        ("from microgrid_env import System", False),
    ],
)
def test_every_way_to_write_an_import_is_seen(source, is_seen):
    names = [name for _, name in names_used(source, "microgrid_env.days")]
    assert any(is_in(name, ["microgrid_env.horizon"]) for name in names) == is_seen


def test_only_the_display_and_the_reports_draw():
    drawing = offences("ems_bench", lambda name: is_in(name, ["matplotlib", "microgrid_env.plant.drawing"]))
    allowed = ("ems_bench/display/", "ems_bench/report/", "ems_bench/episodes/result.py")  # for `Result.plot`
    assert drawing and [line for line in drawing if not line.startswith(allowed)] == []


def test_the_display_takes_plain_data():
    assert offences("ems_bench/display", lambda name: is_in(name, ["ems_bench"]) and ".display." not in name) == []


def test_only_the_lazy_exports_import_a_module_by_its_name():
    lazy = offences("ems_bench", lambda name: name in ("importlib", "importlib.import_module"))
    assert [line.split(":")[0] for line in lazy] == ["ems_bench/__init__.py"]


def test_nothing_that_computes_imports_the_reports():
    users = offences("ems_bench", lambda name: is_in(name, ["ems_bench.report"]))
    allowed = ("ems_bench/report/", "ems_bench/workflows/", "ems_bench/cli/")
    assert users and [line for line in users if not line.startswith(allowed)] == []


def imports_within(folder):
    """Each import of one of a package's modules by another, also inside functions: importer, imported and place."""
    files = {path.relative_to(folder.parent): path for path in sorted(folder.rglob("*.py"))}
    modules = {".".join(file.with_suffix("").parts).removesuffix(".__init__"): file for file in files}
    for importer, file in modules.items():
        for line, name in names_used(files[file].read_text(encoding="utf-8"), ".".join(file.parent.parts)):
            if holders := [module for module in modules if is_in(name, [module])]:
                yield importer, max(holders, key=len), f"{file.as_posix()}:{line} uses {name}"


def cycle_in(folder, depth=None):
    """The imports that make up one cycle, if there is any. With `depth`, names are cut to so many parts."""
    graph = {}
    for *modules, place in imports_within(folder):
        importer, imported = (".".join(module.split(".")[:depth]) for module in modules)
        if importer != imported:
            graph.setdefault(importer, {}).setdefault(imported, place)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return [graph[importer][imported] for imported, importer in pairwise(error.args[1])]
    return []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_modules_import_each_other(package):
    assert cycle_in(ROOT / package) == []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_subpackages_import_each_other(package):
    assert cycle_in(ROOT / package, depth=2) == []


def test_a_cycle_is_seen_inside_a_function_and_between_subpackages(tmp_path):
    sources = {"a/one.py": "def late():\n    from ..b import two", "a/three.py": "", "b/two.py": "import p.a.three"}
    for name, source in sources.items():
        (tmp_path / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "p" / name).write_text(source)
    assert cycle_in(tmp_path / "p") == []
    assert set(cycle_in(tmp_path / "p", depth=2)) == {"p/a/one.py:2 uses p.b.two", "p/b/two.py:1 uses p.a.three"}
    (tmp_path / "p/a/three.py").write_text("from .one import late")
    assert len(cycle_in(tmp_path / "p")) == 3


def test_help_loads_no_heavy_library():
    code = """import sys, ems_bench.cli
assert not {"microgrid_env", "numpy", "pandas", "matplotlib"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_a_rule_runs_without_pyomo():
    code = """import sys, ems_bench
ems_bench.run_year("klfn", "least-cost", baseline="least-cost", days=2, workers=0)
assert "pyomo" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)
