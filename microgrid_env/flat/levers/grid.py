"""What the agent sees of a grid, and the month's peak as it treats that. Observations have a leading dimension."""

import numpy as np

from ...devices.grid import Grid
from ...horizon import INTERVAL_MINUTES, LEAD_MINUTES, SOURCES, STEP_HOURS, STEP_MINUTES, Floats
from ...plant.spaces import Observation
from ...site.system import System
from ...typical.peak import HELD_SHARE, PEAK_MARGIN, peak_costs

_HOURS = INTERVAL_MINUTES / 60
_WINDOWS = np.array([2, 6, 12, 24])  # the hours ahead, among whose prices the present one is ranked
_WEIGHTS = (_HOURS * (60 * _WINDOWS[:, None] > LEAD_MINUTES) / _WINDOWS[:, None]).T
_TINY = 1e-9


class Tariff:
    def __init__(self, system: System, grid: Grid) -> None:
        self.grid = grid
        self._fuel_prices = np.array([unit.cost_per_kwh for unit in system.generators])
        self._errors = system.forecast_errors()[:, 0]
        self._levels_kw, self._costs = peak_costs(system)

    def _rise_costs(self, obs: Observation) -> Floats:
        """Of raising the peak through each level now, as a share of its price."""
        month = np.clip(obs["grid_month"][:, 0] - 1, 0, 11).astype(int)
        days_left = np.clip(obs["grid_month_hours_left"][:, 0] / 24 + 0.5, 1, 31).astype(int)
        return self._costs[month, days_left]

    def held_kw(self, obs: Observation) -> Floats:
        """The month's peak so far, or that which it will need anyway. With no charge on it, the import limit."""
        if not self.grid.peak_price_per_kw:
            return np.full(len(obs["grid_peak_kw"]), self.grid.import_kw)
        return np.maximum(obs["grid_peak_kw"][:, 0], self._levels_kw[(self._rise_costs(obs) < HELD_SHARE).sum(axis=1)])

    def allowed_kw(self, obs: Observation) -> Floats:
        """The import that keeps the mean of the window so far under that, with a margin for the forecast's error."""
        if not self.grid.peak_price_per_kw:
            return self.held_kw(obs)
        steps = obs["minute_of_day"][:, 0] % self.grid.peak_minutes // STEP_MINUTES + 1
        next_kw = np.column_stack([obs[f"{name}_forecast_kw"][:, 0] for name in SOURCES])
        margin_kw = PEAK_MARGIN * np.linalg.norm(self._errors * next_kw, axis=1)
        left_kw = steps * self.held_kw(obs) - obs["grid_window_kwh"][:, 0] / STEP_HOURS
        return np.clip(left_kw - margin_kw, 0, self.grid.import_kw)

    def cost_of_rise(self, obs: Observation, peak_kw: Floats) -> Floats:
        """Of a rise from the held peak to this one: its price, less what it saves in the rest of the month."""
        held_kw = self.held_kw(obs)
        passed_kw = np.diff(np.clip(self._levels_kw, held_kw[:, None], np.maximum(held_kw, peak_kw)[:, None]))
        saved_kw = (passed_kw * (1 - self._rise_costs(obs))).sum(axis=1)
        return self.grid.peak_price_per_kw * (np.maximum(peak_kw - held_kw, 0) - saved_kw)

    def price_features(self, obs: Observation) -> list[Floats]:
        """The present prices against the coming ones, and against fuel. None depends on the unit of money."""
        price, export_price = obs["grid_price_per_kwh"][:, 0], obs["grid_export_price_per_kwh"][:, 0]
        now, usual = price[:, :1], (abs(price) + abs(export_price)) @ _WEIGHTS[:, -1:] + _TINY
        means = price @ _WEIGHTS
        return [
            np.sign(np.round((price - now) / usual, 6)) @ _WEIGHTS,
            np.tanh((means - now) / usual),
            np.tanh(np.column_stack([now, price.min(axis=1), price.max(axis=1)]) / usual),
            np.tanh(np.column_stack([export_price[:, 0], export_price.max(axis=1)]) / usual),
            np.tanh((self._fuel_prices - now) / usual),
        ]
