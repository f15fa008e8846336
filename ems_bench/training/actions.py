"""A policy's action as a member of the action space, which a data set needs."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from microgrid_env.plant.spaces import Rows

_WEIGHTS = ("participation_up", "participation_down")


def action_in_space(action: Any, space: Any) -> dict[str, Any]:
    """The member of the space that the plant reads as it does this action. One that it would refuse is refused."""
    rows = Rows(space)
    row = np.empty(rows.width)
    rows.pack(action, row)
    if not np.isfinite(row).all():
        raise rows.refuse_not_finite(row)
    parts: dict[str, Any] = rows.unpack(row)
    parts["generator_on"] = parts["generator_on"] > 0.5
    for key in _WEIGHTS:  # Only their ratios count.
        parts[key] = parts[key] / parts[key].max(initial=1)
    for key, part in space.items():
        parts[key] = (parts[key].clip(part.low, part.high) if isinstance(part, Box) else parts[key]).astype(part.dtype)
    return parts
