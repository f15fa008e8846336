"""Several policies over a site's year, each set against the field rule and against a base case."""

from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env import InputError

from .. import registry
from ..registry import FIELD_RULE
from ..running.episode import Record
from . import answers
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
    ) -> None:
        check_count("days", days)
        if not policies:
            raise InputError("policies: give at least one")
        self._days = days
        self._policies = list(dict.fromkeys([policies] if isinstance(policies, str) else policies))
        self.system = variants.load()
        settings_by_policy = registry.share_settings([*self._policies, FIELD_RULE], settings)
        self._setups = {}  # by policy; the field rule is always among them
        for policy, taken in settings_by_policy.items():
            registry.make_policy(policy, self.system, **taken)
            self._setups[policy] = Setup(self.system, policy, taken)
        self._base_name, base_system = variants.base(base)
        self._base = None
        if base_system and self.system.economics:
            self._base = Setup(base_system, FIELD_RULE, settings_by_policy[FIELD_RULE])
        self.span = span_of([setup.system for setup in self._all_setups()])

    def _all_setups(self) -> list[Setup]:
        setups = list(self._setups.values())
        return [*setups, self._base] if self._base else setups

    def run(self, simulation: Simulation) -> list[Record]:
        """A result for each policy that was asked for."""
        setups = self._all_setups()
        days = simulation.choose_days(self.system, self._days)
        years = dict(zip(setups, simulation.years("year", setups, days), strict=True))
        under_field_rule = years[self._setups[FIELD_RULE]]
        results = []
        for policy in self._policies:
            year = years[self._setups[policy]]
            result = answers.describe(year) | {"saving": answers.savings(year, under_field_rule)}
            if self._base:
                result |= answers.against_base(year, years[self._base], self._base_name)
            results.append(result | answers.details(year))
        return results
