"""Between the plain environment's rows and the flat environment's arrays."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..horizon import SOURCES, Floats
from ..jit import Pinned
from ..plant import spaces
from ..plant.description import describe_plant
from ..plant.records import OBSERVATION_KEYS
from ..site.system import System
from .actions import FlatActions
from .scaling import decode, encode


class Codec:
    """It needs only the system, so that the flat envs and `FlatPolicy` share it. `batch` is the leading shape."""

    def __init__(self, system: System, batch: tuple[int, ...] = (), scenarios: int = 0) -> None:
        self._plant, self._decode = describe_plant(system, "agc"), Pinned(decode)
        count, units = len(system.generators), len(system.unit_names)
        merit = system.merit_order
        self._merit = np.concatenate([merit, np.arange(count, units)]).astype(np.int64)
        self._pays_for_peak = bool(system.grid and system.grid.peak_price_per_kw)
        self._ranges_kw = np.zeros((units, 2))

        rows = spaces.Rows(observations := spaces.observation_parts(system, scenarios))
        self._scale = np.ones(rows.width)
        scale, ceilings_kw = rows.unpack(self._scale), np.maximum(system.ceilings_kw, 1)
        scale["generator_minutes_in_state"] /= [max(g.min_up_minutes, g.min_down_minutes, 5) for g in system.generators]
        for b, battery in enumerate(system.batteries):
            scale["soc_segments"][b] = system.depth_segments / (battery.soc_max - battery.soc_min)
        for name in SOURCES:  # one scale for all three, so that net load is a plain difference
            scale[f"{name}_forecast_kw"] /= ceilings_kw.max()
        scale["recent_fluctuation_kw"] *= 2 / ceilings_kw

        for key in list(observations)[len(OBSERVATION_KEYS) :]:  # those of devices
            scale[key] /= np.maximum(observations[key].high, np.negative(observations[key].low))
        if scenarios:
            scale["scenarios_kw"][:] = 1 / ceilings_kw.max()

        is_signed = np.concatenate([np.full(part.shape, part.low) < 0 for part in observations.values()], axis=None)
        low = np.append([-1, -1], np.where(is_signed[1:], -1, 0)).astype(np.float32)
        width = 2 * units + 2 + sum(device.has_set_point for device in system.devices)
        self.observation_space = Box(low, np.ones_like(low), dtype=np.float32)
        self._batch, self._actions = batch, FlatActions(width, batch)
        self.action_space = self._actions.space

    def encode(self, observations: Floats) -> NDArray[np.float32]:
        flat = np.empty((len(observations), len(self._scale) + 1), np.float32)
        encode(flat, observations, self._scale)
        return flat if self._batch else flat[0]

    def decode(self, action: Any, observations: Floats, into: Floats) -> None:
        flat = self._actions.rows_of(action)
        if not self._decode(into, flat, self._plant, observations, self._merit, self._pays_for_peak, self._ranges_kw):
            raise self._actions.refuse(action)
