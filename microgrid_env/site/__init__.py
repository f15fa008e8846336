"""What a site is: its settings, units and sources. `microgrid_env.loading` makes one from files."""

import importlib
from typing import Any

__all__ = ["BUILT_IN", "Site", "load_system"]


def __getattr__(name: str) -> Any:
    """Loading was released as part of this package. It is looked up late, since it builds on this package."""
    if name != "loading" and name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    loading = importlib.import_module("microgrid_env.loading")
    return loading if name == "loading" else getattr(loading, name)
