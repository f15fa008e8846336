"""Frequency within the second, for sites that state inertia. docs/frequency.md has the equations."""
