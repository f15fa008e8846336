"""The observation and action spaces, and their mapping to the kernel's rows of floats.

The parts of each space are in the order of the kernel's rows, which plant/records.py lists. They are passed to
`Dict` as a list, since Gymnasium would sort the keys of a dict.
"""

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..errors import InputError
from ..horizon import HORIZON, SOURCES, Floats
from ..site.system import System

Observation = dict[str, Floats]
Action = Mapping[str, Any]


class Dated(Observation):
    """An observation that knows its `day_of_year`, from 1. That is no part of the space, and so of no agent's input."""

    def __init__(self, parts: Any = (), day_of_year: int | None = None) -> None:
        super().__init__(parts)
        self.day_of_year = day_of_year


class Part(NamedTuple):
    """The bounds of one part of a space. Gymnasium's own classes are too slow to make where only the shape matters."""

    low: Any
    high: Any
    shape: tuple[int, ...]
    is_binary: bool = False

    def as_space(self) -> spaces.Space[Any]:
        if self.is_binary and all(self.shape):  # MultiBinary cannot be empty
            return spaces.MultiBinary(*self.shape)
        return spaces.Box(np.full(self.shape, self.low, float), np.full(self.shape, self.high, float), dtype=np.float64)


def _box(low: Any, high: Any, *shape: int) -> Part:
    return Part(low, high, shape)


def as_space(parts: Mapping[str, Part]) -> spaces.Dict:
    return spaces.Dict([(key, part.as_space()) for key, part in parts.items()])


def longest_minutes(system: System) -> float:
    """Where `generator_minutes_in_state` stops counting: a day, or the longest minimum time."""
    return float(max([1440, *(max(g.min_up_minutes, g.min_down_minutes) for g in system.generators)]))


def observation_parts(system: System, scenarios: int = 0) -> dict[str, Part]:
    generators, batteries = len(system.generators), len(system.batteries)
    ceilings_kw = np.maximum(system.ceilings_kw, 1)  # Gymnasium warns of a box without width
    parts = {
        "minute_of_day": _box(0, 1440, 1),
        "generator_on": _box(0, 1, generators),
        "generator_available": _box(0, 1, generators),
        "generator_minutes_in_state": _box(0, longest_minutes(system), generators),
        "soc": _box(0, 1, batteries),
        "soc_segments": _box(0, 1, batteries, system.depth_segments),
        **{f"{name}_forecast_kw": _box(0, kw, HORIZON) for name, kw in zip(SOURCES, ceilings_kw, strict=True)},
        "recent_fluctuation_kw": _box(0, ceilings_kw, len(SOURCES)),
        "recent_limit_hits": _box(0, 1, 1),
    }
    for key, units in system.observed_by_key.items():
        for name in units[0].state:
            parts[f"{key}_{name}"] = _box(0, [unit.state[name].highest for unit in units], len(units))
        for name in units[0].series:
            ceilings = np.array([[system.ceiling_kw(f"{unit.title}.{name}") or 1] for unit in units])
            floors = -ceilings if units[0].series[name].is_signed else 0
            parts[units[0].forecast_key(name)] = _box(floors, ceilings, len(units), HORIZON)
        if key in system.devices_by_key and not units[0].is_dump_load:
            low_kw, high_kw = np.transpose([unit.rated_range_kw for unit in units])
            parts[f"{key}_range_kw"] = _box(low_kw[:, None], high_kw[:, None], len(units), 3)
    if scenarios:
        parts["scenarios_kw"] = _box(0, ceilings_kw[:, None], scenarios, len(SOURCES), HORIZON)
    return parts


def action_parts(system: System) -> dict[str, Part]:
    generators, batteries = len(system.generators), len(system.batteries)
    battery_kw = np.array([battery.power_kw for battery in system.batteries])
    parts = {
        "generator_on": Part(0, 1, (generators,), is_binary=True),
        "generator_kw": _box(0, [generator.max_kw for generator in system.generators], generators),
        "battery_kw": _box([-battery.most_charge_kw for battery in system.batteries], battery_kw, batteries),
        "wind_fraction": _box(0, 1, 1),
        "solar_fraction": _box(0, 1, 1),
        "shed_kw": _box(0, max(system.ceilings_kw[0], 1), 1),
        "participation_up": _box(0, 1, generators + batteries),
        "participation_down": _box(0, 1, generators + batteries),
    }
    for key, units in system.devices_by_key.items():
        if units[0].has_set_point:
            low_kw, high_kw = np.transpose([unit.rated_range_kw for unit in units])
            parts[f"{key}_kw"] = _box(low_kw, high_kw, len(units))
    return parts


def device_places(system: System) -> list[dict[str, int]]:
    """For each of `system.observed`: where each of its parts begins in a row, by its name without the key.

    The set-point is "kw".
    """
    if not system.observed:
        return []
    places = Rows(observation_parts(system)).places() | Rows(action_parts(system)).places()
    found = []
    for key, units in system.observed_by_key.items():
        keys = {name: f"{key}_{name}" for name in (*units[0].state, "range_kw", "kw")}
        keys |= {f"{name}_kw": units[0].forecast_key(name) for name in units[0].series}
        present = {name: places[whole] for name, whole in keys.items() if whole in places}
        found += [{name: int(np.min(at[i])) for name, at in present.items()} for i in range(len(units))]
    return found


class Rows:
    """Converts between a `Dict` space's values and rows of floats. `batch` is the leading shape."""

    def __init__(self, parts: Mapping[str, Part], batch: tuple[int, ...] = ()) -> None:
        shapes = {key: part.shape for key, part in parts.items()}
        self.starts = np.cumsum([0, *(math.prod(shape) for shape in shapes.values())])
        self.width = int(self.starts[-1])
        self._shapes = {key: batch + shape for key, shape in shapes.items()}
        edges = self.starts.tolist()
        spans = [slice(edges[i], edges[i + 1]) for i in range(len(shapes))]
        self._keys, self._part_shapes = tuple(shapes), list(self._shapes.values())
        # These pick all parts in one call, which matters in a step of a few microseconds.
        places: list[Any] = [(..., span) if batch else span for span in spans]
        self._matrices = []
        for i, (key, shape) in enumerate(shapes.items()):
            if len(shape) == 2 and shape[0] == 1:
                places[i] = (..., None, spans[i])
            elif len(shape) > 1:
                self._matrices.append(key)
        self._slice = operator.itemgetter(*places)
        self._pick = operator.itemgetter(*shapes)

    def places(self) -> Observation:
        """Each number's index in a row, by key."""
        return self.unpack(np.arange(self.width, dtype=float))

    def unpack(self, rows: Floats) -> Observation:
        """Views of `rows`, by key."""
        values = dict(zip(self._keys, self._slice(rows)))  # noqa: B905
        for key in self._matrices:
            values[key] = values[key].reshape(self._shapes[key])
        return values

    def pack(self, action: Action, rows: Floats) -> None:
        """Copy an action into `rows`, checking its keys and shapes."""
        try:
            parts = self._pick(action)
            if len(action) == len(parts) and [part.shape for part in parts] == self._part_shapes:
                np.concatenate(parts, -1, rows)
                return
        except (AttributeError, LookupError, TypeError, ValueError):
            pass  # lists and plain numbers are fine too; the slow way finds out
        self._pack_carefully(action, self.unpack(rows))

    def _pack_carefully(self, action: Action, into: Observation) -> None:
        if not isinstance(action, Mapping):
            raise InputError(f"an action is a dict with the keys {', '.join(into)}; got {type(action).__name__}")
        if unknown := [key for key in action if key not in into]:
            raise InputError(f"action[{unknown[0]!r}] is not known; the keys are {', '.join(into)}")
        for key, view in into.items():
            expected = f"action[{key!r}] should be numbers of shape {view.shape}"
            if key not in action:
                raise InputError(f"{expected}, but is missing")
            try:
                value = np.asarray(action[key], dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"{expected}, got {action[key]!r}") from None
            if value.shape != view.shape and not (value.shape == () and view.shape == (1,)):
                raise InputError(f"{expected}, got shape {value.shape}")
            view[...] = value

    def refuse_not_finite(self, rows: Floats) -> InputError:
        key, value = next((key, part) for key, part in self.unpack(rows).items() if not np.isfinite(part).all())
        return InputError(f"action[{key!r}] should be finite numbers of shape {value.shape}, got {value}")
