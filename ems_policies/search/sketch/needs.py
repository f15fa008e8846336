"""Tables of the reserve that each interval needs, as more and more of the wind and solar is curtailed."""

import numpy as np

from microgrid_env.horizon import HORIZON, Floats

from ...milp.matrices import Matrices
from ...milp.problem import REGULATION, RESERVE_INTERVALS, Problem, Values

# An interval's table has a row for each kind of reserve, and one for the margin of frequency security.
FORECAST_ROW, REGULATION_ROW, MARGIN_ROW = range(3)
CURTAILMENT_COLUMNS = 17  # in even steps from none to all

_KEPT_SHARES = np.linspace(1, 0, CURTAILMENT_COLUMNS)
_LEAST_VARIANCE = 1e-12  # so that two steady sources share evenly


def reserve_rows(problem: Problem) -> list[int]:
    """The row of each of the problem's kinds of reserve."""
    return [REGULATION_ROW if reserve.name == REGULATION else FORECAST_ROW for reserve in problem.reserves]


def tabulate_needs_kw(problem: Problem, matrices: Matrices, values: Values) -> Floats:
    """The tables of all intervals, with the shape (37, rows, columns)."""
    need_kw = np.zeros((HORIZON, 3, CURTAILMENT_COLUMNS))
    by_row = need_kw[:RESERVE_INTERVALS].transpose(1, 0, 2)  # a view of the intervals that hold reserve
    if "margin_kw" in values:
        by_row[MARGIN_ROW] = _curtailed_margin_kw(values)
    if not matrices.has("need_plane"):  # then the need is the same whatever is curtailed
        by_row[reserve_rows(problem)] = values["full_need_kw"][..., None]
        return need_kw
    by_row[reserve_rows(problem)] = _curtailed_needs_kw(values)
    if matrices.has("droop_kw"):  # droop shares out both kinds in the first interval, as if they were regulation
        need_kw[0, REGULATION_ROW] += need_kw[0, FORECAST_ROW]
        need_kw[0, FORECAST_ROW] = 0
    return need_kw


def _curtailed_margin_kw(values: Values) -> Floats:
    """The margin as wind and solar are curtailed alike, with the shape (reserve intervals, columns)."""
    renewable_kw = (values["margin_slope"] * values["forecast_kw"][1:, :RESERVE_INTERVALS]).sum(axis=0)
    return values["margin_kw"][:, None] + renewable_kw[:, None] * _KEPT_SHARES


def _curtailed_needs_kw(values: Values) -> Floats:
    """The needs by the model's tangent planes, with the shape (kinds, reserve intervals, columns).

    What is kept is split between wind and solar so that it varies least, as far as each has the power.
    """
    _, wind_kw, solar_kw = values["forecast_kw"][:, :RESERVE_INTERVALS, None]
    kept_kw = (wind_kw + solar_kw) * _KEPT_SHARES
    _, wind_variance, solar_variance = (values["scale"][..., None] ** 2).sum(axis=0) + _LEAST_VARIANCE
    steadiest_wind_share = solar_variance / (wind_variance + solar_variance)
    wind_kept_kw = np.clip(kept_kw * steadiest_wind_share, kept_kw - solar_kw, wind_kw)
    solar_kept_kw = kept_kw - wind_kept_kw
    renewable_kw = values["plane_slope"] @ np.stack([wind_kept_kw, solar_kept_kw], axis=1)
    return (values["plane_kw"][..., None] + renewable_kw).max(axis=2)
