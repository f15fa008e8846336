"""The month's peak."""

import numpy as np
from pyomo.environ import ConcreteModel, Expression, NonNegativeReals, Param, Var

from microgrid_env.horizon import HORIZON, LEAD_MINUTES, STEP_HOURS, STEP_MINUTES, Floats
from microgrid_env.plant.spaces import Observation
from microgrid_env.typical.peak import PEAK_MARGIN, merged_batteries

from ...grid.bad_day import fill_bad_day
from ...grid.outages import island_price
from ...milp.problem import HOURS, Problem, Values
from .common import add_parameters, grid_of

_PEAK_SHARES = np.array([0, 0.1, 0.3, 0.55, 0.8, 1])  # of the peak's price: what a rise costs in each layer
_BAD_DAY_CHANCE = 0.08
_EXCESS_HOURS = 4  # A peak lasts about so long.
_PEAK_EDGES = (_PEAK_SHARES[:-1] + _PEAK_SHARES[1:]) / 2


def add_peak(m: ConcreteModel, problem: Problem) -> None:
    """A rise costs its price, less what it is expected to save in the rest of the month.

    Shedding does not avoid it. That would seem cheap each time, since the plan does not see the next time.
    """
    grid, layers = grid_of(problem), range(len(_PEAK_SHARES))
    add_parameters(m, "free_import_kw", "rise_factor", "is_next_month")
    m.peak_layer_kw = Param(layers, mutable=True, initialize=0.0)
    m.rise_kw = Var(layers, bounds=lambda m, layer: (0, m.peak_layer_kw[layer]))
    m.next_rise_kw = Var(domain=NonNegativeReals)

    @m.Constraint(m.intervals)
    def within_peak(m: ConcreteModel, h: int) -> Expression:
        return m.import_kw[h] + m.is_tied[h] * m.shed_kw[h] <= m.free_import_kw[h] + _rise_kw(m, h)

    m.costs += [grid.peak_price_per_kw * _PEAK_SHARES[layer] * m.rise_kw[layer] for layer in layers]
    m.costs.append(grid.peak_price_per_kw * _PEAK_SHARES[2] * m.next_rise_kw)


def _rise_kw(m: ConcreteModel, h: int) -> Expression:
    return m.rise_factor[h] * sum(m.rise_kw.values()) + m.is_next_month[h] * m.next_rise_kw


def add_bad_day(m: ConcreteModel, problem: Problem) -> None:
    """After the coming step, the net load may be far above its forecast. The batteries should still hold the peak."""
    system, store = problem.system, merged_batteries(problem.system)
    if not store.capacity_kwh:
        return
    later = range(1, HORIZON)
    add_parameters(m, "bad_net_kw")
    m.bad_charge_kw = Var(later, bounds=(0, store.charge_kw / 2))  # Or else charging waits until the last moment.
    m.bad_discharge_kw = Var(later, bounds=(0, store.discharge_kw))
    m.bad_stored_kwh = Var(later, bounds=(0, store.capacity_kwh))
    m.bad_excess_kw = Var(later, domain=NonNegativeReals)

    @m.Constraint(later)
    def bad_day_energy(m: ConcreteModel, h: int) -> Expression:
        first_kwh = sum(m.stored_kwh[b, s, 0] for b in m.batteries for s in m.segments)
        gain_kw = store.charge_efficiency * m.bad_charge_kw[h] - m.bad_discharge_kw[h] / store.discharge_efficiency
        return m.bad_stored_kwh[h] <= (m.bad_stored_kwh[h - 1] if h > 1 else first_kwh) + HOURS[h] * gain_kw

    @m.Constraint(later)
    def bad_day_peak(m: ConcreteModel, h: int) -> Expression:
        import_kw = m.bad_net_kw[h] + m.bad_charge_kw[h] - m.bad_discharge_kw[h]
        return import_kw <= m.free_import_kw[h] + _rise_kw(m, h) + m.bad_excess_kw[h]

    price = min(grid_of(problem).peak_price_per_kw / _EXCESS_HOURS, island_price(system))
    m.costs += [_BAD_DAY_CHANCE * price * HOURS[h] * m.bad_excess_kw[h] for h in later]


def peak_parameters(problem: Problem, obs: Observation, forecast_kw: Floats) -> Values:
    """The coming step keeps the mean of its window so far under the peak, with a margin for the forecast's error."""
    grid, (levels_kw, costs) = grid_of(problem), problem.peak_costs
    peak_kw, hours_left, month = (float(obs[f"grid_{key}"][0]) for key in ("peak_kw", "month_hours_left", "month"))
    if not np.isfinite([hours_left, month]).all():
        return {"free_import_kw": np.full(HORIZON, np.nan)}
    edges_kw = levels_kw[np.searchsorted(costs[int(month) - 1, max(round(hours_left / 24) - 1, 0)], _PEAK_EDGES)]
    next_kw = levels_kw[np.searchsorted(costs[int(month) % 12, -1], _PEAK_EDGES[0])]

    window_steps = grid.peak_minutes // STEP_MINUTES
    steps = obs["minute_of_day"][0] % grid.peak_minutes // STEP_MINUTES + 1
    margin_kw = PEAK_MARGIN * np.linalg.norm(problem.first_errors[:, None] * forecast_kw, axis=0)
    is_next_month = 60 * hours_left <= LEAD_MINUTES
    fill_bad_day(problem.bad_day, forecast_kw.ravel())
    free_kw, factor = np.where(is_next_month, next_kw, peak_kw) - margin_kw / window_steps, 1.0 - is_next_month
    free_kw[0], factor[0] = steps * peak_kw - obs["grid_window_kwh"][0] / STEP_HOURS - margin_kw[0], steps
    return {
        "free_import_kw": np.maximum(free_kw, 0),
        "bad_net_kw": problem.bad_day.net_kw,
        "rise_factor": factor,
        "is_next_month": is_next_month * 1.0,
        "peak_layer_kw": np.diff(np.maximum([0, *edges_kw, peak_kw + 2 * grid.import_kw + margin_kw.max()], peak_kw)),
    }
