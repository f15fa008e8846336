"""The statistics of a site's forecast errors, as a policy may know them: scenarios of any forecast that it is given."""

import numpy as np

from ..forecasts.own import profiles_for
from ..forecasts.scenarios import Scenarios, count_scenarios
from ..horizon import HORIZON, SOURCES, Floats
from ..site.system import System


class SiteScenarios:
    def __init__(self, system: System, count: int) -> None:
        self.count = count_scenarios(count, fewest=1)
        self._scenarios = Scenarios(system, profiles_for(system, system._forecaster), system._forecaster)

    def of(self, forecast_kw: Floats, day: int) -> Floats:
        """(count, 3, 37), from a forecast of shape (3, 37). Each day has its own draw."""
        scenarios_kw = np.zeros((self.count, len(SOURCES), HORIZON))
        self._scenarios.fill(scenarios_kw, np.array(forecast_kw, float), None, day)
        return scenarios_kw
