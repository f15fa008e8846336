"""The constants of one policy's MILP, and the part of it that changes with each observation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pyomo.environ import ConcreteModel

from microgrid_env import System
from microgrid_env.devices.device import Store
from microgrid_env.horizon import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, SOURCES, STEP_SECONDS, Floats
from microgrid_env.plant.orders import TOLERANCE_KW
from microgrid_env.plant.queries import Mask, PlantRules
from microgrid_env.plant.spaces import Observation
from microgrid_env.typical.peak import peak_costs

from ..grid.bad_day import BadDay, new_bad_day
from ..grid.outages import OutageRisk, outage_risk
from ..seasons import StoreLevels, StoreValues, day_of, store_values
from .support import Support, fit_support

HOURS = INTERVAL_MINUTES / 60
RESERVE_INTERVALS = 18  # the first 5 hours, section V-A
DROOP_INTERVALS = 6

# Deployed shares of wind and solar at which each interval's planes touch the norm in (28).
TANGENT_POINTS = np.array([(1, 1), (0, 0), (1, 0.3), (0.3, 1), (0.25, 0.25), (0.3, 0), (0, 0.3)])
_TANGENT_SHARES = np.insert(TANGENT_POINTS, 0, 1, axis=1)  # with all of the demand

# A store has layers of equal size. What a kWh in each is worth at the horizon's end, lowest first, as a share of
# the fuel that it would save: the fuller a store is, the likelier that a surplus would have refilled it for nothing.
WORTH_SHARES = np.array([0.9, 0.7, 0.5])
# The same for a pond. Its lowest layer is worth more than fuel, or a plan would start a generator for every few kWh.
_POND_SHARES = np.array([1.25, 0.95, 0.6])
_LAYERS_OF_LONG_STORES = 24  # on a site that has any. Their worth is in `seasons`.
REGULATION = "regulation"

Block = Callable[[ConcreteModel, "Problem"], None]
Update = Callable[[Observation, dict[str, Any] | None], None]  # It sets a block's parameters for one step.
Values = dict[str, Floats]  # by the name of a Pyomo parameter or variable


class SolveError(RuntimeError):
    """The solver returned no usable plan, or could not be asked for one. Only this error leads to a fallback."""


def count_segments(system: System) -> int:
    """Depth segments serve only to price wear."""
    is_free = [b.cycle_cost(1) == 0 for b in system.batteries]
    return 1 if is_free and all(is_free) else system.depth_segments


@dataclass(frozen=True)
class Reserve:
    """One kind of reserve, held both upward and downward."""

    name: str
    scale: Floats  # (3, 37): ε times the relative standard deviation of demand, wind and solar
    use: float = 0.0  # the share of each direction's reserve that is expected to be used

    @cached_property
    def intervals(self) -> list[int]:
        return [h for h in range(RESERVE_INTERVALS) if self.scale[:, h].any()]


@dataclass(frozen=True)
class Problem:
    """The constants of one policy's MILP. Each block gets this as its second argument.

    Attributes:
        system: The site, with its `generators` and `batteries` in the order of the model's sets.
        blocks: The functions that build the model.
        reserves: The kinds of reserve, in the order of the set `kinds`. Each has a `name`, and the `intervals` in
            which it is held.
        segments: The number of depth segments of each battery.
        derating: The share of each rating that is kept free at both ends of a unit's range.
        terminal: `"target"` or `"value"`, for how the charge at the horizon's end is treated.
        sheds_for_reserve: Whether a plan may shed load to keep its upward reserve, as in the paper.
        prices_risk: Whether a plan pays for the load that random trips are expected to shed, and never curtails to make
            up for upward reserve that it lacks.
        scenarios: For how many scenarios the model is solved, beside the forecast.

    Example:
        >>> def add_half_load(m, problem):
        ...     @m.Constraint(m.generators, m.intervals)
        ...     def half_load(m, g, h):
        ...         return m.generator_kw[g, h] >= problem.max_kw[g] / 2 * m.on[g, h]
    """

    system: System
    blocks: tuple[Block, ...]
    reserves: tuple[Reserve, ...]
    segments: int
    derating: float = 0.0
    terminal: str = "target"
    sheds_for_reserve: bool = True
    prices_risk: bool = False
    scenarios: int = 0
    first_minute: int = 0  # With hindsight, the local time at which the episode begins.

    has_hindsight: ClassVar[bool] = (
        False  # The lower bound has it. It takes no precautions, and settles stores in full.
    )

    @cached_property
    def rules(self) -> PlantRules:
        return PlantRules(self.system)

    @property
    def hours(self) -> Floats:
        """The length of each of the 37 intervals, in hours."""
        return HOURS

    @cached_property
    def max_kw(self) -> Floats:
        """Each generator's highest set-point in kW, after derating."""
        return self.rules.max_kw * (1 - self.derating)

    @cached_property
    def min_kw(self) -> Floats:
        """Each running generator's lowest set-point in kW, after derating."""
        return self.rules.min_kw + self.rules.max_kw * self.derating

    @cached_property
    def battery_kw(self) -> Floats:
        """Each battery's highest discharging power in kW, after derating."""
        return self.rules.discharge_kw * (1 - self.derating)

    @cached_property
    def charge_kw(self) -> Floats:
        """Each battery's highest charging power in kW, after derating."""
        return self.rules.charge_kw * (1 - self.derating)

    @cached_property
    def below_kw(self) -> Floats:
        """How far under its minimum each generator can go."""
        return np.array([g.min_kw - g.floor_kw for g in self.system.generators])

    @cached_property
    def stop_costs(self) -> list[float]:
        """Of each generator, with what it costs while it cools down."""
        generators = self.system.generators
        return [g.stop_cost + g.idling_cost_per_hour * g.cool_down_seconds / 3600 for g in generators]

    @cached_property
    def ride_through_hours(self) -> float:
        """After a trip: the rest of its step, and then another step or the longest start, if that takes longer."""
        return (STEP_SECONDS + float(self.rules.start_seconds.max(initial=STEP_SECONDS))) / 3600

    @cached_property
    def support(self) -> Support:
        return fit_support(self.system)

    @property
    def lone_loss_kw(self) -> float:
        """What the loss of the last generator counts as, where no battery forms the grid."""
        return 0.0 if self.rules.battery_forms_grid or not self.system.generators else self.system.mean_demand_kw

    @cached_property
    def energy_kwh(self) -> Floats:
        """Each battery's energy capacity in kWh."""
        return np.array([b.energy_kwh for b in self.system.batteries])

    @cached_property
    def segment_kwh(self) -> Floats:
        """For each battery, the energy that one of its segments holds, in kWh."""
        return self.energy_kwh * [b.soc_max - b.soc_min for b in self.system.batteries] / self.segments

    @cached_property
    def usable_kwh(self) -> float:
        """The energy that all batteries hold between their lowest and their highest charge, in kWh."""
        return float(self.segment_kwh.sum() * self.segments)

    @cached_property
    def target_kwh(self) -> Floats:
        """What each of a battery's segments should hold at the horizon's end."""
        stored_kwh = self.energy_kwh * [b.soc_initial - b.soc_min for b in self.system.batteries]
        return np.clip(stored_kwh / self.segments, 0, self.segment_kwh)

    @cached_property
    def wear_per_kwh(self) -> Floats:
        """(B, L): the cost of a kWh into or out of a segment, which is half its secant of the stress curve.

        A plan takes the cheapest segments first, so a table that is not convex is priced by its convex envelope.
        """
        wear = np.zeros((len(self.system.batteries), self.segments))
        for b, battery in enumerate(self.system.batteries):
            depths = np.linspace(0, battery.soc_max - battery.soc_min, self.segments + 1)
            wear[b] = np.diff([battery.cycle_cost(depth) for depth in depths]) / self.segment_kwh[b] / 2
            if battery.cycle_life:
                from scipy.optimize import isotonic_regression  # which is slow to import

                wear[b] = isotonic_regression(wear[b]).x
        return wear

    @cached_property
    def hydro_generators(self) -> list[int]:
        """The generator of each reservoir."""
        return [g for g, generator in enumerate(self.system.generators) if generator.inflow]

    @cached_property
    def levels(self) -> StoreLevels:
        return StoreLevels(self.system)

    @cached_property
    def store_values(self) -> dict[int, StoreValues]:
        """Of the stores that outlast the horizon, by their index among all stores."""
        return {} if self.has_hindsight else store_values(self.system)

    @cached_property
    def outage_risk(self) -> OutageRisk | None:
        return outage_risk(self.system) if self.system.grid else None

    @cached_property
    def peak_costs(self) -> tuple[Floats, Floats]:
        return peak_costs(self.system)

    @cached_property
    def bad_day(self) -> BadDay:
        return new_bad_day(self.system)

    @cached_property
    def first_errors(self) -> Floats:
        """The relative errors of the sources' forecasts for the coming step."""
        return self.system.forecast_errors()[:, 0]

    @cached_property
    def layers(self) -> int:
        return 1 if self.has_hindsight else _LAYERS_OF_LONG_STORES if self.store_values else len(WORTH_SHARES)

    @cached_property
    def layer_kwh(self) -> Floats:
        """For each store, batteries first."""
        others_kwh = [store.storage_kwh for store in self.system.stores if isinstance(store, Store)]
        return np.append(self.segment_kwh * self.segments, others_kwh) / self.layers

    @cached_property
    def worth_per_kwh(self) -> Floats:
        """(stores, layers): of a kWh in a short store at the horizon's end, before the wear of taking it out."""
        price = self.system.settlement_price_per_kwh
        prices = [
            store.service_price(price) if isinstance(store, Store) else price * store.discharge_efficiency
            for store in self.system.stores
        ]
        shares = np.ones((len(prices), 1))
        if not self.has_hindsight:
            shares = shares * WORTH_SHARES
            shares[len(prices) - len(self.hydro_generators) :] = _POND_SHARES
        return np.reshape(prices, (-1, 1)) * np.repeat(shares, self.layers // shares.shape[1], axis=1)

    def worth_on(self, day: int) -> Floats:
        """The same with the long stores' values for this day."""
        worth = self.worth_per_kwh.copy()
        for s, values in self.store_values.items():
            worth[s] = values.at(day, (np.arange(self.layers) + 0.5) / self.layers)
        return worth

    @cached_property
    def later_wear_per_kwh(self) -> Floats:
        """(B, L): that wear, if the model prices any. Energy that is not worth taking out can stay."""
        is_priced = any(reserve.name == REGULATION for reserve in self.reserves)
        wear = np.minimum(self.wear_per_kwh, self.worth_per_kwh[: len(self.wear_per_kwh), -1:]) * is_priced
        wear[[b for b in self.store_values if b < len(wear)]] = 0  # A long store's values allow for it.
        return wear

    def _initial_worth(self, obs: Observation, worth: Floats, segments_kwh: Floats) -> float:
        """Of what the stores hold now, as far as the model values them."""
        count, layer_kwh = len(segments_kwh), self.layer_kwh[:, None]
        stored_kwh = self.levels.of(obs) * (self.layer_kwh * self.layers)
        stored_kwh[:count] = segments_kwh.sum(axis=1)
        by_store = (worth * np.clip(stored_kwh[:, None] - layer_kwh * np.arange(self.layers), 0, layer_kwh)).sum(axis=1)
        of_batteries = by_store[:count].sum() - (self.later_wear_per_kwh * segments_kwh).sum()
        return float(by_store[count:].sum() + of_batteries * (self.terminal == "value"))

    @cached_property
    def fuel_price(self) -> float:
        """Of the dearest generator's kWh or, if none costs anything, of shedding. It sets the scale of all prices."""
        return max(self._fuel_prices, default=0) or self.system.shedding_cost_per_kwh

    @property
    def _fuel_prices(self) -> list[float]:
        of_grid = [price for price, _ in self.system.grid_offers if price]
        return [max(g.cost_per_kwh, g.full_load_cost_per_kwh) for g in self.system.generators] + of_grid

    @cached_property
    def terminal_price(self) -> float:
        """Per kWh off target at the end: above the cost of any fuel, and below that of shedding."""
        ceiling = self.system.shedding_cost_per_kwh / 2
        return min(3 * max(self._fuel_prices, default=ceiling) + self.wear_per_kwh.max(initial=0), ceiling)

    @property
    def dump_price(self) -> float:
        return self.system.shedding_cost_per_kwh

    @property
    def low_load_price(self) -> float:
        """Per kWh under the generators' minimum: below that of dumping, and above that of missing reserve."""
        return 0.75 * self.dump_price

    def surplus_price(self, worth_per_kwh: float) -> float:
        """A dump load takes only a surplus, so no plan may run a generator or import for it, whatever it is worth."""
        cheapest = min((g.cost_per_kwh for g in self.system.generators), default=np.inf)
        return 0.0 if self.system.grid else min(worth_per_kwh, 0.9 * cheapest)

    @property
    def uncovered_price(self) -> float:
        """Per kW and hour that a trip would shed: enough to start any unit, but no reason to shed beforehand."""
        return self.system.shedding_cost_per_kwh / 2

    @property
    def shortfall_prices(self) -> tuple[float, float]:
        """Per kW and hour of missing reserve, upward and downward.

        The paper sheds load sooner than hold less, and so do we. But dumping must not pass for downward
        reserve: no action orders it, so the room that it makes would exist on paper only.
        """
        return 2 * self.system.shedding_cost_per_kwh, self.dump_price / 2

    @cached_property
    def scales(self) -> Floats:
        return np.array([reserve.scale for reserve in self.reserves]).reshape(-1, 3, HORIZON)

    @cached_property
    def minimum_minutes(self) -> Floats:
        """(2, G): the minimum down times, then the minimum up times."""
        generators = self.system.generators
        return np.array([[g.min_down_minutes for g in generators], [g.min_up_minutes for g in generators]], float)

    def _freedom(self, obs: Observation) -> tuple[Mask, Mask]:
        """A generator that is out for want of water may run again as soon as the plan has some."""
        if not self.hydro_generators:
            return self.rules.freedom_ahead(obs, LEAD_MINUTES)
        is_dry = self.rules.high_kw(obs) < np.maximum(self.rules.min_kw, TOLERANCE_KW)
        available = np.maximum(obs["generator_available"], is_dry)
        must_run, may_run = self.rules.freedom_ahead(obs | {"generator_available": available}, LEAD_MINUTES)
        may_run[is_dry, 0] = must_run[is_dry] = False
        return must_run, may_run

    def parameters(self, obs: Observation, scales: Floats | None = None) -> Values:
        """The value of every mutable parameter of the model. `scales` replaces those of the reserves."""
        forecast_kw = np.array([obs[f"{name}_forecast_kw"] for name in SOURCES], float)
        if scales is None:
            scales = self.scales.copy()
            scales[[reserve.name == REGULATION for reserve in self.reserves]] *= self.system.steadiness(forecast_kw)
        was_on = np.asarray(obs["generator_on"]) > 0.5
        segments = np.asarray(obs["soc_segments"], float).reshape(len(self.energy_kwh), self.system.depth_segments)
        if self.segments == 1:
            segments = segments.sum(axis=1, keepdims=True)
        must_run, may_run = self._freedom(obs)
        may_run[self.min_kw > self.max_kw] = False  # derating has left it no power range

        # Reserve need is the norm of (scale × power). Its gradient at a point is a plane through zero.
        spread_kw = (scales * forecast_kw)[..., :RESERVE_INTERVALS].transpose(0, 2, 1)
        points = spread_kw[:, :, None] * _TANGENT_SHARES
        normals = points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-9)
        slopes = normals * scales[..., :RESERVE_INTERVALS].transpose(0, 2, 1)[:, :, None]
        values = {
            "forecast_kw": forecast_kw,
            "was_on": was_on.astype(float),
            "may_run": may_run.astype(float),
            "must_run": (must_run & may_run).astype(float),
            "fewest_on": np.minimum(may_run.sum(axis=0), float(self.rules.fewest_running)),
            "initial_kwh": np.clip(segments * self.energy_kwh[:, None], 0, self.segment_kwh[:, None]),
            "scale": scales[..., :RESERVE_INTERVALS],
            "first_demand_spread_kw": spread_kw[:, 0, 0],
            "full_need_kw": np.linalg.norm(spread_kw, axis=-1),
            "plane_kw": slopes[..., 0] * forecast_kw[0, :RESERVE_INTERVALS, None],
            "plane_slope": slopes[..., 1:],
        }
        if self.prices_risk:
            values["upward_share"] = np.ones(spread_kw.shape[:2])
        if self.store_values:
            values["worth_per_kwh"] = self.worth_on(day_of(obs))
        worth = values.get("worth_per_kwh", self.worth_per_kwh)
        values["initial_worth"] = np.array([self._initial_worth(obs, worth, values["initial_kwh"])])
        return values
