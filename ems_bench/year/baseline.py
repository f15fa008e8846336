"""A plant's year under its baseline."""

from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env import System

from ..policies import baseline
from ..running.episode import Record
from .outcome import Setup, Year
from .running_costs import running_figures
from .simulate import PieceFailedError


class Candidates:
    """The setups that may be a plant's baseline. Run them all on the same days, and `choose` among their years.

    `settings` is by policy. A setup that is `listed` is run anyway, and stands for the candidate of its name.
    """

    def __init__(
        self, system: System, given: str | None, settings: Mapping[str, Mapping[str, Any]], listed: Sequence[Setup] = ()
    ) -> None:
        self._reason = baseline.reason_for(system, given)
        listed_by_name = {setup.policy: setup for setup in listed}
        self._setups = {}
        for name in baseline.candidates(system, given):
            baseline.check(name, system, settings[name], self._reason)
            unlisted = Setup(system, name, settings[name], may_fail=self._reason == baseline.CHEAPEST)
            self._setups[name] = listed_by_name.get(name, unlisted)

    @property
    def setups(self) -> list[Setup]:
        return list(self._setups.values())

    def choose(self, years: Mapping[Setup, Year]) -> tuple[Year, Record]:
        """The baseline's year, and the keys of a result that say which it is and why."""
        costs: dict[str, float | None] = dict.fromkeys(self._setups)
        for name, setup in self._setups.items():
            if setup in years:
                costs[name] = running_figures(setup.system, years[setup].totals)["adjusted_cost"]
        chosen = baseline.cheapest(costs)
        if chosen is None:
            raise PieceFailedError("every built-in rule failed, so there is no baseline; name one with --baseline")
        about = {"baseline": chosen, "baseline_reason": self._reason, "baseline_costs": costs}
        return years[self._setups[chosen]], about
