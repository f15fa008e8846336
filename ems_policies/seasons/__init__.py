"""What stored energy is worth beyond a plan's horizon, as hydro planners' water values. See docs/seasons.md.

`coarse.py` says how much a store gains on a day at a given price, and `values.py` finds the prices from that.
"""

from .values import LEVELS, StoreLevels, StoreValues, day_of, store_values

__all__ = ["LEVELS", "StoreLevels", "StoreValues", "day_of", "store_values"]
