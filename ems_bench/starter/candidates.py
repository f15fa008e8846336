"""Which columns make up a source: one candidate where the files leave no doubt, and otherwise several."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from microgrid_env.data.flows import flow_in
from microgrid_env.horizon import Floats

from .files import Column
from .names import is_a_bare_generator, roles_in, says, unit_number, without_numbers, without_phase
from .roles import looks_like_load
from .units import kw_per_value, units_of

_ALIKE = 0.05  # two meters of one power, or a total and its parts, differ by less than this share
_MOST_PARTS = 8  # among which a total's parts are looked for
_UNITS_OF_PLANT = ("generator", "wind", "solar", "battery")

Item = TypeVar("Item")


@dataclass(frozen=True)
class Term:
    """One series, which may go on through several files."""

    columns: tuple[Column, ...]
    sign: int = 1

    @property
    def column(self) -> Column:
        return self.columns[0]

    @property
    def kw_per_value(self) -> float:
        """In the likeliest unit."""
        return self.sign * kw_per_value(units_of(self.column, None).possible[0], self.column.shape)


@dataclass(frozen=True)
class Candidate:
    """The sum of its terms."""

    terms: tuple[Term, ...]
    why: str

    @property
    def columns(self) -> list[Column]:
        return [column for term in self.terms for column in term.columns]

    @property
    def mean_kw(self) -> float:
        return sum(term.kw_per_value * term.column.shape.mean for term in self.terms)

    @property
    def kw(self) -> Floats | None:
        """Row by row, if all terms are of one table."""
        if len({(term.column.file, len(term.column.shape.values)) for term in self.terms}) > 1:
            return None
        return np.sum([term.kw_per_value * term.column.shape.values for term in self.terms], axis=0)


@dataclass
class Choice:
    candidates: list[Candidate] = field(default_factory=list)
    doubt: str = ""  # why the user has to choose, or to confirm the only one


def choose(role: str, columns: list[Column]) -> Choice:
    """Power comes before weather, and a total before its parts."""
    if flows := _flows_of(role, columns):
        return Choice([Candidate(tuple(_terms(flows)), "all its flows are added up")])
    fitting = [column for column in columns if column.role == role]
    trusted = [column for column in fitting if not column.doubt]
    powers = [column for column in trusted if not column.is_weather]
    if coupled := [column for column in powers if role == "solar" and says("coupled", column.name)]:
        return Choice([Candidate(tuple(_terms(coupled)), "the AC- and DC-coupled arrays are all that there is")])
    if powers:
        varying = [column for column in powers if column.shape.variation > 0]
        return _among(_candidates(varying if role == "demand" and varying else powers, role))
    if trusted:  # the highest anemometer, or the sensor that faces the sun
        best = max(_terms(trusted), key=lambda term: term.column.shape.mean)
        return Choice([Candidate((best,), best.column.why)])
    return Choice(_candidates(fitting, role), fitting[0].doubt) if fitting else Choice()


def choose_demand(columns: list[Column]) -> Choice:
    """Where no name clearly says load, it is what the units make together, or a column that nothing else explains."""
    named = choose("demand", columns)
    if _flows_of("demand", columns) or any(column.role == "demand" and not column.doubt for column in columns):
        return named
    unnamed = _unexplained(columns)
    if any(column.role == "generator" for column in columns):
        made = _balance(columns)
        loads = [column for column in unnamed if column.may_be_power and looks_like_load(column.shape)]
        others = named.candidates + _candidates(loads, "demand")
        if same := [other for other in others if _adds_up(other, [made])]:
            return Choice([replace(same[0], why="it is the sum of the units")])
        return Choice([made, *others], "no name clearly says load" if others else "")
    choice = _among(_candidates(unnamed, "demand")) if unnamed else Choice()
    if named.candidates:
        return Choice(named.candidates + choice.candidates, named.doubt)
    explained = {column.file for column in columns if column.role}
    if any(says("import", column.name) and column.file in explained for column in unnamed):
        return Choice([_balance(columns), *choice.candidates], "what is imported is not all that is used")
    for column in choice.candidates[0].columns if choice.candidates and not choice.doubt else ():
        if column.file in explained or not column.may_be_power:
            choice.doubt = "no name says load"
        elif not looks_like_load(column.shape):
            choice.doubt = "no name says load, and it is often 0 or below, as a load seldom is"
    return choice


def choose_generators(columns: list[Column]) -> list[Candidate]:
    """One for each generator that has a column, or one for each phase. Their total is none of them."""
    if flows := _flows_of("generator", columns):
        return [Candidate(tuple(_terms(flows)), "")]
    named = [column for column in columns if column.role == "generator" and not column.doubt]
    powers = [column for column in named if column.may_be_power or is_a_bare_generator(column.name)]
    by_unit = _grouped(_terms(powers), lambda term: (without_phase(term.column.name), term.column.device))
    found = _without_repeats([Candidate(terms, "") for terms in by_unit])
    found = [unit for unit in found if unit_number(unit.columns[0].name) or not _names_the_whole(unit)]
    numbered = [unit for unit in found if unit_number(f"{unit.columns[0].device} {unit.columns[0].name}")]
    if numbered or len(found) < 3:
        return numbered or found
    return [unit for unit in found if not _adds_up(unit, [other for other in found if other is not unit])]


def _flows_of(role: str, columns: list[Column]) -> list[Column]:
    """Where a file has a column for each flow: those that end at the load, or else those that begin at the unit."""
    flows = [(column, flow) for column in columns if not column.unusable and (flow := flow_in(column.name))]
    if len(flows) < 2 or role == "battery":
        return []
    return [column for column, (start, end) in flows if role in roles_in(end if role == "demand" else start)]


def _unexplained(columns: list[Column]) -> list[Column]:
    """The columns without a role that may be the load. A turbine's or an inverter's own log has none."""
    own_logs = {column.file for column in columns if column.is_subject}
    unnamed = [column for column in columns if not (column.role or column.unusable or column.file in own_logs)]
    unnamed = [column for column in unnamed if not says("export", column.name)]
    if powers := [column for column in unnamed if column.may_be_power]:
        return [column for column in powers if column.shape.variation > 0] or powers
    weather_logs = {column.file for column in columns if column.is_weather}
    return [column for column in unnamed if column.file not in weather_logs and column.shape.variation > 0]


def choose_from_unused_files(role: str, columns: list[Column], used: list[Column]) -> Choice:
    """A file was given for a reason. If none of it is used, it may suit the wind or solar that is missing."""
    explained = {column.file for column in columns if column.role or column in used}
    unused = [column for column in columns if column.file not in explained and not column.unusable]
    unused = [column for column in unused if not column.file.is_typical_day]
    if role == "solar":
        suited = [column for column in unused if column.shape.has_night]
        doubt = "it is 0 for the same hours of each day, but no name says solar"
    else:
        suited = [column for column in unused if not column.shape.has_night and not looks_like_load(column.shape)]
        doubt = "it often stands still, by day and by night, but no name says wind"
    return Choice(_candidates(suited, role), doubt) if suited else Choice()


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[tuple[Item, ...]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return [tuple(group) for group in groups.values()]


def _terms(columns: list[Column]) -> list[Term]:
    """Columns that several files name alike are one series. One that is mostly negative has its sign reversed."""

    def series(column: Column) -> Hashable:
        if column.file.is_typical_day:
            return column
        return column.name, str(column.keys), units_of(column, None).possible[-1], column.shape.is_register

    def sign(column: Column) -> int:
        is_reversed = column.shape.mean < 0 and column.shape.known.max() < 0.1 * column.shape.peak
        return -1 if is_reversed and column.role != "battery" else 1

    return [Term(group, sign(group[0])) for group in _grouped(columns, series)]


def _candidates(columns: list[Column], role: str) -> list[Candidate]:
    """Phases are added up, and so are a plant's numbered units. Numbered loads may as well be alternatives."""
    stem = without_phase if role == "demand" else without_numbers

    def family(term: Term) -> Hashable:
        column = term.column
        return column.file, stem(column.name), without_numbers(column.device), column.unit

    found = []
    for terms in _grouped(_terms(columns), family):
        why = terms[0].column.why or "nothing says what it is"
        if len(terms) == 1:
            found.append(Candidate(terms, why))
        elif len({(term.column.name, term.column.device) for term in terms}) == len(terms):
            found.append(Candidate(terms, f"{why}; the phases or units are added up"))
        else:  # namesakes
            found += [Candidate((term,), why) for term in terms]
    return sorted(found, key=lambda candidate: -candidate.mean_kw)


def _among(candidates: list[Candidate]) -> Choice:
    """The largest is sure if the others repeat it or add up to it, or if its name alone says that it is the whole."""
    largest = candidates[0]
    repeats = [candidate for candidate in candidates if candidate is largest or _repeats(candidate, largest)]
    others = _without_repeats([candidate for candidate in candidates if candidate not in repeats])
    best = min(repeats, key=_roundabout)
    if not others and _may_be_twins(repeats):
        return Choice([best, *_sum_of(repeats)], "several columns are alike, and may be one power or equal parts")
    if not others:
        return Choice([best])
    parts = [candidate for candidate in candidates if candidate not in repeats][:_MOST_PARTS]
    subsets = [others, *(list(some) for count in range(2, len(parts) + 1) for some in combinations(parts, count))]
    if any(_adds_up(total, subset) for total in repeats for subset in subsets):
        return Choice([replace(best, why="it is the sum of other columns")])
    if any(map(_names_the_whole, repeats)) and not any(map(_names_the_whole, others)):
        return Choice([replace(best, why="it is the largest, and its name suggests the whole")])
    return Choice([best, *others, *_sum_of([best, *others])], "several columns fit, and none is the sum of the others")


def _roundabout(candidate: Candidate) -> tuple[bool, int]:
    """Of several ways to one power, a register and a sum come last."""
    return candidate.columns[0].shape.is_register, len(candidate.terms)


def _without_repeats(candidates: list[Candidate]) -> list[Candidate]:
    """A register or a sum that only repeats another candidate is none of its own."""
    return [
        candidate
        for candidate in candidates
        if not any(_roundabout(other) < _roundabout(candidate) and _repeats(candidate, other) for other in candidates)
    ]


def _may_be_twins(repeats: list[Candidate]) -> bool:
    """Two arrays or turbines of one size give the same values too. Two loads don't, and a total is no twin."""
    columns = [candidate.columns[0] for candidate in repeats]
    kinds = {(len(candidate.terms), candidate.columns[0].unit) for candidate in repeats}
    if len(repeats) < 2 or len(kinds) > 1 or any(map(_names_the_whole, repeats)):
        return False
    return all(column.role not in (None, "demand") and roles_in(column.name) for column in columns)


def _sum_of(candidates: list[Candidate]) -> list[Candidate]:
    terms = tuple(term for candidate in candidates for term in candidate.terms)
    if len({term.column.file.is_typical_day for term in terms}) > 1:
        return []
    return [Candidate(terms, "all of them, added up")]


def _names_the_whole(candidate: Candidate) -> bool:
    column = candidate.columns[0]
    if column.role == "demand" and says("whole site", column.name):
        return True
    return says("total", column.name) and not column.shape.is_register  # whose total is one over time


def _repeats(one: Candidate, other: Candidate) -> bool:
    """A register rises in coarse steps, so only its mean can be compared."""
    if one.columns[0].shape.is_register != other.columns[0].shape.is_register:
        return abs(one.mean_kw - other.mean_kw) <= _ALIKE * abs(other.mean_kw)
    return _adds_up(other, [one])


def _adds_up(total: Candidate, parts: list[Candidate]) -> bool:
    if abs(total.mean_kw - sum(part.mean_kw for part in parts)) > _ALIKE * abs(total.mean_kw):
        return False
    negated = tuple(replace(term, sign=-term.sign) for part in parts for term in part.terms)
    rest = Candidate(total.terms + negated, "").kw
    if rest is None or np.isnan(rest).all():
        return False
    return bool(np.nanmean(abs(rest)) <= _ALIKE * abs(total.mean_kw))


def _balance(columns: list[Column]) -> Candidate:
    """What the units make and what is imported. A battery's sign is the one that makes the sum smoother."""
    terms: dict[str, tuple[Term, ...]] = {}
    for role in _UNITS_OF_PLANT:
        choice = choose(role, [column for column in columns if not column.is_weather])
        terms[role] = choice.candidates[-1].terms if choice.candidates else ()
    why = "no column looks like the load, so the units are added up; scale = -1 subtracts one"
    others = terms["generator"] + terms["wind"] + terms["solar"]
    metered = [column for column in columns if not (column.role or column.unusable)]
    for flow, sign in (("import", 1), ("export", -1)):
        meters = _terms([column for column in metered if says(flow, column.name)])
        others += tuple(replace(term, sign=sign * term.sign) for term in meters[:1])
    discharging = Candidate(others + terms["battery"], why)
    charging = Candidate(others + tuple(replace(term, sign=-1) for term in terms["battery"]), why)
    if discharging.kw is None or charging.kw is None:
        return discharging
    return charging if np.nanstd(charging.kw) < np.nanstd(discharging.kw) else discharging
