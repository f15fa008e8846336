"""The released path of `microgrid_env.site.series`."""

import importlib
import sys

sys.modules[__name__] = importlib.import_module("microgrid_env.site.series")
