"""Beyond the paper: the adaptive policy with scenarios in place of its forecast reserve. See docs/uncertainty.md."""

import copy

from microgrid_env import System
from microgrid_env.plant.spaces import Observation
from microgrid_env.typical.scenarios import SiteScenarios

from ..plan import Plan
from .adaptive import AdaptiveReserve
from .two_stage import TwoStagePlanner


class Stochastic(AdaptiveReserve):
    """A two-stage stochastic MPC, which holds a target limit-hit probability as ``AdaptiveReserve`` does.

    All scenarios share the commitment of the next 15 minutes and the dispatch of the next 5. It plans on the
    observation's ``scenarios_kw`` or, if that has none, on scenarios that it makes from the site's forecast errors.

    Args:
        system: The site, from ``load_system``.
        scenarios: For how many futures it plans. A decision's time grows in step with this.
        target_lhp: The share of all seconds that may be limit hits.
        control: The frequency control to plan for, ``"agc"`` or ``"droop"``.
        terminal: With ``"target"``, each plan ends at the initial charge. With ``"value"``, what is stored then has a
            worth.
        n_minus_1: Whether to hold reserve for the loss of any one running generator.
        secure_frequency: Whether to keep the dip after such a loss above the first relay. The site must state inertia.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import Stochastic
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn", forecaster="history")
        >>> result = evaluate(Stochastic(system, scenarios=4), system, hours=0.25)
    """

    _planner_class = TwoStagePlanner

    def __init__(
        self,
        system: System,
        scenarios: int = 8,
        target_lhp: float = 0.01,
        *,
        control: str = "agc",
        terminal: str = "value",
        n_minus_1: bool = False,
        secure_frequency: bool = False,
    ) -> None:
        self._scenarios = SiteScenarios(system, scenarios)
        self.wanted_scenarios = self._scenario_count = self._scenarios.count
        super().__init__(
            system,
            target_lhp,
            control=control,
            terminal=terminal,
            n_minus_1=n_minus_1,
            secure_frequency=secure_frequency,
        )

    def plan(self, obs: Observation) -> Plan:
        """The first stage, and then the best course if the forecast comes true. It affects no later step."""
        obs = copy.copy(obs)
        obs["scenarios_kw"] = self._scenarios.of(obs)
        return super().plan(obs)
