"""Beyond the paper: a policy that is given the LHP itself, and needs no calibration.

The constants were chosen on seeds below 200, which are not test days. docs/adaptive.md has the results.
"""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import HORIZON, LEAD_MINUTES, SOURCES, STEP_SECONDS, Floats
from microgrid_env.jit import Pinned
from microgrid_env.plant.orders import TOLERANCE_KW
from microgrid_env.plant.queries import PlantRules
from microgrid_env.plant.spaces import Observation

from ..margin import fill_spreads, learn, new_feedback
from ..milp import batteries, insurance, reserves
from ..milp.problem import Block, Problem, Reserve, count_segments
from ..plan import Plan
from ..rules.dispatch import next_kw
from ..seasons import day_of
from .paper import COMMON_BLOCKS, GAP, GEARY, MilpPolicy

# Under AGC, shares follow all the room that happens to be there, so the plan need book less than the
# margin. Below the floor, shedding would cost more than the reserve saves.
_BOOKED_BELOW, _BOOKED_FLOOR = 0.8, 1.6
_FORECAST_EPSILON = 0.5  # a new plan every 5 minutes meets most forecast errors,
_LOCKED_EPSILON = 1.5  # but not before a unit that stops now may start again
_REGULATION_USE = 0.2  # half the mean absolute deviation, over a reserve of two standard deviations


class AdaptiveReserve(MilpPolicy):
    """A MILP policy that holds a target limit-hit probability, by learning from its observations.

    It sizes its reserves from recent fluctuations, and corrects its margin from recent limit hits. Under AGC, it gives
    the fluctuations to the cheapest units that have room. It charges early where a forecast error would be dear. On a
    site with random trips, it weighs the load that one would shed against the cost of covering it.

    Args:
        system: The site, from ``load_system``.
        target_lhp: The share of all seconds that may be limit hits.
        control: The frequency control to plan for, ``"agc"`` or ``"droop"``.
        terminal: With ``"target"``, each plan ends at the initial charge. With ``"value"``, what is stored then has a
            worth.
        n_minus_1: Whether to hold reserve for the loss of any one running generator.
        secure_frequency: Whether to keep the dip after such a loss above the first relay. The site must state inertia.
        solver: ``"highs"``, or the name of a Pyomo solver, which gets the whole model with its own defaults.
        search: ``"fast"`` prices a few promising commitments, and ``"exact"`` runs branch and bound.
        gap: The relative gap at which branch and bound ends.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import AdaptiveReserve
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(AdaptiveReserve(system, target_lhp=0.02), system, hours=0.25)
    """

    blocks: tuple[Block, ...] = (
        *COMMON_BLOCKS,
        reserves.add_curtailable_need,
        batteries.add_ageing_cost,
        insurance.add_insurance_worth,
    )
    _scenario_count = 0

    def __init__(
        self,
        system: System,
        target_lhp: float = 0.01,
        *,
        control: str = "agc",
        terminal: str = "value",
        n_minus_1: bool = False,
        secure_frequency: bool = False,
        solver: str = "highs",
        search: str = "fast",
        gap: float = GAP,
    ) -> None:
        self._by_droop = PlantRules(system, control).droop_answers_first
        self.feedback = new_feedback(system, target_lhp)
        self._learn, self._fill_spreads = Pinned(learn), Pinned(fill_spreads)
        self.target_lhp, self.control = float(target_lhp), control
        errors = system.forecast_errors() * (not self._scenario_count)  # Scenarios take the place of this reserve.
        locked_minutes = max((g.min_down_minutes for g in system.generators), default=0)
        epsilon = np.where(locked_minutes >= LEAD_MINUTES, _LOCKED_EPSILON, _FORECAST_EPSILON)
        # An error in the coming interval counts as a fluctuation.
        self._forecast_scale = epsilon * np.sqrt(np.maximum(errors**2 - errors[:, :1] ** 2, 0))
        kinds = (
            Reserve("forecast", self._forecast_scale, GEARY / 2),
            Reserve(reserves.REGULATION, np.ones((3, HORIZON)), _REGULATION_USE),
        )
        blocks = tuple(self.blocks)
        if self._by_droop:
            blocks += (reserves.add_droop_sharing,)
        problem = Problem(
            system,
            blocks,
            kinds,
            count_segments(system),
            terminal=terminal,
            sheds_for_reserve=False,
            prices_risk=True,
            scenarios=self._scenario_count,
        )
        price = system.marginal_cost_per_kwh
        self._fuel_premium = np.array([g.cost_per_kwh - price for g in system.generators])
        self._round_trips = np.array([b.charge_efficiency * b.discharge_efficiency for b in system.batteries])
        self._battery_cost = price * (1 - self._round_trips) / 2 + problem.wear_per_kwh[:, 0]
        self._price, self._is_long = price, np.isin(np.arange(len(system.batteries)), list(problem.store_values))
        self._levels = problem.levels
        self._has_trips = any(generator.can_trip for generator in system.generators)
        self._is_energy_scarce = insurance.insurance_price(problem) > 0
        super().__init__(problem, n_minus_1, solver, search, gap, secure_frequency)

    def reset(self) -> None:
        """Forget the last episode."""
        super().reset()
        self.feedback.reset()

    @property
    def margin(self) -> float:
        """The regulation reserve that feedback has arrived at, in standard deviations."""
        return self.feedback.margin

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""
        self.feedback.observe(obs)
        margin = self.margin
        self._learn(self.feedback, next_kw(obs))
        if self._is_recovering(obs):
            self.feedback.loop["margin"] = min(self.margin, margin)
        return super().act(obs)

    def _is_recovering(self, obs: Observation) -> bool:
        """Whether the last step had a trip or, on a site with trips, too little reserve. No margin would help."""
        if self._plan is None or not self._has_trips:
            return False
        has_tripped = (self._plan.generator_on[0] > obs["generator_available"]).any()
        return bool(has_tripped or self._plan.shortfall_kw[0] > TOLERANCE_KW)

    def _scales(self, obs: Observation) -> Floats:
        booked = self.margin if self._by_droop else max(self.margin - _BOOKED_BELOW, _BOOKED_FLOOR)
        self._planned_spread = np.zeros((len(SOURCES), HORIZON))
        steadiness = self.system.steadiness(np.array([obs[f"{name}_forecast_kw"] for name in SOURCES]))
        self._fill_spreads(self._planned_spread, self.feedback, steadiness)
        return np.array([self._forecast_scale, booked * self._planned_spread])

    def _weights(self, plan: Plan, obs: Observation) -> tuple[Floats, Floats]:
        """Fill each unit's real room, cheapest first, until the margin is covered."""
        if self._by_droop:
            return super()._weights(plan, obs)
        on = plan.generator_on[0]
        battery_low_kw, battery_high_kw = self._rules.battery_range_kw(obs, STEP_SECONDS / 2)  # each way, half the time
        set_kw = np.append(plan.generator_kw[0], plan.battery_kw[0])
        power_kw = [next_kw(obs)[0], plan.wind_kw[0], plan.solar_kw[0]]
        need_kw = self.margin * float(np.linalg.norm(self._planned_spread[:, 0] * power_kw))
        less_kw, more_kw = self._device_room_kw(plan, obs)
        low_kw = np.append(self._rules.min_kw * on, battery_low_kw) - more_kw
        high_kw = np.append(self._rules.high_kw(obs) * on, battery_high_kw) + less_kw
        if self.system.grid and obs["grid_range_kw"][0, 0] < 0:  # It answers first, and an outage needs all the room.
            return np.maximum(high_kw - set_kw, 0), np.maximum(set_kw - low_kw, 0)
        generator_premium, stored_premium = self._premiums(obs)
        up_kw = _fill(need_kw, high_kw - set_kw, np.append(generator_premium, self._drawing_cost(plan, stored_premium)))
        # If a generator took the surpluses while a battery discharges, scarce energy would drain ahead of the plan.
        is_scarce = self._is_energy_scarce or stored_premium > 0
        discharge_kw = np.append(np.zeros_like(on), is_scarce * np.maximum(plan.battery_kw[0], 0))
        eased_kw = _fill(need_kw, discharge_kw, np.append(generator_premium, -self._battery_cost))
        down_costs = np.append(-generator_premium, self._battery_cost - self._round_trips * stored_premium)
        return up_kw, eased_kw + _fill(need_kw - eased_kw.sum(), set_kw - low_kw - eased_kw, down_costs)

    def _premiums(self, obs: Observation) -> tuple[Floats, float]:
        """Above the price of fuel: a kWh from each generator with its water, and one that a long battery lacks."""
        problem = self._planner.problem
        if not problem.store_values:
            return self._fuel_premium, 0.0
        levels, generator_premium = self._levels.of(obs), self._fuel_premium.copy()
        values = {s: float(long.at(day_of(obs), levels[s])) for s, long in problem.store_values.items()}
        for s, g in enumerate(problem.hydro_generators, len(levels) - len(problem.hydro_generators)):
            generator_premium[g] += values.get(s, 0.0)
        delivered = [values.get(b, 0.0) / unit.discharge_efficiency for b, unit in enumerate(self.system.batteries)]
        return generator_premium, max([self._price, *delivered]) - self._price

    def _drawing_cost(self, plan: Plan, stored_premium: float) -> Floats:
        """Of a kWh from each battery, above the price of fuel.

        While the generators rest and a long store takes the surplus, a short one is refilled for less than that price.
        """
        is_resting = (plan.generator_kw[0] <= self._rules.min_kw + TOLERANCE_KW).all()
        if not (is_resting and (plan.battery_kw[0, self._is_long] < 0).any()):
            return self._battery_cost + stored_premium
        return self._battery_cost - self._price * ~self._is_long


def _fill(need_kw: float, room_kw: Floats, costs: Floats) -> Floats:
    """What each unit holds of a need, if the cheapest go first."""
    order = np.argsort(costs, kind="stable")
    room_kw, held_kw = np.maximum(room_kw[order], 0), np.zeros(len(order))
    held_kw[order] = np.minimum(np.maximum(need_kw - room_kw.cumsum() + room_kw, 0), room_kw)
    return held_kw
