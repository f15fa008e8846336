"""Several policies over a site's year, each set against the baseline and against a base case."""

from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env import InputError

from .. import registry
from ..baseline import candidates
from ..running.episode import Record
from . import answers
from .baseline import Candidates
from .outcome import Setup
from .simulate import Simulation
from .span import span_of
from .variants import Variants


def check_count(name: str, count: int | None) -> None:
    if count is not None and (type(count) is not int or count < 1):
        raise InputError(f"{name}: should be a whole number of at least 1, got {count!r}")


class Comparison:
    """Making one checks the input, so that a mistake is reported before anything is run or written."""

    def __init__(
        self,
        variants: Variants,
        policies: Sequence[str],
        settings: Mapping[str, Any],
        days: int | None,
        base: str | None,
        baseline: str | None = None,
    ) -> None:
        check_count("days", days)
        if not policies:
            raise InputError("policies: give at least one")
        self._days = days
        policies = list(dict.fromkeys([policies] if isinstance(policies, str) else policies))
        self.system = variants.load()
        self._base_name, base_system = variants.base(base)
        settings_by_policy = registry.share_settings([*policies, *candidates(self.system, baseline)], settings)
        for policy in policies:
            registry.make_policy(policy, self.system, **settings_by_policy[policy])
        self._listed = [Setup(self.system, policy, settings_by_policy[policy]) for policy in policies]
        self._candidates = Candidates(self.system, baseline, settings_by_policy, self._listed)
        self._base_candidates = None
        if base_system and self.system.economics:
            self._base_candidates = Candidates(base_system, baseline, settings_by_policy)
        self.span = span_of([setup.system for setup in self._all_setups()])

    def _all_setups(self) -> list[Setup]:
        setups = [*self._listed, *self._candidates.setups]
        if self._base_candidates:
            setups += self._base_candidates.setups
        return list(dict.fromkeys(setups))

    def run(self, simulation: Simulation) -> list[Record]:
        """A result for each policy that was asked for."""
        days = simulation.choose_days(self.system, self._days)
        years = simulation.years("year", self._all_setups(), days)
        under_baseline, about_baseline = self._candidates.choose(years)
        about_baseline["under_baseline"] = answers.describe(under_baseline)
        results = []
        for setup in self._listed:
            year = years[setup]
            result = answers.describe(year) | about_baseline | {"saving": answers.savings(year, under_baseline)}
            if self._base_candidates:
                base_year, _ = self._base_candidates.choose(years)
                result |= answers.against_base(year, base_year, self._base_name)
            results.append(result | answers.details(year))
        return results
