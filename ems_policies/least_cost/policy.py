"""At each dispatch, the cheapest combination of generators, as in HOMER."""

from typing import Any

from microgrid_env import System
from microgrid_env.compiled import Pinned, clip, jit
from microgrid_env.horizon import STEP_SECONDS, Floats
from microgrid_env.interface import Observation, PlantRules, ordered
from microgrid_env.interface import plant_records as at

from ..base import check_range
from ..dispatch import Dispatcher
from ..merit import Situation, battery_room_kw, commit, fill_action, read_observed
from .combinations import Search, choose, new_search
from .costing import (
    Costing,
    Margins,
    economic_output_kw,
    list_offers,
    list_periods,
    new_costing,
    note_lockouts,
    reserve_kw,
)
from .prices import site_prices


@jit
def _deploy_while_starting(action: Floats, now: Situation, costing: Costing, spinning_kw: float) -> None:
    """Curtail nothing that is needed until the units that are starting have arrived."""
    is_starting = False
    _, cover_kw = battery_room_kw(now, STEP_SECONDS)
    for g, seconds in enumerate(costing.seconds_to_bus):
        is_wanted = action[g] > 0
        is_starting |= is_wanted and seconds > 0
        if costing.is_on_bus[g] or (is_wanted and seconds == 0):
            cover_kw += now.plant.units[g].max_kw
    demand_kw, wind_kw, solar_kw = now.next_kw
    if is_starting and wind_kw + solar_kw > 0:
        least_share = min((demand_kw + spinning_kw - cover_kw) / (wind_kw + solar_kw), 1.0)
        for part in (at.WIND_FRACTION, at.SOLAR_FRACTION):
            fraction = ordered(now.plant, action, part)
            fraction[0] = max(fraction[0], least_share)


@jit
def _decide(action: Floats, now: Situation, costing: Costing, search: Search, margins: Margins) -> None:
    read_observed(now)
    list_offers(costing, now)
    list_periods(costing, now, margins)
    note_lockouts(costing, now, margins)
    on = action[: len(now.generators)]
    for g, status in enumerate(now.generators):
        on[g] = status.was_on
    commit(on, now, 0.0)
    choose(on, costing, now, search)

    # The batteries keep room for the reserve in both directions, as far as the generators can see to that.
    demand_kw, wind_kw, solar_kw = now.next_kw
    net_kw = demand_kw - wind_kw - solar_kw
    spinning_kw = reserve_kw(now, margins, 0)
    charge_kw, discharge_kw = battery_room_kw(now, STEP_SECONDS)
    least_kw = net_kw - max(discharge_kw - spinning_kw, 0.0)
    most_kw = net_kw + max(charge_kw - spinning_kw, 0.0)
    fill_action(action, now, clip(economic_output_kw(costing, now, search.states), least_kw, most_kw), spinning_kw)
    _deploy_while_starting(action, now, costing, spinning_kw)


class LeastCost:
    """A rule that runs the combination of generators that costs least for the net load and a spinning reserve.

    The cost counts fuel, starts, and a price on stored energy that rises as the batteries empty. The rule looks only
    as far ahead as the coming step and a unit's start time.

    Args:
        system: The site, from ``load_system``.
        demand_margin: The spinning reserve for demand, as a share of it.
        renewable_margin: The spinning reserve for wind and solar, as a share of their output.
        wind_margin: Replaces ``renewable_margin`` for wind.
        solar_margin: Replaces ``renewable_margin`` for solar.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import LeastCost
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(LeastCost(system), system, hours=0.25)
    """

    control = "droop"

    def __init__(
        self,
        system: System,
        demand_margin: float = 0.1,
        renewable_margin: float = 0.5,
        *,
        wind_margin: float | None = None,
        solar_margin: float | None = None,
    ) -> None:
        self.demand_margin = check_range("demand_margin", demand_margin, 0)
        self.renewable_margin = check_range("renewable_margin", renewable_margin, 0)
        self.wind_margin = None if wind_margin is None else check_range("wind_margin", wind_margin, 0)
        self.solar_margin = None if solar_margin is None else check_range("solar_margin", solar_margin, 0)
        self._rules = PlantRules(system)
        self._has_start_times = bool(self._rules.start_seconds.any())
        self._costing = new_costing(self._rules, site_prices(system))
        self._search = new_search(self._rules)
        self._dispatcher = Dispatcher(system)
        self._decide = Pinned(_decide)

    def reset(self) -> None:
        """Forget the last episode."""

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""
        now = self._dispatcher.observe(obs)
        if self._has_start_times:
            self._costing.is_on_bus[:] = is_on_bus = self._rules.on_bus(obs)
            self._costing.seconds_to_bus[:] = self._rules.seconds_to_bus(obs)
            self._costing.seconds_to_bus[is_on_bus] = 0
        wind = self.renewable_margin if self.wind_margin is None else self.wind_margin
        solar = self.renewable_margin if self.solar_margin is None else self.solar_margin
        margins = Margins(float(self.demand_margin), float(wind), float(solar))
        row = self._dispatcher.new_row()
        self._decide(row, now, self._costing, self._search, margins)
        return self._dispatcher.as_action(row)
