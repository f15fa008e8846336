"""Another future for an episode that is under way: weather, demand, trips and outages. None of the true one is read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..days import generated, history
from ..days.grid_outages import available_shares, outages_from_now
from ..days.noise import mix
from ..days.outages import outages
from ..days.records import OUT, Climate, DayArrays
from ..devices.grid.statistics import OutageStatistics
from ..horizon import HORIZON, INTERVAL_STEPS, LEAD_STEPS, STEP_SECONDS, STEPS_PER_DAY, Floats
from ..jit import NONE, Pinned, between, dot, jit
from ..site.system import System
from .built_in import FORECAST_STREAM, NEWS, draw_news, fill_errors
from .own import interval_means
from .scenarios import Outlook, Scenarios

_STREAM = 40
_LOOSENESS = 0.1  # of an error's standard deviation: how closely a fork's news must explain the present forecast
_MIDDLES = LEAD_STEPS + (INTERVAL_STEPS - 1) / 2


@jit
def _fill_steps(out_kw: Floats, days_kw: Floats, swings: Floats, ceiling_kw: float) -> None:
    """Steps with the means of these days' intervals. They swing about the line through the intervals' middles."""
    for day in range(len(days_kw)):
        kw = days_kw[day]
        for h in range(HORIZON):
            first, count, added_kw = day * STEPS_PER_DAY + LEAD_STEPS[h], INTERVAL_STEPS[h], 0.0
            for t in range(count):
                offset = LEAD_STEPS[h] + t - _MIDDLES[h]
                other = h - 1 if offset < 0 else min(h + 1, HORIZON - 1)
                slope_kw = (kw[other] - kw[h]) / (_MIDDLES[other] - _MIDDLES[h]) if other != h else 0.0
                swings[first + t] *= kw[h] + slope_kw * offset
                added_kw += swings[first + t]
            for t in range(first, min(first + count, len(out_kw))):
                out_kw[t] = min(swings[t] * kw[h] * count / added_kw, ceiling_kw) if added_kw > 0 else 0.0


def _news_matrices(climate: Climate) -> Floats:
    """(series, 2, 37, 288): each piece of news's effect on each interval's relative error, and Kalman's gains."""
    matrices = np.zeros((len(climate.news_weights), 2, HORIZON, STEPS_PER_DAY))
    lags = np.add.outer(range(STEPS_PER_DAY), range(STEPS_PER_DAY)) - (STEPS_PER_DAY - 1)  # of each error, by news
    for s in np.flatnonzero(climate.is_exact == 0):
        by_step = np.where(lags >= 0, climate.news_weights[s, lags], 0)
        effects = climate.error_scales[s, :, None] * interval_means(by_step.T).T
        covariance = np.einsum("hn,kn->hk", effects, effects)
        covariance += np.diag(_LOOSENESS**2 * covariance.diagonal() + 1e-12)
        matrices[s] = effects, np.linalg.solve(covariance, effects)
    return matrices


@jit
def _follow_forecasts(
    climate: Climate, state: DayArrays, matrices: Floats, forecast_kw: Floats, future_kw: Floats, misses: Floats
) -> None:
    """Bring what the built-in forecasts keep into line with the new future, and with the present forecast."""
    step, key = state.step[0], mix(state.key[0], FORECAST_STREAM)
    for s, habit in enumerate(climate.habits):
        if habit != NONE:
            history.carry_on(
                state.usual_kw[0, s], state.recent[0, s], state.mean_kw[0, s], step, habit, climate.ceiling_kw[s]
            )
        elif not climate.is_exact[s]:
            noise, effects, gains = state.forecast_noise[0, s], matrices[s, 0], matrices[s, 1]
            draw_news(noise, mix(key, s), step)
            for h, kw in enumerate(future_kw[s]):
                misses[h] = min(forecast_kw[s, h] / kw - 1, 1.0) - dot(effects[h], noise[NEWS]) if kw > 0 else 0.0
            for h in range(HORIZON):
                for place in between(0, STEPS_PER_DAY):
                    noise[NEWS, place] += gains[h, place] * misses[h]
            fill_errors(noise, climate.news_weights[s])


class Futures:
    """It changes the first row of the plant's arrays, from the current step on."""

    def __init__(self, system: System, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._matrices: Floats | None = None
        self._follow_forecasts = Pinned(_follow_forecasts)
        self._generators = system.generators
        names, measured = system.series_names, system.measured
        self._sources = [(names.index(name), name, source.fluctuation) for name, source in system.sources.items()]
        logged = {names.index(name): series for name, series in system.device_series.items() if name in measured}
        self._known_ahead = [index for index, series in logged.items() if series.is_known_ahead]
        self._uncertain = [index for index in logged if index not in self._known_ahead]
        if system.grid:
            self._available_at, self._are_announced = names.index("grid.available"), system.grid.outages_announced
            log = measured.get("grid.available")
            self._outage_means = OutageStatistics.of(log).as_random if log else dict(system.grid)

    def draw_series(self, state: DayArrays, climate: Climate, outlook: Outlook) -> None:
        """The coming day is a scenario of the forecast, and each later day is another. A stated day stays."""
        step, key = state.step.item(), state.key.item()
        future_kw, spread = state.mean_kw[0, :, step:], state.spread[0, :, step:]
        steps = future_kw.shape[1]
        days_kw = self._scenarios.draw(outlook, key, math.ceil(steps / STEPS_PER_DAY))
        for s, name, fluctuation in self._sources:
            source_key = mix(key, _STREAM + s)
            swings = generated.swings(name, fluctuation, source_key, len(days_kw) * STEPS_PER_DAY)
            _fill_steps(future_kw[s], days_kw[:, s].copy(), swings, climate.ceiling_kw[s])
            size = generated.noise_size(name, fluctuation, bool(climate.is_measured[s]))
            spread[s] = generated.spread_from(name, size, source_key, spread.shape[1], spread[s, 0])
        for s in self._uncertain:
            future_kw[s] = np.repeat(days_kw[:, s], INTERVAL_STEPS, axis=1).ravel()[:steps]
        for s in self._known_ahead:
            future_kw[s] = np.resize(future_kw[s, :STEPS_PER_DAY], steps)
        if self._matrices is None:
            self._matrices = _news_matrices(climate)
        self._follow_forecasts(climate, state, self._matrices, outlook.forecast_kw, days_kw[0], np.zeros(HORIZON))

    def draw_trips(self, fails_at: NDArray[Any], key: int, step: int) -> None:
        """A repair that is under way goes on, and a trip at a stated time still comes."""
        for g, generator in enumerate(self._generators):
            if generator.mean_hours_between_trips:
                repaired = step
                if fails_at[g, step] == OUT:
                    tripped = int(np.flatnonzero(fails_at[g, :step] != OUT)[-1])
                    seconds = int(fails_at[g, tripped]) + 60 * generator.repair_minutes
                    repaired = max(tripped + math.ceil(seconds / STEP_SECONDS), step + 1)
                fails_at[g, repaired:] = outages(generator, g, key, fails_at.shape[1] - 1, repaired)[repaired:]

    def draw_outages(self, rows: NDArray[Any], mean_kw: Floats, key: int, step: int, is_out: bool) -> None:
        """Those that have been announced stay. Later ones are as frequent and as long as the site's."""
        available = mean_kw[self._available_at]
        if self._are_announced:
            step += STEPS_PER_DAY
            is_out = available[step - 1] == 0
        up_hours, out_hours = map(self._outage_means.get, ("mean_hours_between_outages", "mean_outage_hours"))
        if up_hours and out_hours:
            drawn = outages_from_now(up_hours, out_hours, key, len(available) - step, is_out)
            rows[step:], available[step:] = drawn[: len(rows[step:])], available_shares(drawn)
