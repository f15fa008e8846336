"""Small changes to a commitment, and which of them the planes found so far still allow to pay."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.compiled import hot, jit, record_type
from microgrid_env.horizon import HORIZON, LEAD_MINUTES, Floats

from .pricing import Commitment, Plane

# A flip switches one unit over in intervals `first` to `last` - 1, all within one of its runs or rests. The
# other fields are the change in its `on` there, and in its starts and stops at both ends: each -1, 0 or 1.
_FLIP = record_type(
    ("on", "first_start", "first_stop", "last_start", "last_stop", "size"), ("unit", "first", "last", "is_small")
)
# A move is two flips, of which the second may be the empty one. `bound` is the least that it can cost.
_MOVE = record_type(("bound",), ("one", "other"))

_MOST_MOVES = 200_000
_EDGE_INTERVALS = 2  # a flip this short at the edge of a run counts as small
_EDGES_HOURS = np.append(LEAD_MINUTES / 60, 24)
_BASE_HOURS = 1.0  # added to each flip's length in its size, or the shortest would always be tried first


class Rules(NamedTuple):
    """What each unit's schedule must obey. They only spare work: the model has the last word."""

    was_on: Commitment  # (G)
    free: Commitment  # where the bounds of `on` leave a choice
    minimum_minutes: Floats  # (2, G): down, then up


class Neighbourhood:
    """The moves from one commitment that could still cost less than `goal`.

    A move is one flip, or one that switches a unit on with one that switches a unit off. Those two are
    both small, or else span the same intervals.
    """

    def __init__(self, rules: Rules) -> None:
        self._room = np.empty(len(rules.was_on) * HORIZON * (HORIZON + 1) // 2 + 1, _FLIP)
        self._moves = np.empty(_MOST_MOVES, _MOVE)
        self._rules = rules
        self.clear()

    def clear(self) -> None:
        self._count = 0

    def centre_on(self, on: Commitment, switches: Floats, planes: Sequence[Plane], goal: float) -> None:
        self._on, self._switches, self._goal = on, switches, goal
        self._flips = self._room[: _list_flips(self._room, on, self._rules)]
        self._changes = np.zeros(len(self._flips))
        tightest, *others = sorted(planes, key=lambda plane: -plane.at(switches))
        level = self._measure(tightest)
        by_span = np.argsort(self._flips["first"] * (HORIZON + 1) + self._flips["last"], kind="stable")
        small = np.flatnonzero(self._flips["is_small"])
        self._count = _list_moves(self._moves, self._flips, small, by_span, self._changes, level, goal)
        for plane in others:
            self.rule_out(plane)

    def rule_out(self, plane: Plane) -> None:
        level = self._measure(plane)
        self._count = _raise_bounds(self._moves[: self._count], self._changes, level, self._goal)

    def pop(self) -> Commitment | None:
        """The move that promises most for its size: planes are closest to the truth near where they touch."""
        if not self._count:
            return None
        best = _most_promising(self._moves[: self._count], self._flips, self._goal)
        trial = self._on.copy()
        _take(self._moves[: self._count], best, self._flips, trial)
        self._count -= 1
        return trial

    def _measure(self, plane: Plane) -> float:
        """The plane's height at the centre. What each flip adds to that goes into `_changes`."""
        slopes = plane.slopes.reshape(3, -1, HORIZON)
        _fill_changes(self._changes, self._flips, slopes, slopes[0].cumsum(axis=1))
        return plane.at(self._switches)


@hot
def _lasts(minutes: float, first: int, last: int) -> bool:
    """Whether a stretch of intervals is long enough, empty, or cut off by the horizon."""
    return first == last or last == HORIZON or LEAD_MINUTES[last] - LEAD_MINUTES[first] >= minutes


@jit
def _list_flips(flips: NDArray[Any], on: Commitment, rules: Rules) -> int:
    """Every flip that keeps the minimum times, after the empty one. Returns their number."""
    _describe(flips[0], 0, 0, 0, False, False, False, False)
    count = 1
    for g in range(len(on)):
        begin = 0
        for end in range(1, HORIZON + 1):
            if end == HORIZON or on[g, end] != on[g, begin]:
                count = _list_flips_within(flips, count, rules, g, begin, end, on[g, begin])
                begin = end
    return count


@jit
def _list_flips_within(flips: NDArray[Any], count: int, rules: Rules, g: int, begin: int, end: int, on: bool) -> int:
    inherited = begin == 0 and on == rules.was_on[g]  # how long it has lasted is in `rules.free`
    own_minutes = rules.minimum_minutes[int(on), g]
    other_minutes = rules.minimum_minutes[1 - int(on), g]
    for first in range(begin, end):
        if not (inherited or _lasts(own_minutes, begin, first)):
            continue
        joins_earlier = first == begin and not inherited
        shortest = True
        for last in range(first + 1, end + 1):
            if not rules.free[g, last - 1]:
                break
            joins_later = last == end and end < HORIZON
            if _lasts(own_minutes, last, end) and (joins_earlier or joins_later or _lasts(other_minutes, first, last)):
                whole = first == begin and last == end
                at_edge = (first == begin or last == end) and last - first <= _EDGE_INTERVALS
                _describe(flips[count], g, first, last, on, joins_earlier, joins_later, whole or at_edge or shortest)
                shortest = False
                count += 1
    return count


@jit
def _describe(flip: Any, g: int, first: int, last: int, on: bool, earlier: bool, later: bool, is_small: bool) -> None:
    """At an end where the flip joins a neighbouring stretch, a switch vanishes. At any other, one appears."""
    flip.unit, flip.first, flip.last, flip.is_small = g, first, last, is_small
    flip.size = _EDGES_HOURS[last] - _EDGES_HOURS[first] + _BASE_HOURS * (last > first)
    flip.on = -1 if on else 1
    opening, closing = int(not earlier), int(not later)
    flip.first_start, flip.first_stop = (opening - 1, opening) if on else (opening, opening - 1)
    flip.last_start, flip.last_stop = (closing, closing - 1) if on else (closing - 1, closing)


@jit
def _fill_changes(changes: Floats, flips: NDArray[Any], slopes: Floats, running_sums: Floats) -> None:
    on, start, stop = slopes[0], slopes[1], slopes[2]
    for i in range(1, len(flips)):
        flip = flips[i]
        g, first, last = flip.unit, flip.first, flip.last
        changes[i] = flip.on * (running_sums[g, last - 1] - running_sums[g, first] + on[g, first])
        changes[i] += flip.first_start * start[g, first] + flip.first_stop * stop[g, first]
        if last < HORIZON:
            changes[i] += flip.last_start * start[g, last] + flip.last_stop * stop[g, last]


@hot
def _add(moves: NDArray[Any], count: int, one: int, other: int, bound: float, goal: float) -> int:
    if bound >= goal or count == len(moves):
        return count
    moves[count].one, moves[count].other, moves[count].bound = one, other, bound
    return count + 1


@jit
def _list_moves(
    moves: NDArray[Any], flips: NDArray[Any], small: Any, by_span: Any, changes: Floats, level: float, goal: float
) -> int:
    count = 0
    for i in range(1, len(flips)):
        count = _add(moves, count, i, 0, level + changes[i], goal)
    for a in range(1, len(by_span)):  # one unit in place of another
        i = by_span[a]
        for j in by_span[a + 1 :]:
            if flips[j].first != flips[i].first or flips[j].last != flips[i].last:
                break
            if flips[i].on != flips[j].on and not (flips[i].is_small and flips[j].is_small):
                count = _add(moves, count, i, j, level + changes[i] + changes[j], goal)
    for a in range(len(small)):  # energy from one time to another
        i = small[a]
        for j in small[a + 1 :]:
            apart = flips[i].unit != flips[j].unit or flips[i].last < flips[j].first
            if apart and flips[i].on != flips[j].on:
                count = _add(moves, count, i, j, level + changes[i] + changes[j], goal)
    return count


@jit
def _raise_bounds(moves: NDArray[Any], changes: Floats, level: float, goal: float) -> int:
    """Raise each move's bound to a plane, and keep those still below the goal. Returns their number."""
    count = 0
    for i in range(len(moves)):
        one, other = moves[i].one, moves[i].other
        count = _add(moves, count, one, other, max(moves[i].bound, level + changes[one] + changes[other]), goal)
    return count


@jit
def _take(moves: NDArray[Any], i: int, flips: NDArray[Any], on: Commitment) -> None:
    """Make move i in `on`, and put the last move in its place."""
    for flip in (flips[moves[i].one], flips[moves[i].other]):
        for h in range(flip.first, flip.last):
            on[flip.unit, h] = not on[flip.unit, h]
    _add(moves, i, moves[-1].one, moves[-1].other, moves[-1].bound, np.inf)


@jit
def _most_promising(moves: NDArray[Any], flips: NDArray[Any], goal: float) -> int:
    best, most = 0, 0.0
    for i in range(len(moves)):
        promise = (goal - moves[i].bound) / (flips[moves[i].one].size + flips[moves[i].other].size)
        if promise > most:
            best, most = i, promise
    return best
