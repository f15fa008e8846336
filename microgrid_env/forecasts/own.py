"""Each step's forecasts from a user's forecaster or a vendor's files, in place of the built-in ones."""

import contextlib
import copy
import datetime as dt
import math
from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..days import history
from ..days.profiles import Profiles
from ..errors import InputError
from ..horizon import HORIZON, INTERVAL_STEPS, LEAD_STEPS, SOURCES, STEP_SECONDS, STEPS_PER_DAY, Floats
from ..settings.forecasts import NamedForecaster
from ..site.system import System
from .forecasters import adds_errors, failure_text

MOST_SCENARIOS = 1000
_WRONG_UNIT = 100  # Forecasts that are on average this many times too large or too small are not in kW.


def interval_means(kw: Floats) -> Floats:
    """From a day's 288 steps, along the last axis, to the 37 intervals."""
    return np.add.reduceat(kw, LEAD_STEPS, axis=-1) / INTERVAL_STEPS


def profiles_for(system: System, forecaster: NamedForecaster | None) -> Profiles:
    """With the built-in forecasts on which this forecaster builds."""
    return Profiles(system, forecaster is None, forecaster is not None and not adds_errors(forecaster.original))


class OwnForecasts:
    """The forecasts of one environment. What the forecaster leaves open comes from the files, and then from history."""

    def __init__(self, system: System, forecaster: NamedForecaster | None, profiles: Profiles) -> None:
        self._profiles = profiles
        self._name = forecaster.name if forecaster else ""
        self._forecaster: Any = _copy_of(forecaster.original) if forecaster else None
        self.sees_the_future = adds_errors(self._forecaster)
        self._issued = system._issued
        self.sources = [name for name in system.sources if forecaster or name in self._issued]
        self.given_kw = np.full((len(SOURCES), HORIZON), np.nan)  # the forecaster's last answer, before any clipping
        self.scenarios_kw: Floats | None = None  # (N, 3, 37), if that answer was the mean of these
        self._ceiling_kw = system.ceilings_kw
        self._zone = ZoneInfo(system.timezone if system.measured else "UTC")

    def begin(self, seed: int, start: int, seen_kw: Floats) -> None:
        """`seen_kw` has the three sources' 5-minute means from a week before `start` on."""
        self._start = start
        self._seen_kw = seen_kw
        self._remembered: dict[int, history.Memory] = {}
        self._forked_at = math.inf
        self._reset_forecaster(seed)

    def fork(self, seed: int, step: int, future_kw: Floats) -> None:
        """Go on into another future, of which the site's later data and forecast files know nothing."""
        self._forked_at = min(self._forked_at, self._start + step * STEP_SECONDS)
        if self.sees_the_future:
            self._reset_forecaster(seed)
        else:
            self._seen_kw[:, history.PAST_STEPS + step :] = future_kw
            self._remembered = {}

    def _reset_forecaster(self, seed: int) -> None:
        if hasattr(self._forecaster, "reset"):
            with self._blamed("in reset"):
                self._forecaster.reset(seed)

    def revise(self, forecast_kw: Floats, step: int) -> None:
        """Overwrite the built-in forecasts, which are the true means if the forecaster is to see the future."""
        if self.sees_the_future:
            self.given_kw = self._with_errors(forecast_kw)
            forecast_kw[:] = np.clip(self.given_kw, 0, self._ceiling_kw[:, None])
            return
        time = self._start + step * STEP_SECONDS
        self.given_kw = self._predict(time, self._seen_kw[:, step : step + history.PAST_STEPS])
        for name in self.sources:
            index = SOURCES.index(name)
            kw = self.given_kw[index]
            if name in self._issued and np.isnan(kw).any():
                kw = np.where(np.isnan(kw), self._issued[name].day_ahead(time, self._forked_at), kw)
            if np.isnan(kw).any():
                kw = np.where(np.isnan(kw), self._from_history(index, step), kw)
            forecast_kw[index] = interval_means(np.clip(kw, 0, self._ceiling_kw[index]))

    def _with_errors(self, actual_kw: Floats) -> Floats:
        with self._blamed("in forecast"):
            forecast_kw = np.asarray(self._forecaster.forecast(actual_kw.copy()), float)
        if forecast_kw.shape != actual_kw.shape or not np.isfinite(forecast_kw).all():
            raise InputError(f"forecaster: should return finite numbers of shape {actual_kw.shape}")
        return forecast_kw

    def _predict(self, time: int, past_kw: Floats) -> Floats:
        """The forecaster's values for each of the next day's steps, or the mean of its scenarios."""
        if self._forecaster is None:
            return np.full((len(SOURCES), STEPS_PER_DAY), np.nan)
        moment = dt.datetime.fromtimestamp(time, self._zone)
        predict = getattr(self._forecaster, "predict", self._forecaster)
        when = f"at {moment:%Y-%m-%d %H:%M}"
        with self._blamed(when):
            kw = np.asarray(predict(moment, past_kw.copy()), float)  # A view would lead to the future.
        shapes = (len(SOURCES), STEPS_PER_DAY), (len(SOURCES), HORIZON)
        if kw.shape[-2:] not in shapes or kw.ndim > 3 or not kw.size:
            problem = f"returned the shape {kw.shape}, not {shapes[0]} or {shapes[1]}"
            raise self._fault(when, f"{problem}, with or without a first axis of scenarios")
        if kw.ndim == 3 and len(kw) > MOST_SCENARIOS:
            raise self._fault(when, f"returned {len(kw):,} scenarios; the limit is {MOST_SCENARIOS:,}")
        if np.isinf(kw).any():
            raise self._fault(when, "returned an infinite value")
        self.scenarios_kw = None
        if kw.ndim == 3:
            within_kw = np.clip(kw, 0, self._ceiling_kw[:, None])
            self.scenarios_kw = within_kw if kw.shape[-1] == HORIZON else interval_means(within_kw)
            kw = kw.mean(axis=0)
        return np.repeat(kw, INTERVAL_STEPS, axis=1) if kw.shape[1] == HORIZON else kw

    @contextlib.contextmanager
    def _blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._fault(when, failure_text(error)) from error

    def _fault(self, when: str, problem: str) -> InputError:
        return InputError(f"forecaster {self._name}: {when} it {problem}")

    def check_unit(self, given_kw: Floats, actual_kw: Floats) -> None:
        """Both are each source's sum over the same intervals. A forecast of nothing at all is in no wrong unit."""
        for name, given, actual in zip(SOURCES, given_kw, actual_kw, strict=True):
            if given > 0 and actual > 0 and not 1 / _WRONG_UNIT < given / actual < _WRONG_UNIT:
                problem = f"gives {given / actual:,.4g} times the real {name}; it should give kW"
                raise self._fault("on average", problem)

    def _from_history(self, index: int, step: int) -> Floats:
        if index not in self._remembered:
            first = self._start - history.PAST_SECONDS if self._forked_at == math.inf else None
            self._remembered[index] = self._profiles.remember(SOURCES[index], first, self._seen_kw[index])
        kw = np.zeros(HORIZON)
        history.fill_horizon(kw, *self._remembered[index], index, history.PAST_STEPS + step, self._ceiling_kw[index])
        return np.repeat(kw, INTERVAL_STEPS)


def _copy_of(forecaster: Any) -> Any:
    try:
        return copy.deepcopy(forecaster)
    except (TypeError, copy.Error) as error:
        advice = "give it a __deepcopy__"
        raise InputError(f"forecaster: each environment needs its own copy, but {error}; {advice}") from None
