"""The parts of microgrid_env build on each other in one direction."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from helpers import ROOT

import microgrid_env
from microgrid_env import load_system, spaces
from microgrid_env.plant.records import ACTION_KEYS, OBSERVATION_KEYS


def parts_imported_by(path):
    """Imports inside functions and under TYPE_CHECKING count too."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("microgrid_env.")}


def test_no_subpackages_or_modules_import_each_other():
    folder = ROOT / "microgrid_env"
    imports = {}
    for path in folder.rglob("*.py"):
        part = path.relative_to(folder).parts[0].removesuffix(".py")
        imports.setdefault(part, set()).update(parts_imported_by(path) - {part})
    assert "days" in imports["plant"]
    TopologicalSorter(imports).prepare()  # raises CycleError, which names the cycle


def test_the_spaces_have_their_parts_in_the_order_of_the_kernel_s_rows():
    system = load_system("cigre")
    assert tuple(spaces.observation_space(system)) == OBSERVATION_KEYS
    assert tuple(spaces.action_space(system)) == ACTION_KEYS


def test_loading_is_still_found_in_the_site_package():
    from microgrid_env.site import load_system as released

    assert released is load_system
    assert "klfn" in microgrid_env.site.BUILT_IN


CALLEE = """from microgrid_env.compiled import cached_with_caller
@cached_with_caller
def read(state): return state.soc
"""
CALLER = """from collections import namedtuple
from callee import read
from microgrid_env.compiled import jit
State = namedtuple("State", {fields!r})
@jit
def call(state): return read(state)
print(call(State(soc=0.5, kw=80.0)))
"""


def test_compiled_code_follows_a_tuple_that_only_its_caller_imports(tmp_path):
    """So it is with days/, which reads the plant's `State` and may not import it."""
    (tmp_path / "callee.py").write_text(CALLEE)
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    for fields in ("soc kw", "kw soc"):
        (tmp_path / "caller.py").write_text(CALLER.format(fields=fields))
        printed = subprocess.check_output([sys.executable, "-B", "-c", "import caller"], cwd=tmp_path, env=settings)
        assert printed.strip() == b"0.5"
