"""Small changes to a commitment, and which of them the cuts found so far leave worth pricing.

A *spell* is a longest stretch of intervals in which a unit stays on, or stays off. A *flip* switches one unit over in
all or part of one spell. A *move* is one flip, or a pair of which one switches a unit on and the other a unit off.
Cuts are linear, so a cut's bound on a move is its height at the unchanged commitment plus a change for each flip.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import HORIZON, LEAD_MINUTES, Floats, Ints
from microgrid_env.jit import hot, jit, record_type

from .pricing import ON, START, STOP, Commitment, Cut

_FLIP = record_type(
    floats=(
        "on_change",  # 1 if it switches the unit on, and -1 if off
        "begin_start_change",  # these four are -1, 0 or 1: what it adds to the starts and stops at its two ends
        "begin_stop_change",
        "end_start_change",
        "end_stop_change",
        "size_hours",
    ),
    integers=("unit", "begin", "end", "is_small"),  # it spans the intervals from `begin` to `end` - 1
)
# `one` and `other` are the indices of a move's flips, and `bound` is the least that it can cost.
_MOVE = record_type(floats=("bound",), integers=("one", "other"))
_NO_FLIP = 0  # the index of a flip that changes nothing, which is the `other` of a move with only one

_MOST_MOVES = 200_000  # that one neighbourhood has room for; any more are left out
_EDGE_INTERVALS = 2  # a flip this short at the edge of a spell counts as small
_BOUNDARY_HOURS = np.append(LEAD_MINUTES / 60, 24)
_BASE_HOURS = 1.0  # added to each flip's length in its size, or the shortest would always be tried first


class SwitchingLimits(NamedTuple):
    """When each of the G generators may switch. Moves keep to these only to save LPs: the model enforces them."""

    was_on: Commitment  # (G), before the horizon
    is_free: Commitment  # (G, 37): where the model's bounds allow both on and off
    min_down_minutes: Floats
    min_up_minutes: Floats
    models: Ints  # Generators whose settings are all alike have the same number.


class Neighbourhood:
    """The moves from one commitment, the centre, that could still cost less than a goal.

    There are too many pairs of flips to list, so two are paired only if they span the same intervals, or if both are
    small. A flip is small if it is a whole spell, a short piece at a spell's edge, or the shortest from its beginning.
    """

    def __init__(self, limits: SwitchingLimits) -> None:
        spans = HORIZON * (HORIZON + 1) // 2
        self._flip_buffer = np.empty(len(limits.was_on) * spans + 1, _FLIP)
        self._moves = np.empty(_MOST_MOVES, _MOVE)
        self._limits = limits
        self.clear()

    def clear(self) -> None:
        self._count = 0

    def centre_on(self, on: Commitment, binaries: Floats, cuts: Sequence[Cut], goal: float) -> None:
        """List the moves from `on` that no cut rules out. The tightest cut goes first, as it rules out the most."""
        self._centre, self._centre_binaries = on, binaries
        self._goal = goal
        flip_count = _list_flips(self._flip_buffer, on, self._limits)
        self._flips = flips = self._flip_buffer[:flip_count]
        tightest, *others = sorted(cuts, key=lambda cut: -cut.at(binaries))
        by_span = np.argsort(flips["begin"] * (HORIZON + 1) + flips["end"], kind="stable")
        small = np.flatnonzero(flips["is_small"])
        self._changes = np.zeros(flip_count)
        self._measure_flips(tightest)
        self._count = _list_moves(
            self._moves, flips, small, by_span, self._limits.models, self._changes, tightest.at(binaries), goal
        )
        for cut in others:
            self.prune(cut)

    def prune(self, cut: Cut) -> None:
        """Drop the moves that this cut rules out."""
        self._measure_flips(cut)
        height = cut.at(self._centre_binaries)
        self._count = _raise_bounds(self._moves[: self._count], self._changes, height, self._goal)

    def pop(self) -> Commitment | None:
        """Take out the move that promises most for its size, since cuts are closest to the truth for small changes."""
        if not self._count:
            return None
        moves = self._moves[: self._count]
        candidate = self._centre.copy()
        _take(moves, _most_promising(moves, self._flips, self._goal), self._flips, candidate)
        self._count -= 1
        return candidate

    def _measure_flips(self, cut: Cut) -> None:
        """Put what each flip adds to this cut's height into `_changes`."""
        slopes = cut.slopes.reshape(3, -1, HORIZON)
        _fill_changes(self._changes, self._flips, slopes, slopes[ON].cumsum(axis=1))


@hot
def _lasts(minutes: float, begin: int, end: int) -> bool:
    """Whether a stretch of intervals is long enough, empty, or cut off by the horizon."""
    return begin == end or end == HORIZON or LEAD_MINUTES[end] - LEAD_MINUTES[begin] >= minutes


@hot
def _repeats_a_twin(on: Commitment, limits: SwitchingLimits, g: int) -> bool:
    """Whether an earlier unit is just like g, and has the same schedule. Its flips then stand for those of g."""
    for twin in range(g):
        is_same = limits.models[twin] == limits.models[g] and limits.was_on[twin] == limits.was_on[g]
        for h in range(HORIZON):
            is_same = is_same and on[twin, h] == on[g, h] and limits.is_free[twin, h] == limits.is_free[g, h]
        if is_same:
            return True
    return False


@jit
def _list_flips(flips: NDArray[Any], on: Commitment, limits: SwitchingLimits) -> int:
    """List `_NO_FLIP`, and then every flip that keeps the minimum times. Returns their number."""
    _fill_flip(flips[_NO_FLIP], 0, 0, 0, False, False, False)
    flips[_NO_FLIP].is_small = False
    count = 1
    for g in range(len(on)):
        if _repeats_a_twin(on, limits, g):
            continue
        spell_begin = 0
        for h in range(1, HORIZON + 1):
            if h == HORIZON or on[g, h] != on[g, spell_begin]:
                count = _list_spell_flips(flips, count, limits, g, spell_begin, h, on[g, spell_begin])
                spell_begin = h
    return count


@jit
def _list_spell_flips(
    flips: NDArray[Any], count: int, limits: SwitchingLimits, g: int, spell_begin: int, spell_end: int, is_on: bool
) -> int:
    """Add the flips within one spell of unit g. Each flip, and what it leaves on either side, must last."""
    began_earlier = spell_begin == 0 and is_on == limits.was_on[g]  # then `is_free` holds it to its minimum time
    spell_minutes = limits.min_up_minutes[g] if is_on else limits.min_down_minutes[g]
    flip_minutes = limits.min_down_minutes[g] if is_on else limits.min_up_minutes[g]
    for begin in range(spell_begin, spell_end):
        if not (began_earlier or _lasts(spell_minutes, spell_begin, begin)):
            continue
        joins_earlier = begin == spell_begin and not began_earlier
        is_shortest = True
        for end in range(begin + 1, spell_end + 1):
            if not limits.is_free[g, end - 1]:
                break
            joins_later = end == spell_end and spell_end < HORIZON
            if not _lasts(spell_minutes, end, spell_end):
                continue
            if joins_earlier or joins_later or _lasts(flip_minutes, begin, end):
                is_whole = begin == spell_begin and end == spell_end
                is_at_edge = (begin == spell_begin or end == spell_end) and end - begin <= _EDGE_INTERVALS
                _fill_flip(flips[count], g, begin, end, is_on, joins_earlier, joins_later)
                flips[count].is_small = is_whole or is_at_edge or is_shortest
                is_shortest = False
                count += 1
    return count


@jit
def _fill_flip(flip: Any, g: int, begin: int, end: int, is_on: bool, joins_earlier: bool, joins_later: bool) -> None:
    """Where a flip joins the neighbouring spell, a start or stop vanishes. At any other end, one appears."""
    flip.unit = g
    flip.begin, flip.end = begin, end
    flip.size_hours = _BOUNDARY_HOURS[end] - _BOUNDARY_HOURS[begin] + _BASE_HOURS if end > begin else 0.0
    if is_on:
        flip.on_change = -1
        flip.begin_start_change, flip.begin_stop_change = (-1, 0) if joins_earlier else (0, 1)
        flip.end_start_change, flip.end_stop_change = (0, -1) if joins_later else (1, 0)
    else:
        flip.on_change = 1
        flip.begin_start_change, flip.begin_stop_change = (0, -1) if joins_earlier else (1, 0)
        flip.end_start_change, flip.end_stop_change = (-1, 0) if joins_later else (0, 1)


@jit
def _fill_changes(changes: Floats, flips: NDArray[Any], slopes: Floats, cumulative_on: Floats) -> None:
    """Work out what each flip adds to the height of a cut with these slopes."""
    on, start, stop = slopes[ON], slopes[START], slopes[STOP]
    for i in range(_NO_FLIP + 1, len(flips)):
        flip = flips[i]
        g, begin, end = flip.unit, flip.begin, flip.end
        changes[i] = flip.on_change * (cumulative_on[g, end - 1] - cumulative_on[g, begin] + on[g, begin])
        changes[i] += flip.begin_start_change * start[g, begin] + flip.begin_stop_change * stop[g, begin]
        if end < HORIZON:
            changes[i] += flip.end_start_change * start[g, end] + flip.end_stop_change * stop[g, end]


@hot
def _add_if_promising(moves: NDArray[Any], count: int, one: int, other: int, bound: float, goal: float) -> int:
    """Append a move if its bound is below the goal and there is room. Returns the new number of moves."""
    if bound >= goal or count == len(moves):
        return count
    moves[count].one, moves[count].other, moves[count].bound = one, other, bound
    return count + 1


@hot
def _swap_twins(one: Any, other: Any, models: Ints) -> bool:
    """Whether a unit would run in place of one just like it, and save no start by that."""
    is_in_place = one.begin == other.begin and one.end == other.end and models[one.unit] == models[other.unit]
    added_starts = one.begin_start_change + one.end_start_change + other.begin_start_change + other.end_start_change
    return bool(is_in_place and added_starts >= 0)


@jit
def _list_moves(
    moves: NDArray[Any],
    flips: NDArray[Any],
    small: Ints,
    by_span: Ints,
    models: Ints,
    changes: Floats,
    height: float,
    goal: float,
) -> int:
    """List the moves that one cut leaves below the goal, and return their number.

    `small` has the indices of the small flips, and `by_span` those of all flips, sorted by the intervals they span.
    """
    count = 0
    for i in range(_NO_FLIP + 1, len(flips)):
        count = _add_if_promising(moves, count, i, _NO_FLIP, height + changes[i], goal)

    # One unit runs in place of another.
    for position in range(_NO_FLIP + 1, len(by_span)):
        i = by_span[position]
        for j in by_span[position + 1 :]:
            if flips[j].begin != flips[i].begin or flips[j].end != flips[i].end:
                break
            are_small = flips[i].is_small and flips[j].is_small
            if flips[i].on_change != flips[j].on_change and not (are_small or _swap_twins(flips[i], flips[j], models)):
                count = _add_if_promising(moves, count, i, j, height + changes[i] + changes[j], goal)

    # Generation shifts from one time to another.
    for position in range(len(small)):
        i = small[position]
        for j in small[position + 1 :]:
            are_apart = flips[i].unit != flips[j].unit or flips[i].end < flips[j].begin
            if are_apart and flips[i].on_change != flips[j].on_change and not _swap_twins(flips[i], flips[j], models):
                count = _add_if_promising(moves, count, i, j, height + changes[i] + changes[j], goal)
    return count


@jit
def _raise_bounds(moves: NDArray[Any], changes: Floats, height: float, goal: float) -> int:
    """Raise each move's bound to a cut, and keep those still below the goal. Returns their number."""
    count = 0
    for i in range(len(moves)):
        one, other = moves[i].one, moves[i].other
        bound = max(moves[i].bound, height + changes[one] + changes[other])
        count = _add_if_promising(moves, count, one, other, bound, goal)
    return count


@jit
def _take(moves: NDArray[Any], i: int, flips: NDArray[Any], on: Commitment) -> None:
    """Make move i in `on`, and put the last move in its place in the list."""
    move, last = moves[i], moves[-1]
    for flip in (flips[move.one], flips[move.other]):
        for h in range(flip.begin, flip.end):
            on[flip.unit, h] = not on[flip.unit, h]
    move.one, move.other, move.bound = last.one, last.other, last.bound


@jit
def _most_promising(moves: NDArray[Any], flips: NDArray[Any], goal: float) -> int:
    best = 0
    most_per_hour = 0.0
    for i in range(len(moves)):
        size_hours = flips[moves[i].one].size_hours + flips[moves[i].other].size_hours
        gain_per_hour = (goal - moves[i].bound) / size_hours
        if gain_per_hour > most_per_hour:
            best, most_per_hour = i, gain_per_hour
    return best
