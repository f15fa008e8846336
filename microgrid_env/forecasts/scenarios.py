"""Equally likely futures, given a forecast."""

import functools
import numbers
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..days.noise import add_autoregression, mix
from ..days.profiles import Profiles
from ..errors import InputError
from ..horizon import HORIZON, SOURCES, Floats
from ..jit import Pinned
from ..settings.forecasts import NamedForecaster
from ..site.system import System
from .error_model import ErrorModel, fill_quantiles, fit_errors
from .hindcasts import hindcasts
from .own import MOST_SCENARIOS

_STREAM = 30


def count_scenarios(scenarios: int, fewest: int = 0) -> int:
    is_whole = isinstance(scenarios, numbers.Integral) and not isinstance(scenarios, bool)
    if not (is_whole and fewest <= scenarios <= MOST_SCENARIOS):
        raise InputError(f"scenarios: should be a whole number from {fewest} to {MOST_SCENARIOS:,}, got {scenarios!r}")
    return int(scenarios)


def _spread_over(scenarios_kw: Floats, count: int) -> Floats:
    """So many of these scenarios, with each taken as nearly as often as any other."""
    return scenarios_kw[(2 * np.arange(count) + 1) * len(scenarios_kw) // (2 * count)]


class Outlook(NamedTuple):
    """All that scenarios know of an episode."""

    minute_of_day: float
    forecast_kw: Floats  # (series, 37), which begin with the three sources
    given_kw: Floats | None  # (N, 3, 37): any scenarios of a forecaster's own, with NaN where it has none


class Scenarios:
    """Those of one site and one kind of forecast, whose errors are measured when they are first needed."""

    def __init__(self, system: System, profiles: Profiles, forecaster: NamedForecaster | None) -> None:
        self._system, self._profiles, self._forecaster = system, profiles, forecaster
        self._chances: dict[int, tuple[int, Floats]] = {}  # for each environment: its latest key, and that one's
        self._fill_quantiles = Pinned(fill_quantiles)

    @functools.cached_property
    def model(self) -> ErrorModel:
        return fit_errors(hindcasts(self._system, self._profiles, self._forecaster), self._profiles.climate.ceiling_kw)

    def fill(self, out_kw: Floats, outlook: Outlook, key: int, env: int = 0) -> None:
        """(N, 3, 37), from any scenarios that a forecaster has given, and from the site's errors where those have NaN.

        With one key, each scenario keeps its quantiles, and so changes from step to step only as the forecast does.
        """
        minute, forecast_kw, given_kw = outlook
        given_kw = None if given_kw is None else _spread_over(given_kw, len(out_kw))
        if given_kw is None or np.isnan(given_kw).any():
            self._fill_quantiles(out_kw, self.model, forecast_kw, minute, self._even_chances(key, len(out_kw), env))
        if given_kw is not None:
            np.copyto(out_kw, given_kw, where=~np.isnan(given_kw))

    def draw(self, outlook: Outlook, key: int, count: int) -> Floats:
        """(count, series, 37): futures of every series, which are independent of each other."""
        minute, forecast_kw, given_kw = outlook
        out_kw = np.empty((count, *forecast_kw.shape))
        self._fill_quantiles(out_kw, self.model, forecast_kw, minute, ndtr(self._scores(key, count)))
        if given_kw is not None:
            given_kw = given_kw[[mix(key, n) % len(given_kw) for n in range(count)]]
            np.copyto(out_kw[:, : len(SOURCES)], given_kw, where=~np.isnan(given_kw))
        return out_kw

    def _scores(self, key: int, count: int) -> Floats:
        noise = np.zeros(count * len(self.model.factor))
        add_autoregression(noise, mix(key, _STREAM), 1.0, 0.0, 0.0)
        # Not `@`, whose threads take far longer than the sums when the other cores are busy.
        return np.einsum("nj,ij->ni", noise.reshape(count, -1), self.model.factor).reshape(count, -1, HORIZON)

    def _even_chances(self, key: int, count: int, env: int) -> Floats:
        """In each interval, the scenarios take evenly spaced quantiles, so that even a few have no bias."""
        kept = self._chances.get(env)
        if kept is None or kept[0] != key:
            ranks = self._scores(key, count)[:, : len(SOURCES)].argsort(axis=0).argsort(axis=0)
            kept = self._chances[env] = key, np.ascontiguousarray((ranks + 0.5) / count)
        return kept[1]
