"""The `least-cost` rule. docs/least-cost.md describes the method.

`policy.py` is the way in. `prices.py` says what starts and stored energy cost, `costing.py` works out the cost of one
combination of generators, and `combinations.py` finds the cheapest.
"""
