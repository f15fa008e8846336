"""Tuning a policy to an LHP, as in section V-B of the paper."""
