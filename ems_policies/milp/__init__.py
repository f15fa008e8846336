"""Problem (33) of the paper as a Pyomo model: a list of blocks. docs/milp.md shows the equations."""

import importlib
import sys
import types


def _import_pyomo() -> None:
    """Pyomo imports these without using them, which takes a second. SciPy still loads each when it is first used."""
    unused = [name for name in ("scipy.stats", "scipy.integrate", "scipy.spatial") if name not in sys.modules]
    importlib.import_module("scipy")
    sys.modules.update({name: types.ModuleType(name) for name in unused})
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        for name in unused:
            del sys.modules[name]


_import_pyomo()
