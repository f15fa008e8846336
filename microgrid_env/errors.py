"""The one error that bad input raises."""

from .printable import printable


class InputError(ValueError):
    """A site file, data file, setting or action is wrong. The message names the cause.

    Example:
        >>> from microgrid_env import InputError, load_system
        >>> try:
        ...     load_system("klfn", {"battery.energy_kwh": -1})
        ... except InputError as error:
        ...     print(error)
        klfn with battery.energy_kwh set: battery[1].energy_kwh: should be greater than 0, got -1
    """

    def __str__(self) -> str:
        return printable(super().__str__())  # It often quotes the input.
