"""Problem (33) of the paper as a Pyomo model: a list of blocks. docs/milp.md shows the equations."""
