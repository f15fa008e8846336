"""Choosing the next setting to try, for an LHP that is noisy and only mostly falling."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

TOLERANCE = 0.1  # an LHP within this share of the target has reached it
MOST_RUNS = 9  # for one target
_FLOOR = 1e-5  # about one second a day

Tried = Mapping[float, float]  # LHP by setting


class Knob(NamedTuple):
    """A setting that lowers LHP as it rises from 0."""

    name: str
    first: float
    highest: float
    decimals: int


def next_setting(knob: Knob, tried: Tried, target: float) -> float | None:
    """None once the target is reached, or no untried setting promises to come closer."""
    if not tried:
        return knob.first
    if any(reaches(lhp, target) for lhp in tried.values()):
        return None
    points = sorted((setting, math.log(max(lhp, _FLOOR) / target)) for setting, lhp in tried.items())
    setting = round(min(max(_step(knob, points), 0), knob.highest), knob.decimals)
    return None if setting in tried else setting


def _step(knob: Knob, points: list[tuple[float, float]]) -> float:
    """Each point is a setting and the logarithm of its LHP over the target, in which LHP is near linear."""
    for (low, above), (high, below) in pairwise(points):
        if above > 0 > below:  # the first crossing is the cheapest
            return low + (high - low) * min(max(above / (above - below), 0.1), 0.9)
    if points[0][1] < 0:
        return _extrapolate(knob, points[:2])
    best = min(range(len(points)), key=lambda i: points[i][1])
    if best == len(points) - 1 or (len(points) < 3 and points[-1][0] < knob.highest):
        return _extrapolate(knob, points[:-3:-1])
    # LHP rises again, as when derating takes units out. Halve the wider side of its lowest point.
    here = points[best][0]
    sides = [points[best - 1][0] if best else 0.0, points[best + 1][0]]
    return (here + max(sides, key=lambda side: abs(side - here))) / 2


def _extrapolate(knob: Knob, points: list[tuple[float, float]]) -> float:
    """Go on from the first point along the secant through both, or along a typical slope."""
    (here, miss), (there, other) = points[0], points[-1]
    typical = -2.5 / max(here, knob.first)
    slope = min((other - miss) / (there - here), typical / 4) if there != here else typical
    return min(here - miss / slope, 2.5 * max(here, knob.first))


def reaches(lhp: float, target: float) -> bool:
    return abs(lhp - target) <= TOLERANCE * target


def best_setting(tried: Tried, target: float) -> float:
    """The nearest that reaches the target, else the least that is below it, else the one with least LHP."""
    nearest = min(tried, key=lambda setting: abs(tried[setting] - target))
    safe = [setting for setting, lhp in tried.items() if lhp <= target]
    return min(safe) if safe and not reaches(tried[nearest], target) else nearest
