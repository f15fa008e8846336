"""What must still hold between the parts of microgrid_env that do not import each other."""

import os
import subprocess
import sys

from helpers import ROOT

from microgrid_env import load_system
from microgrid_env.plant import spaces
from microgrid_env.plant.records import ACTION_KEYS, OBSERVATION_KEYS


def test_the_spaces_have_their_parts_in_the_order_of_the_kernel_s_rows():
    system = load_system("cigre")
    assert tuple(spaces.observation_parts(system)) == OBSERVATION_KEYS
    assert tuple(spaces.action_parts(system)) == ACTION_KEYS


CALLEE = """from microgrid_env.jit import jit
@jit
def read(state): return state.soc
"""
CALLER = """from callee import read
from microgrid_env.jit import jit
from microgrid_env.jit.structs import Struct
class State(Struct): {fields}
@jit
def call(state): return read(state)
print(call(State(soc=0.5, kw=80.0)))
"""


def test_compiled_code_follows_a_struct_that_only_its_caller_imports(tmp_path):
    """So it is with days/, which reads the plant's `State` and may not import it."""
    (tmp_path / "callee.py").write_text(CALLEE)
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    for fields in ("soc: float; kw: float", "kw: float; soc: float"):
        (tmp_path / "caller.py").write_text(CALLER.format(fields=fields))
        printed = subprocess.check_output([sys.executable, "-B", "-c", "import caller"], cwd=tmp_path, env=settings)
        assert printed.strip() == b"0.5"
