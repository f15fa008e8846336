"""Policies that plan 24 hours with the MILP, and carry out 5 minutes."""
