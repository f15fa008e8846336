"""What a site's statistics say of its grid, for the MILP and the rules alike. docs/grid.md has the methods.

`outages.py` says what stored energy is worth against an outage. `bad_day.py` gives the net load that the month's peak
should be ready for, and `microgrid_env/typical/peak.py` the peak that is worth holding.
"""
