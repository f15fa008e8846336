"""The statistics of a site's forecast errors, as a policy may know them: scenarios of any forecast that it is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..forecasts.own import profiles_for
from ..forecasts.scenarios import Outlook, Scenarios, count_scenarios
from ..horizon import HORIZON, SOURCES, Floats
from ..site.system import System


class SiteScenarios:
    def __init__(self, system: System, count: int) -> None:
        self.count = count_scenarios(count, fewest=1)
        self._scenarios = Scenarios(system, profiles_for(system, system._forecaster), system._forecaster)

    def of(self, obs: Mapping[str, Any]) -> Floats:
        """(count, 3, 37): taken evenly from any that the observation has, or else made from its forecast."""
        forecast_kw = np.array([obs[f"{name}_forecast_kw"] for name in SOURCES], float)
        minute = float(np.nan_to_num(obs["minute_of_day"][0]))
        given_kw = obs.get("scenarios_kw")
        scenarios_kw = np.zeros((self.count, len(SOURCES), HORIZON))
        if given_kw is not None:
            given_kw = np.asarray(given_kw, float)
            if given_kw.shape[1:] != scenarios_kw.shape[1:] or not len(given_kw):
                raise InputError(f"scenarios_kw: should have the shape (N, 3, {HORIZON}), got {given_kw.shape}")
        self._scenarios.fill(scenarios_kw, Outlook(minute, forecast_kw, given_kw), key=0)
        return scenarios_kw
