"""Users' text as text: a terminal or a viewer would obey the control characters in it."""

import logging
import re

# C0 and C1 controls but the line feed, the marks that reverse the text after them, and bytes that were no Unicode.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def _spell(control: re.Match[str]) -> str:
    return " " if control[0] == "\t" else control[0].encode("unicode_escape").decode()


def printable(text: str) -> str:
    r"""The text with its control characters spelt out, as in `\x1b`. Line breaks stay, and a tab becomes a space."""
    return _CONTROLS.sub(_spell, text.replace("\r\n", "\n"))


def printable_line(text: str) -> str:
    """The same for a name, in which a line break becomes a space too."""
    return printable(text).replace("\n", " ")


def make_printable(record: logging.LogRecord) -> bool:
    """A logger's filter, which lets every message pass as `printable` gives it."""
    message = record.getMessage()
    if printable(message) != message:
        record.msg = printable(message)
        record.args = ()
    return True
