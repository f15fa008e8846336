"""The one error that bad input raises."""


class InputError(ValueError):
    """A site file, data file, setting or action is wrong. The message names the cause."""
