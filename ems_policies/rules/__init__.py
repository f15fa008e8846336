"""Policies that decide by a rule, with no solver."""
