"""Choosing the next setting to try, for an LHP that is noisy and only mostly falling."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

TOLERANCE = 0.1  # an LHP within this share of the target has reached it
MOST_RUNS = 9  # for one target
_FLOOR = 1e-5  # A lower LHP, about one second a day, counts as this, so that it has a logarithm.
_LEAST_SHRINK = 0.1  # An interpolation keeps this share of the bracket away from either end, so the bracket shrinks.
_TYPICAL_ELASTICITY = -2.5  # the change in log LHP for a relative change in the setting, until a slope is measured
_FLATTEST = 0.25  # of the typical slope: a flatter secant is taken for noise
_MOST_GROWTH = 2.5  # One extrapolation multiplies the setting by at most this.

Tried = Mapping[float, float]  # LHP by setting


class Knob(NamedTuple):
    """A setting that lowers LHP as it rises from 0."""

    name: str
    first: float
    highest: float
    decimals: int


class _Point(NamedTuple):
    setting: float
    miss: float  # the logarithm of its LHP over the target, which is nearly linear in the setting


def next_setting(knob: Knob, tried: Tried, target: float) -> float | None:
    """The setting to try. None once the target is reached, or no untried setting promises to come closer."""
    if not tried:
        return knob.first
    if any(reaches(lhp, target) for lhp in tried.values()):
        return None
    points = sorted(_Point(setting, math.log(max(lhp, _FLOOR) / target)) for setting, lhp in tried.items())
    setting = round(min(max(_step(knob, points), 0), knob.highest), knob.decimals)
    return None if setting in tried else setting


def _step(knob: Knob, points: list[_Point]) -> float:
    """Interpolate where two neighbours bracket the target, and otherwise extrapolate toward it."""
    for low, high in pairwise(points):
        if low.miss > 0 > high.miss:  # The first crossing is the cheapest.
            share = low.miss / (low.miss - high.miss)
            return low.setting + (high.setting - low.setting) * min(max(share, _LEAST_SHRINK), 1 - _LEAST_SHRINK)
    if points[0].miss < 0:  # Even the lowest setting is safer than asked.
        return _extrapolate(knob, points[:2])
    best = min(range(len(points)), key=lambda i: points[i].miss)
    is_still_falling = best == len(points) - 1
    is_too_early_to_tell = len(points) < 3 and points[-1].setting < knob.highest
    if is_still_falling or is_too_early_to_tell:
        return _extrapolate(knob, points[::-1][:2])
    # LHP rises again, as when derating takes units out. Halve the wider side of its lowest point.
    here = points[best].setting
    below = points[best - 1].setting if best else 0.0
    above = points[best + 1].setting
    return (here + max(below, above, key=lambda side: abs(side - here))) / 2


def _extrapolate(knob: Knob, points: list[_Point]) -> float:
    """Go on from the first point along the secant through both or, with only one, along a typical slope."""
    here = points[0]
    scale = max(here.setting, knob.first)
    slope = _TYPICAL_ELASTICITY / scale
    if len(points) > 1:
        secant = (points[1].miss - here.miss) / (points[1].setting - here.setting)
        slope = min(secant, _FLATTEST * slope)
    return min(here.setting - here.miss / slope, _MOST_GROWTH * scale)


def reaches(lhp: float, target: float) -> bool:
    return abs(lhp - target) <= TOLERANCE * target


def best_setting(tried: Tried, target: float) -> float:
    """The nearest that reaches the target, else the least that is below it, else the one with least LHP."""
    nearest = min(tried, key=lambda setting: abs(tried[setting] - target))
    safe = [setting for setting, lhp in tried.items() if lhp <= target]
    return min(safe) if safe and not reaches(tried[nearest], target) else nearest
