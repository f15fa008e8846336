"""Isolated microgrids as Gymnasium environments. Importing this package registers the ids."""

import gymnasium

from .errors import InputError
from .forecast import Forecaster, PerfectForecaster
from .site import load_system
from .system import System

__all__ = ["Forecaster", "InputError", "PerfectForecaster", "System", "load_system"]

for _name, _keywords in {"KLFN": {"site": "klfn"}, "CIGRE": {"site": "cigre"}, "Site": {}}.items():
    # The env checks its own actions and the order of calls, with better messages than the wrappers.
    gymnasium.register(
        f"microgrid_env/{_name}-v0",
        entry_point="microgrid_env.env:MicrogridEnv",
        vector_entry_point="microgrid_env.vector:MicrogridVectorEnv",
        kwargs=_keywords,
        order_enforce=False,
        disable_env_checker=True,
    )
