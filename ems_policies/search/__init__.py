"""Ways to solve the MILP. All of them work on the one Pyomo model, or on arrays made from it."""
