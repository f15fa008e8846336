"""The three policies of Córdova et al.: plan 24 hours, carry out 5 minutes, and plan again."""

import dataclasses
import itertools
import logging
import math
import os
from typing import Any

import numpy as np
from pyomo.environ import ConcreteModel

from microgrid_env import InputError, System
from microgrid_env.horizon import LEAD_MINUTES, SOURCES, STEP_MINUTES, Floats
from microgrid_env.plant.orders import TOLERANCE_KW
from microgrid_env.plant.spaces import Observation

from ..base import check_range
from ..devices import device_blocks
from ..milp import balance, batteries, contingency, generators, reserves, reservoirs, security, start_times, trip_risk
from ..milp.own_blocks import is_built_in
from ..milp.problem import Block, Problem, Reserve, SolveError, count_segments
from ..milp.terminal import add_terminal_state
from ..plan import Plan, first_action, with_context
from ..rules.dispatch import Dispatcher
from .planner import Planner
from .solver import Method

logger = logging.getLogger("ems_policies")

GAP = 0.001
MOST_UNITS = 100
GEARY = math.sqrt(2 / math.pi)  # mean absolute over standard deviation, for a Gaussian
_BRIEF_STORE_HOURS = 2  # at the mean demand, and at their own power
_STALE_MINUTES = 60  # after this, a rule does better than an old plan
_DEMAND_MARGIN, _RENEWABLE_MARGIN = 0.1, 0.5  # that rule's spinning reserve
_NOT_SECURE = (
    "at times no plan was secure with its full margin, and the policy came as near as it could without shedding"
)

COMMON_BLOCKS: tuple[Block, ...] = (
    balance.add_power_balance,
    generators.add_commitment,
    generators.add_generator_limits,
    generators.add_fuel_cost,
    batteries.add_battery_limits,
    batteries.add_one_direction,
    batteries.add_stored_energy,
    add_terminal_state,
    reserves.add_reserve_allocation,
)


def _terminal(system: System, given: str | None) -> str:
    """The paper's target suits stores that empty many times within a plan. It would keep others from filling."""
    if given is not None:
        return given
    stored_kwh = [b.energy_kwh * (b.soc_max - b.soc_min) for b in system.batteries]
    hours = [kwh / min(b.power_kw, b.most_charge_kw) for kwh, b in zip(stored_kwh, system.batteries, strict=True)]
    return "target" if max([sum(stored_kwh) / system.mean_demand_kw, *hours]) < _BRIEF_STORE_HOURS else "value"


def _pays_to_curtail(obs: Observation) -> bool:
    return any(obs[key][0][0] < 0 for key in ("grid_price_per_kwh", "grid_export_price_per_kwh") if key in obs)


class MilpPolicy:
    """What the MILP policies share."""

    control = "droop"
    _planner_class = Planner

    def __init__(
        self, problem: Problem, n_minus_1: bool, solver: str, search: str, gap: float, secure_frequency: bool = False
    ) -> None:
        if problem.terminal not in ("target", "value"):
            raise InputError(f"terminal: should be 'target' or 'value', got {problem.terminal!r}")
        if (units := len(problem.system.unit_names)) > MOST_UNITS:
            raise InputError(f"the MILP policies take at most {MOST_UNITS} generators and batteries, got {units}")
        self.notes: list[str] = []  # for a result to show
        if secure_frequency and not problem.system.has_dynamics:
            raise InputError("secure_frequency: the site should state inertia_seconds for every generator")
        has_start_times = problem.rules.start_seconds.any()
        has_risk = problem.prices_risk and trip_risk.trips_per_hour(problem.system).any()
        is_needed = {
            reservoirs.add_reservoirs: bool(problem.hydro_generators),
            start_times.add_start_times: has_start_times,
            start_times.add_readiness: has_start_times and (n_minus_1 or secure_frequency or has_risk),
            trip_risk.add_trip_cover: has_risk and not (n_minus_1 or secure_frequency),
            trip_risk.add_repair_reserve: has_risk and bool(problem.system.batteries),
            contingency.add_contingency_reserve: n_minus_1,
            security.add_frequency_security: secure_frequency,
        }
        first = tuple(itertools.takewhile(is_built_in, problem.blocks))  # Users' blocks can use devices' variables.
        blocks = (*first, *device_blocks(problem.system), *problem.blocks[len(first) :])
        problem = dataclasses.replace(problem, blocks=(*blocks, *filter(is_needed.get, is_needed)))
        self.system = problem.system
        self._rules = problem.rules
        self._planner = self._planner_class(problem, Method(solver, search, check_range("gap", gap, 0, 1)))
        self._dispatcher = Dispatcher(problem.system)
        self.reset()

    def reset(self) -> None:
        """Forget the last episode."""
        self.fallbacks = self.insecure_plans = 0
        self.notes = [note for note in self.notes if note != _NOT_SECURE]
        self._plan: Plan | None = None
        self._plan_age_minutes = 0
        self._planner.reset()

    def plan(self, obs: Observation) -> Plan:
        """The whole horizon. Unlike `act`, this raises when the solve fails, and affects no later step."""
        return with_context(self._planner.plan(obs, self._scales(obs)), self.system, obs)

    @property
    def last_plan(self) -> Plan | None:
        """The plan behind the latest action. It is None before the first, and after a fallback."""
        return None if self._plan_age_minutes else self._plan

    @property
    def model(self) -> ConcreteModel:
        """The Pyomo model. A mutable `Param` of your own block may be set in it at any time."""
        return self._planner.hand_out_model()

    def write_model(self, obs: Observation, path: str | os.PathLike[str]) -> None:
        """Save the model for this observation as an .mps or .lp file."""
        self._planner.write_model(obs, self._scales(obs), path)

    def act(self, obs: Observation) -> dict[str, Any]:
        """The plan's first interval. If the solver fails, a fallback, which is logged and counted."""
        action = self._act(obs)
        self._planner.last_action = {key: np.array(value) for key, value in action.items()}
        return action

    def _act(self, obs: Observation) -> dict[str, Any]:
        try:
            self._plan, self._plan_age_minutes = self.plan(obs), 0
            self._planner.accept()
        except SolveError as error:  # the plant still needs its orders
            return self._fall_back(obs, error)
        if self._plan.insecure_kw[0] > TOLERANCE_KW:
            self._say_insecure(self._plan.insecure_kw[0])
        action = first_action(self._plan, obs, *self._weights(self._plan, obs))
        for name, follows in zip(("wind", "solar"), self.system.followers, strict=True):
            if follows and not _pays_to_curtail(
                obs
            ):  # it gives way by itself, and what it holds back then covers the next lull
                action[f"{name}_fraction"] = np.ones(1)
        if action["generator_on"].sum() < self._rules.fewest_running:  # derating has left no unit to plan with
            on = action["generator_on"] = self._dispatcher.dispatch(obs, action["generator_on"] > 0, 0, 0)[
                "generator_on"
            ]
            action["generator_kw"] = np.maximum(action["generator_kw"], self._rules.min_kw * on)
        return action

    def _say_insecure(self, lacking_kw: float) -> None:
        self.insecure_plans += 1
        if self.insecure_plans == 1:
            logger.warning("No secure plan: %.3g kW of support is lacking. Doing what can be done.", lacking_kw)
            self.notes.append(_NOT_SECURE)

    def _scales(self, obs: Observation) -> Floats | None:
        """This step's `Reserve.scale` of each kind, if they are not fixed."""
        return None

    def _weights(self, plan: Plan, obs: Observation) -> tuple[Floats, Floats]:
        shares = self._rules.shares(plan.generator_on[0]).droop
        return shares, shares

    def _device_room_kw(self, plan: Plan, obs: Observation) -> tuple[Floats, Floats]:
        """The room of flexible loads, upward and downward, as if it were that of the cheapest running generator.

        They have no weights of their own, but take over what a unit cannot deliver of its share.
        """
        is_lender = np.zeros(len(self.system.unit_names))
        if not plan.device_kw:
            return is_lender, is_lender
        is_lender[[g for g in self.system.merit_order if plan.generator_on[0, g]][:1]] = 1
        _, less_kw, more_kw = self._rules.device_kw(obs, {f"{key}_kw": kw[0] for key, kw in plan.device_kw.items()})
        return is_lender * less_kw, is_lender * more_kw

    def _fall_back(self, obs: Observation, error: SolveError) -> dict[str, Any]:
        self.fallbacks += 1
        self._plan_age_minutes += STEP_MINUTES
        if self._plan is not None and self._plan_age_minutes < _STALE_MINUTES:
            h = np.searchsorted(LEAD_MINUTES, self._plan_age_minutes, side="right") - 1
            must, may = self._rules.freedom(obs)
            on = self._plan.generator_on[h] > 0.5
            if (must <= on).all() and (on <= may).all():
                logger.warning("No new plan (%s); following the last one.", error)
                return self._dispatcher.dispatch(obs, on, 0, self._plan.battery_kw[h].sum())
        logger.warning("No new plan (%s); following the load.", error)
        return self._dispatcher.dispatch(obs, False, self._most_needed_kw(obs), 0)

    def _most_needed_kw(self, obs: Observation) -> float:
        """The net load and the fallback's reserve, at their highest before a unit that is ordered later could help."""
        ahead_kw = np.array([obs[f"{name}_forecast_kw"][: self._rules.intervals_to_cover] for name in SOURCES], float)
        demand_kw, wind_kw, solar_kw = np.where(np.isfinite(ahead_kw), ahead_kw, 0.0)
        net_kw = demand_kw - wind_kw - solar_kw
        return float(np.max(net_kw + _DEMAND_MARGIN * demand_kw + _RENEWABLE_MARGIN * (wind_kw + solar_kw)))


class BaseDerating(MilpPolicy):
    """B+DRT: a MILP with one reserve for forecast errors, no ageing cost, and every unit derated.

    Args:
        system: The site, from ``load_system``.
        derating: The share of each unit's rating that is kept free at both ends of its range.
        terminal: With ``"target"``, each plan ends at the initial charge. With ``"value"``, what is stored then has a
            worth. The default is ``"value"``, unless the stores last under two hours.
        n_minus_1: Whether to hold reserve for the loss of any one running generator.
        secure_frequency: Whether to keep the dip after such a loss above the first relay. The site must state inertia.
        solver: ``"highs"``, or the name of a Pyomo solver, which gets the whole model with its own defaults.
        search: ``"fast"`` prices a few promising commitments, and ``"exact"`` runs branch and bound.
        gap: The relative gap at which branch and bound ends.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import BaseDerating
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(BaseDerating(system, derating=0.06), system, hours=0.25)
    """

    blocks: tuple[Block, ...] = (*COMMON_BLOCKS, reserves.add_fixed_need)

    def __init__(
        self,
        system: System,
        derating: float = 0.1,
        *,
        terminal: str | None = None,
        n_minus_1: bool = False,
        secure_frequency: bool = False,
        solver: str = "highs",
        search: str = "fast",
        gap: float = GAP,
    ) -> None:
        self.derating = check_range("derating", derating, 0, 1)
        reserve = Reserve("forecast", system.forecast_errors())
        problem = Problem(system, tuple(self.blocks), (reserve,), 1, self.derating, _terminal(system, terminal))
        if lost := [g.name for i, g in enumerate(system.generators) if problem.min_kw[i] > problem.max_kw[i]]:
            logger.warning("A derating of %g leaves no power range for %s.", derating, ", ".join(lost))
        super().__init__(problem, n_minus_1, solver, search, gap, secure_frequency)


class _Regulation(MilpPolicy):
    blocks: tuple[Block, ...] = (*COMMON_BLOCKS, reserves.add_curtailable_need, batteries.add_ageing_cost)

    def __init__(
        self,
        system: System,
        epsilon: float = 1.5,
        *,
        halve_regulation_use: bool = False,
        terminal: str | None = None,
        n_minus_1: bool = False,
        secure_frequency: bool = False,
        solver: str = "highs",
        search: str = "fast",
        gap: float = GAP,
    ) -> None:
        self.epsilon = check_range("epsilon", epsilon, 0)
        use = GEARY / max(epsilon, GEARY) / (2 if halve_regulation_use else 1)  # equations (20) and (21)
        kinds = (
            Reserve("forecast", system.forecast_errors(), GEARY / 2),
            Reserve(reserves.REGULATION, epsilon * system.fluctuations(), use),
        )
        problem = Problem(system, self.blocks, kinds, count_segments(system), terminal=_terminal(system, terminal))
        super().__init__(problem, n_minus_1, solver, search, gap, secure_frequency)


class RegulationDroop(_Regulation):
    """R+DRP: a MILP with regulation reserve, which is shared as droop control dictates.

    Args:
        system: The site, from ``load_system``.
        epsilon: The regulation reserve, in standard deviations of the fluctuations.
        halve_regulation_use: Whether the plan expects half as much use of that reserve as the paper does.
        terminal: With ``"target"``, each plan ends at the initial charge. With ``"value"``, what is stored then has a
            worth. The default is ``"value"``, unless the stores last under two hours.
        n_minus_1: Whether to hold reserve for the loss of any one running generator.
        secure_frequency: Whether to keep the dip after such a loss above the first relay. The site must state inertia.
        solver: ``"highs"``, or the name of a Pyomo solver, which gets the whole model with its own defaults.
        search: ``"fast"`` prices a few promising commitments, and ``"exact"`` runs branch and bound.
        gap: The relative gap at which branch and bound ends.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import RegulationDroop
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(RegulationDroop(system, epsilon=2), system, hours=0.25)
    """

    blocks = (*_Regulation.blocks, reserves.add_droop_sharing)


class RegulationAGC(_Regulation):
    """R+AGC: a MILP with regulation reserve, which is shared as the plan finds cheapest.

    Args:
        system: The site, from ``load_system``.
        epsilon: The regulation reserve, in standard deviations of the fluctuations.
        halve_regulation_use: Whether the plan expects half as much use of that reserve as the paper does.
        terminal: With ``"target"``, each plan ends at the initial charge. With ``"value"``, what is stored then has a
            worth. The default is ``"value"``, unless the stores last under two hours.
        n_minus_1: Whether to hold reserve for the loss of any one running generator.
        secure_frequency: Whether to keep the dip after such a loss above the first relay. The site must state inertia.
        solver: ``"highs"``, or the name of a Pyomo solver, which gets the whole model with its own defaults.
        search: ``"fast"`` prices a few promising commitments, and ``"exact"`` runs branch and bound.
        gap: The relative gap at which branch and bound ends.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import RegulationAGC
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(RegulationAGC(system, epsilon=2), system, hours=0.25)
    """

    control = "agc"

    def _weights(self, plan: Plan, obs: Observation) -> tuple[Floats, Floats]:
        """Equation (13)."""
        need_kw = plan.forecast_need_kw[0] + plan.regulation_need_kw[0]
        up_kw, down_kw = plan.reserve_up_kw[0], plan.reserve_down_kw[0]
        less_kw, more_kw = self._device_room_kw(plan, obs)
        up_kw = up_kw + np.minimum(less_kw, max(need_kw - up_kw.sum(), 0))
        return up_kw, down_kw + np.minimum(more_kw, max(need_kw - down_kw.sum(), 0))
