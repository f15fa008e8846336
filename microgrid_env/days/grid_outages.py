"""When the grid is out. Random outages depend on the seed and the date alone, so all runs of a year meet the same."""

import math

import numpy as np

from ..horizon import STEP_SECONDS, Floats, Ints
from ..settings.series import runs_of
from ..site.system import System

_STREAM = 99
_BLOCK_FAULTS = 32  # Time is divided into blocks that have about so many faults, each with its own random numbers.
_LONGEST_FAULT = 20  # times the mean


def outage_spans(system: System, key: int, start: int, available: Floats) -> Ints:
    """A row for each outage near the steps from `start` on: its first second and the one after its last, from `start`.

    `available` has the site's series in those steps. Rows may overlap.
    """
    assert system.grid
    up_hours, out_hours = system.grid.mean_hours_between_outages, system.grid.mean_outage_hours
    if up_hours and out_hours:
        return _faults(3600 * up_hours, 3600 * out_hours, key, start, start + STEP_SECONDS * len(available)) - start
    if log := system.measured.get("grid.available"):
        return log.start + log.step_seconds * runs_of(log.kw == 0) - start
    return STEP_SECONDS * runs_of(available == 0)


def outages_from_now(up_hours: float, out_hours: float, key: int, steps: int, is_out: bool) -> Ints:
    """Rows as of `outages_by_step`, for random outages. One that is under way lasts as long again as any does."""
    up_seconds, out_seconds = 3600 * up_hours, 3600 * out_hours
    spans = _faults(up_seconds, out_seconds, key, 0, steps * STEP_SECONDS)
    spans = spans[spans[:, 0] > 0]
    if is_out:
        left_seconds = np.random.default_rng(key % 2**63).exponential(_fault_seconds(up_seconds, out_seconds))
        spans = np.vstack([spans, (0, math.ceil(left_seconds))])
    return outages_by_step(spans, steps)


def _fault_seconds(up_seconds: float, out_seconds: float) -> float:
    """The mean length of a fault. It is below that of an outage, which lasts until all faults are mended."""
    return up_seconds * math.log1p(out_seconds / up_seconds)


def _faults(up_seconds: float, out_seconds: float, key: int, start: int, end: int) -> Ints:
    """They arrive at random, even in an outage."""
    fault_seconds = _fault_seconds(up_seconds, out_seconds)
    block_seconds = _BLOCK_FAULTS * up_seconds
    spans = []
    for block in range(int((start - _LONGEST_FAULT * fault_seconds) // block_seconds), int(end // block_seconds) + 1):
        rng = np.random.default_rng([_STREAM, key % 2**63, block % 2**63])
        firsts = block_seconds * (block + rng.random(rng.poisson(_BLOCK_FAULTS)))
        lengths = fault_seconds * np.minimum(rng.exponential(size=len(firsts)), _LONGEST_FAULT)
        spans.append(np.column_stack([firsts, firsts + lengths]))
    return np.concatenate(spans).round().astype(np.int64)


def outages_by_step(spans: Ints, steps: int) -> Ints:
    """For each step, the second in which the grid goes and that in which it is back. Two in one step become one."""
    rows = np.tile([STEP_SECONDS, 0], (steps, 1))
    spans = spans.clip(0, steps * STEP_SECONDS)
    for first, last in spans[spans[:, 0] < spans[:, 1]].tolist():
        met = np.arange(first // STEP_SECONDS, math.ceil(last / STEP_SECONDS))
        rows[met, 0] = np.minimum(rows[met, 0], np.maximum(first - STEP_SECONDS * met, 0))
        rows[met, 1] = np.maximum(rows[met, 1], np.minimum(last - STEP_SECONDS * met, STEP_SECONDS))
    return rows


def available_shares(outages: Ints) -> Floats:
    return 1 - np.maximum(outages[:, 1] - outages[:, 0], 0) / STEP_SECONDS
