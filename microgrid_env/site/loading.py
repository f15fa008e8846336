"""The released path of `microgrid_env.loading`."""

import importlib
import sys

sys.modules[__name__] = importlib.import_module("microgrid_env.loading")
