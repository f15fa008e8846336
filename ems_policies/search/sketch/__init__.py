"""A quick, approximate stand-in for the MILP that proposes commitments. It never prices a plan.

Batteries are merged into one and each interval gets a short list of operating points, so a dynamic
programme over (running units, stored energy) can search the whole horizon in a few milliseconds.
"""
