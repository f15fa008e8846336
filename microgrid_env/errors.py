"""The one error that bad input raises."""

from .printable import printable


class InputError(ValueError):
    """A site file, data file, setting or action is wrong. The message names the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())  # It often quotes the input.
