"""Several policies over a site's year, each set against the baseline and against a base case."""

from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env import InputError
from microgrid_env.loading import check_grid_can_form

from ..policies import registry
from ..policies.baseline import candidates
from ..running.episode import Record
from . import json as answers
from .baseline import Candidates
from .growth import projects_from
from .limits import Limits
from .outcome import Setup
from .project import Project
from .purchase import Purchase, purchases_of
from .sample import sample_of
from .sensitivity import sensitivity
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
        limits: Limits,
        days: int | None,
        base: str | None,
        baseline: str | None = None,
    ) -> None:
        check_count("days", days)
        if not policies:
            raise InputError("policies: give at least one")
        self._limits = limits
        self._days = days
        policies = list(dict.fromkeys([policies] if isinstance(policies, str) else policies))
        self.system = variants.load()
        check_grid_can_form(self.system)
        self._base = variants.base(base, self.system)
        self._notes = variants.notes(self.system)
        settings_by_policy = registry.share_settings([*policies, *candidates(self.system, baseline)], settings)
        for policy in policies:
            registry.make_policy(policy, self.system, **settings_by_policy[policy])
        self._listed = [Setup(self.system, policy, settings_by_policy[policy]) for policy in policies]
        self._candidates = Candidates(self.system, baseline, settings_by_policy, self._listed)
        self._base_candidates = None
        if self._base.system and self.system.economics:
            self._base_candidates = Candidates(self._base.system, baseline, settings_by_policy)
        self.span = span_of([setup.system for setup in self._all_setups()])

    def _all_setups(self) -> list[Setup]:
        setups = [*self._listed, *self._candidates.setups]
        if self._base_candidates:
            setups += self._base_candidates.setups
        return list(dict.fromkeys(setups))

    def run(self, simulation: Simulation) -> list[Record]:
        """A result for each policy that was asked for."""
        sample = sample_of(self.system, self.span, simulation.seed, self._days)
        years = simulation.years("year", self._all_setups(), sample)
        baseline_year, about_baseline = self._candidates.choose(years)
        base_year = self._base_candidates.choose(years)[0] if self._base_candidates else None
        wanted = [*(years[setup] for setup in self._listed), baseline_year, *filter(None, [base_year])]
        projects = projects_from(simulation, dict.fromkeys(wanted, self._base.owned), self._limits, sample)
        listed = [projects[years[setup]] for setup in self._listed]
        purchases: Mapping[Project, Purchase] = {}
        if base_year:
            purchases = purchases_of(simulation, listed, projects[base_year], self._base, self._limits, sample)
        under_baseline = projects[baseline_year]
        about_baseline["under_baseline"] = answers.describe(under_baseline, self._limits)
        return [self._result(project, under_baseline, purchases.get(project)) | about_baseline for project in listed]

    def _result(self, project: Project, under_baseline: Project, purchase: Purchase | None) -> Record:
        result = answers.describe(project, self._limits)
        result["notes"] += self._notes
        result |= {"limits": dict(self._limits), "saving": answers.savings(project, under_baseline)}
        if purchase:
            result |= purchase.describe(self._limits)
        if self.system.economics:
            result["sensitivity"] = sensitivity(project.cash_flows, purchase)
        return result | answers.details(project)
