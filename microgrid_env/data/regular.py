"""From stamped rows to a regular grid: the step, jitter, duplicates and gaps."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..horizon import Floats, Ints
from ..site.sources import Reading
from .series import runs_of
from .table import MOST_ROWS

Fault = Callable[[int, str], InputError]  # an error about one row

_USUAL_STEPS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600])


def _step(intervals: Floats) -> float:
    """The usual time between rows, rounded to a usual step when jitter is all that sets it apart."""
    middle = np.quantile(intervals, 0.4, method="lower")  # gaps only ever lengthen an interval
    typical = float(intervals[abs(intervals - middle) <= middle / 2].mean())
    nearest = _USUAL_STEPS[abs(np.log(_USUAL_STEPS / typical)).argmin()]
    return float(nearest) if abs(typical / nearest - 1) < 0.03 else typical if typical < 1 else round(typical)


def _phase(times: Floats, step: int) -> int:
    """How far past a multiple of the step the rows come. A logger that is just late counts as on time."""
    turn = np.exp(2j * np.pi * (times[:: len(times) // 10_000 + 1] % step) / step).mean()
    phase = float(np.angle(turn)) / (2 * np.pi) * step
    unit = 60 if step >= 300 else 1
    return 0 if abs(phase) < min(0.1 * step, 90) else round(phase / unit) * unit


def on_grid(
    times: Floats, values: Floats, reading: Reading, fault: Fault, repairs: Counter[str]
) -> tuple[int, int, Floats]:
    """The start, the step, and a value for each step, NaN where there is none."""
    order: Ints = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    intervals = np.diff(times)
    if (repeated := intervals == 0).any():
        repairs["repeated rows dropped"] += int(repeated.sum())
        values = _merge_duplicates(values, np.cumsum(np.append(True, ~repeated)) - 1, order, reading, fault)
        times, order, intervals = (
            times[np.append(True, ~repeated)],
            order[np.append(True, ~repeated)],
            intervals[~repeated],
        )
    if len(times) < 2 and not reading.step_seconds:
        raise fault(int(order[0]), "is the only row with a time; check time_column")

    natural = _step(intervals) if len(intervals) else np.inf
    step = reading.step_seconds or max(int(natural), 1)
    _refuse_coarser_rows(intervals, step, order, fault)
    if averaging := natural < 0.75 * step:
        phase, ends = 0, reading.stamps == "end"
        slots = (np.ceil(times / step) if ends else np.floor(times / step)).astype(np.int64)
    else:
        phase = _phase(times, step)
        slots = np.floor((times - phase) / step + 0.5).astype(np.int64)
    if slots[-1] - slots[0] >= MOST_ROWS:
        odd = order[0 if times[len(times) // 2] - times[0] > times[-1] - times[len(times) // 2] else -1]
        raise fault(int(odd), f"this time makes the series longer than the limit of {MOST_ROWS:,} steps of {step} s")
    crowded = np.flatnonzero(np.diff(slots) == 0)
    if not averaging and len(crowded) > max(0.02 * len(slots), 2) and not reading.step_seconds:
        problem = f"rows come every {step} s elsewhere, but more often here; set step_seconds to average them"
        raise fault(int(order[crowded[0] + 1]), problem)
    if not averaging:
        repairs["stamps moved onto the grid"] += int((abs(times - phase - slots * step) > 0.01).sum())
    repairs["rows averaged with a neighbour"] += len(crowded)
    start = int(slots[0]) * step + phase - step * (reading.stamps == "end")
    merged = _mean_by(slots - slots[0], values)
    if reading.unit and reading.unit.endswith("Wh") and len(crowded):  # energies add up
        merged *= np.maximum(np.bincount(slots - slots[0]), 1)
    return start, step, merged


def _refuse_coarser_rows(intervals: Floats, step: int, order: Ints, fault: Fault) -> None:
    """A run of long intervals is a change of resolution. Filling it like gaps would invent data, and energy."""
    edges = runs_of(intervals > 1.75 * step)
    for first, last in edges[np.diff(edges)[:, 0] >= 12][:1]:
        coarse = round(float(np.median(intervals[first:last])))
        problem = (
            f"rows come every {coarse} s from here, not every {step} s; set step_seconds = {coarse} to average all"
        )
        raise fault(int(order[first]), problem)


def _mean_by(groups: Ints, values: Floats) -> Floats:
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, np.where(known, values, 0)) / np.bincount(groups, known)


def _merge_duplicates(values: Floats, groups: Ints, order: Ints, reading: Reading, fault: Fault) -> Floats:
    """One value for each group of rows with the same time. An empty cell conflicts with nothing."""
    known = np.flatnonzero(~np.isnan(values))
    clash = (np.diff(groups[known]) == 0) & ~np.isclose(values[known[1:]], values[known[:-1]], 1e-9, 0)
    if clash.any() and not reading.duplicates:
        first, second = known[clash.argmax() :][:2]
        problem = f"has the time of an earlier row, but {values[second]:g} for its {values[first]:g}. Set duplicates to"
        raise fault(
            int(order[second]), f'{problem} "first", "last" or "mean"; or, if the clocks went back, set timezone'
        )
    if reading.duplicates == "mean":
        return _mean_by(groups, values)
    merged, chosen = np.full(groups[-1] + 1, np.nan), known[:: -1 if reading.duplicates == "last" else 1]
    present, firsts = np.unique(groups[chosen], return_index=True)
    merged[present] = values[chosen[firsts]]
    return merged


def fill_nights(values: Floats, step: int, repairs: Counter[str]) -> None:
    """Set to 0, in place, each gap of up to 20 hours with next to no output on either side."""
    dim = 0.1 * np.nanmax(values)
    for first, last in runs_of(np.isnan(values)):
        if (last - first) * step <= 20 * 3600 and max(values[first - 1], values[last]) <= dim:
            values[first:last] = 0
            repairs["missing values at night set to 0"] += int(last - first)


def fill_short_gaps(values: Floats, step: int, reading: Reading, repairs: Counter[str]) -> None:
    """Draw a line across each short gap, in place. The first and last values are known."""
    longest = max(900, min(3 * step, 3 * 3600))
    if reading.longest_repair_minutes is not None:
        longest = int(60 * reading.longest_repair_minutes)
    missing = np.isnan(values)
    lengths = np.diff(runs_of(missing))[:, 0]
    short = np.flatnonzero(missing)[np.repeat(lengths * step <= longest, lengths)]
    if len(short) > max(2 * (~missing).sum(), 50):
        raise InputError(f"most steps of {step} s have no value; if rows of several sensors are mixed, split the file")
    if len(short):
        values[short] = np.interp(short, np.flatnonzero(~missing), values[~missing])
        repairs["missing values filled"] += len(short)
