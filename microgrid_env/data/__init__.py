"""Measured data: from a user's files to regular series in kW."""
