"""From a meter's running total to the energy in each interval."""

from collections import Counter

import numpy as np

from ..errors import InputError
from ..horizon import Floats
from ..site.reading import Reading
from ..site.series import runs_of
from .outliers import highest_usual
from .regular import Fault, grid_phase, in_order, longest_repair, means_between, usual_step
from .table import MOST_ROWS

_JUMP = 10  # times the highest usual power: more is no energy, but a new meter or a fault


def differences(
    times: Floats, totals: Floats, reading: Reading, is_part: bool, fault: Fault, repairs: Counter[str]
) -> tuple[int, int, Floats]:
    """The start, the step, and the energy of each step, NaN where it is not known. Readings are of instants."""
    times, totals, order = in_order(times, totals * np.sign(reading.scale), reading, fault, repairs)
    if (~np.isnan(totals)).sum() < 2:
        raise fault(int(order[0]), "a running total needs two readings or more")
    natural = usual_step(np.diff(times))
    step = reading.step_seconds or max(int(natural), 1)
    phase, shift = grid_phase(times, step) if natural > 0.9 * step else (0, 0)
    times, totals = times[~np.isnan(totals)], totals[~np.isnan(totals)]
    dropped = _dropouts(times, totals)
    repairs["readings dropped that the meter's next ones contradict"] += int(dropped.sum())
    times, totals = times[~dropped], totals[~dropped]

    seconds = np.diff(times)
    energy = _increments(times, totals, is_part, repairs)
    is_gap = seconds > 1.75 * max(natural, step)
    too_long = is_gap & (seconds - natural > longest_repair(int(max(natural, step)), reading)) & (energy != 0)
    energy[too_long] = np.nan
    repairs["missing readings bridged, keeping their energy"] += round(
        (seconds[is_gap & ~too_long] / natural - 1).sum()
    )
    first, last = (round((time - phase) / step) for time in times[[0, -1]])
    if not 0 < last - first < MOST_ROWS:
        raise fault(int(order[-1]), f"this time makes the series {last - first:,} steps of {step} s long")
    edges = phase + step * np.arange(first, last + 1.0)
    means = means_between(times, energy / seconds, edges, least_cover=0.75)
    return int(edges[0]) + shift, step, means * step * np.sign(reading.scale)


def _dropouts(times: Floats, totals: Floats) -> np.ndarray:
    """Readings of 0, or single wild ones, after which the meter goes on from where it was."""
    rises = np.diff(totals)
    jump = _JUMP * highest_usual(np.maximum(rises, 0) / np.diff(times)) * np.median(np.diff(times))
    dropped = np.zeros(len(totals), bool)
    goes_on = (totals[2:] >= totals[:-2]) & (totals[2:] - totals[:-2] <= 2 * jump)
    dropped[1:-1] = goes_on & (rises[:-1] * rises[1:] < 0) & (np.minimum(abs(rises[:-1]), abs(rises[1:])) > jump)
    for first, last in runs_of(totals == 0):
        if first > 0 and last < len(totals) and totals[last] >= totals[first - 1] > jump:
            dropped[first:last] = True
    return dropped


def _increments(times: Floats, totals: Floats, is_part: bool, repairs: Counter[str]) -> Floats:
    seconds = np.diff(times)
    energy = np.diff(totals)
    usual = highest_usual(np.maximum(energy, 0) / seconds)
    falls = energy < 0
    restarts = falls & (totals[1:] >= 0) & (totals[1:] < np.minimum(totals[:-1] / 2, 2 * usual * seconds))
    if (falls & ~restarts).sum() > max(3, 0.05 * len(energy)):
        if not is_part:
            raise InputError(
                "the values often fall, unlike a running total. If they are energy per row, leave out running_total; "
                "if the meter runs backwards on export, make it a part, and add the generation as another"
            )
        falls = restarts = energy < -_JUMP * highest_usual(energy / seconds) * seconds
    unknown = (falls & ~restarts) | (energy > _JUMP * usual * seconds)
    power = np.where(falls | unknown, np.nan, energy / seconds)
    for i in np.flatnonzero(restarts).tolist():
        energy[i] = _across_restart(totals[i], totals[i + 1], power[max(i - 3, 0) : i + 4] * seconds[i])
    energy[unknown] = np.nan
    repairs["resets and jumps of the meter"] += int((restarts | unknown).sum())
    return energy


def _across_restart(before: float, after: float, nearby: Floats) -> float:
    """The energy by a rollover, or else by a reset to 0, if that is like the energy of the intervals nearby."""
    nearby = nearby[~np.isnan(nearby)]
    if not len(nearby):
        return np.nan
    size = max(before, 1)
    rollovers = [base ** np.ceil(np.log(size) / np.log(base)) - before + after for base in (10, 2**16)]
    fitting = [increment for increment in (after, *rollovers) if nearby.min() / 2 <= increment <= 2 * nearby.max()]
    return float(min(fitting, key=lambda increment: abs(increment - np.median(nearby)), default=np.nan))
