"""Ways to solve the MILP. All of them work on the one Pyomo model, or on arrays made from it.

`exact.py` is branch and bound. `fast.py` is a heuristic, and the place to start reading. Its parts share these terms:

- A *commitment* says which generators run in each interval of the horizon.
- To *price* a commitment is to fix it in the model, and solve the LP that remains (`pricing.py`).
- A *cut* is a linear lower bound on the cost of every commitment, from the duals of one such LP (`pricing.py`).
- A *move* is a small change to a commitment (`moves.py`). A local search prices one after another (`trials.py`).
- The *sketch* is a simplified model of the plant, which a dynamic programme solves for a warm start (`sketch/`).
"""
