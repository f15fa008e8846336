"""The two kinds of flat observation and action, which the keyword `actions` names."""

from ..errors import InputError
from ..forecasts.scenarios import count_scenarios
from ..site.system import System
from .codec import Codec
from .levers.codec import LeverCodec


def codec_for(
    actions: str, system: System, control: str, batch: tuple[int, ...] = (), scenarios: int = 0
) -> Codec | LeverCodec:
    if not (isinstance(actions, str) and actions in ("direct", "levers")):
        raise InputError(f"actions: should be 'direct' or 'levers', got {actions!r}")
    if actions == "direct":
        return Codec(system, batch, count_scenarios(scenarios))
    if scenarios:
        raise InputError("scenarios: the features of actions='levers' have no place for them")
    return LeverCodec(system, control, batch)
