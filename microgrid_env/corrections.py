"""Putting the kernel's correction flags into words."""

import functools

from .kernel import layout as at

_UNIT_REASONS = {
    at.MIN_UP: "generator_on: {} kept on for its minimum up time",
    at.MIN_DOWN: "generator_on: {} kept off for its minimum down time",
    at.TOO_MANY: "generator_on: {} not started, because of max_generators_on",
    at.POWER_RANGE: "{1}: {0} moved into its power range",
    at.WEIGHT_RANGE: "participation: {} had a negative weight, taken as 0",
}
_SITE_REASONS = {
    at.WIND_RANGE: "wind_fraction: moved into the range 0 to 1",
    at.SOLAR_RANGE: "solar_fraction: moved into the range 0 to 1",
    at.SHED_RANGE: "shed_kw: moved into its range",
}


@functools.lru_cache(maxsize=8192)
def describe_corrections(flags: bytes, unit_names: tuple[str, ...], generators: int) -> tuple[str, ...]:
    """One sentence for each thing that was corrected."""
    units = [
        reason.format(name, "generator_kw" if u < generators else "battery_kw")
        for u, name in enumerate(unit_names)
        for bit, reason in _UNIT_REASONS.items()
        if flags[u] & bit
    ]
    return (*units, *(reason for bit, reason in _SITE_REASONS.items() if flags[-1] & bit))
