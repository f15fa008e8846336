"""Putting the kernel's correction flags into words."""

from . import records as at

_MOST_REMEMBERED = 20_000  # sets of flags, so that random actions on a large fleet cannot fill the memory
_UNIT_REASONS = {
    at.MIN_UP: "generator_on: {} kept on for its minimum up time",
    at.MIN_DOWN: "generator_on: {} kept off for its minimum down time",
    at.OUT_OF_SERVICE: "generator_on: {} is out of service",
    at.TOO_MANY: "generator_on: {} not started, because of max_generators_on",
    at.TOO_FEW: "generator_on: {} runs, because of min_generators_on",
    at.POWER_RANGE: "{1}: {0} moved into its power range",
    at.WEIGHT_RANGE: "participation: {} had a negative weight, taken as 0",
}
_SITE_REASONS = {
    at.WIND_RANGE: "wind_fraction: moved into the range 0 to 1",
    at.SOLAR_RANGE: "solar_fraction: moved into the range 0 to 1",
    at.SHED_RANGE: "shed_kw: moved into its range",
    at.DEVICE_RANGE: "a device's set-point was moved into its range",
}


class Corrections(dict[bytes, tuple[str, ...]]):
    """Maps one environment's flags to a sentence for each thing that was corrected, and remembers them."""

    def __init__(self, unit_names: list[str], generators: int) -> None:
        self._units = [
            {
                bit: reason.format(name, "generator_kw" if u < generators else "battery_kw")
                for bit, reason in _UNIT_REASONS.items()
            }
            for u, name in enumerate(unit_names)
        ]

    def __missing__(self, flags: bytes) -> tuple[str, ...]:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        sentences = []
        for byte, reasons in zip(flags, [*self._units, _SITE_REASONS], strict=True):
            if byte:
                sentences += [sentence for bit, sentence in reasons.items() if byte & bit]
        self[flags] = tuple(sentences)
        return self[flags]
