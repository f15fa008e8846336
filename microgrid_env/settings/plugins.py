"""Finding a user's own code by its name."""

import importlib
import os
import sys
from typing import Any


def import_attribute(name: str) -> Any:
    """What `package.module:attribute` names."""
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # where a user's own module usually is; last, so that it shadows nothing
    return getattr(importlib.import_module(module), attribute)
