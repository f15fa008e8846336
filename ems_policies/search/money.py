"""The money that the search reckons in, so that no decision depends on the site's currency."""

from typing import Any

import numpy as np

from ..milp.problem import Problem

# What `Problem.fuel_price` comes to in this money. The least tie-break then stands clear of HiGHS's tolerances.
FUEL_PRICE = 10.0
_BITS = 30  # kept of each price: enough for any decision, and too few to hold the rounding of a conversion


def in_search_money(prices: Any, problem: Problem) -> Any:
    """Convert prices from the site's currency, and round them to `_BITS` binary digits."""
    fractions, exponents = np.frexp(np.multiply(prices, FUEL_PRICE / problem.fuel_price))
    return np.ldexp(np.rint(fractions * 2**_BITS), exponents - _BITS)
