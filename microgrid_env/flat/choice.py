"""The two kinds of flat observation and action, which the keyword `actions` names."""

from ..errors import InputError
from ..site.system import System
from .codec import Codec
from .levers.codec import LeverCodec


def codec_for(actions: str, system: System, control: str, batch: tuple[int, ...] = ()) -> Codec | LeverCodec:
    if not (isinstance(actions, str) and actions in ("direct", "levers")):
        raise InputError(f"actions: should be 'direct' or 'levers', got {actions!r}")
    return LeverCodec(system, control, batch) if actions == "levers" else Codec(system, batch)
