"""Isolated microgrids as Gymnasium environments. Importing this package registers the ids."""

import logging

import gymnasium

from .errors import InputError
from .forecasts.forecasters import Forecaster, PerfectForecaster
from .loading import load_system
from .printable import make_printable
from .site.system import System

__all__ = ["Forecaster", "InputError", "PerfectForecaster", "System", "load_system"]

logging.getLogger(__name__).addFilter(make_printable)  # Warnings quote the names of files and columns.

_KINDS = {"": ("env:MicrogridEnv", "vector:MicrogridVectorEnv"), "Flat": ("flat:FlatEnv", "flat:FlatVectorEnv")}
for _name, _keywords in {"KLFN": {"site": "klfn"}, "CIGRE": {"site": "cigre"}, "Site": {}}.items():
    for _kind, (_single, _vector) in _KINDS.items():
        # The env checks its own actions and the order of calls, with better messages than the wrappers.
        gymnasium.register(
            f"microgrid_env/{_name}{_kind}-v0",
            entry_point=f"microgrid_env.{_single}",
            vector_entry_point=f"microgrid_env.{_vector}",
            kwargs=_keywords,
            order_enforce=False,
            disable_env_checker=True,
        )
