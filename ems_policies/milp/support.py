"""How much of a lost generator each unit can make up for before frequency reaches the first relay.

Each unit gets a concave, piecewise linear curve over its upward room, fitted to the plant's own dynamics. The
model adds the curves up, so they are then checked together on many states, and lowered until all of those hold.
"""

from typing import NamedTuple

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import Floats
from microgrid_env.plant.frequency.dips import StepTest
from microgrid_env.plant.queries import Mask, PlantRules

_OFF = -1.0  # in place of a unit's room
_ROOMS = np.geomspace(0.01, 1, 48)  # shares of a unit's range
_NEARLY = 0.98
_CHECKS, _SHRINK = 600, 0.97  # states that are checked; the curves shrink once more for those that are not


class Support(NamedTuple):
    """Each array has the generators, then the batteries."""

    range_kw: Floats  # the most room that a unit can have
    start_kw: Floats  # room counts in full until it meets the line `start_kw` + `slope` × room,
    slope: Floats
    most_kw: Floats  # and never for more than this

    def of(self, room_kw: Floats) -> Floats:
        counted_kw = np.minimum(np.minimum(room_kw, self.start_kw + self.slope * room_kw), self.most_kw)
        return np.maximum(counted_kw, 0)

    def scaled(self, factors: Floats | float) -> "Support":
        return self._replace(start_kw=self.start_kw * factors, most_kw=self.most_kw * factors)


def fit_support(system: System) -> Support:
    rules = PlantRules(system)
    test, count = StepTest(system), len(system.generators)
    ranges = [*(rules.max_kw - rules.min_kw), *(rules.discharge_kw + rules.charge_kw)]
    forms = rules.forms_grid
    support = Support(np.array(ranges, float), *np.zeros((3, len(ranges))))
    for u in np.argsort(~forms, kind="stable").tolist():
        # A battery's part depends on the inertia beside it, so it gets the least that it adds to any one other unit.
        others = [other for other in np.flatnonzero(forms).tolist() if other != u and u >= count]
        companies = [{other: kw} for other in others for kw in (0.0, ranges[other])]
        if forms[u]:  # it may also be alone
            companies.append({u: 0.0})
        room_kw = _ROOMS * ranges[u]
        added_kw = np.min([_added_kw(test, support, u, company) for company in companies] or [0 * room_kw], axis=0)
        support.start_kw[u], support.slope[u], support.most_kw[u] = _curve_below(room_kw, added_kw)
    return _checked(test, support, forms)


def _added_kw(test: StepTest, support: Support, u: int, company: dict[int, float]) -> list[float]:
    """What unit u adds to the curves of its company, at each of its rooms."""
    room_kw = np.full(len(support.range_kw), _OFF)
    room_kw[list(company)] = list(company.values())
    company_kw, added_kw = support.of(room_kw).sum(), []
    for unit_room_kw in _ROOMS * support.range_kw[u]:
        room_kw[u] = unit_room_kw
        added_kw.append(max(test.largest_kw(room_kw, company_kw + unit_room_kw) - company_kw, 0.0))
    return added_kw


def _curve_below(room_kw: Floats, added_kw: Floats) -> tuple[float, float, float]:
    """The chord from the last room that counts in full to the first that gives nearly all there is."""
    full_kw = np.max(room_kw, where=np.logical_and.accumulate(added_kw >= room_kw * (1 - 1e-9)), initial=0)
    knee = int(np.argmax(added_kw >= _NEARLY * added_kw.max()))
    slope = (added_kw[knee] - full_kw) / (room_kw[knee] - full_kw) if room_kw[knee] > full_kw else 0.0
    return full_kw * (1 - slope), slope, added_kw[knee]


def _checked(test: StepTest, support: Support, forms: Mask) -> Support:
    rng, units = np.random.default_rng(0), len(forms)
    for _ in range(_CHECKS):
        corners = [np.zeros(units), support.start_kw / np.maximum(1 - support.slope, 1e-9), support.range_kw]
        room_kw = np.choose(rng.integers(4, size=units), [*corners, rng.random(units) * support.range_kw])
        room_kw[rng.random(units) < rng.random()] = _OFF
        while forms[room_kw >= 0].any() and test.largest_kw(room_kw, sum_kw := support.of(room_kw).sum()) < sum_kw:
            factors = np.where(room_kw > 0, _SHRINK, 1.0)
            support = support.scaled(factors)._replace(slope=support.slope * factors)
    return support.scaled(_SHRINK)
