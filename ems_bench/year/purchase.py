"""A plant against its base case, with what the purchase saves apart from what another controller saves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..running.episode import Record
from . import json as answers
from . import money
from .equipment import left_out, purchases_beyond, unpriced_choices
from .growth import projects_from
from .limits import Limits, breaches
from .outcome import Setup, Year
from .project import Project
from .sample import Sample
from .simulate import Simulation
from .variants import Base

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Purchase:
    """The way from the base case under its baseline to the plant under its policy, in two steps.

    `between` is the base case run as the plant is or, if its policy cannot do that, the plant under the baseline.
    """

    plant: Project
    between: Project
    base: Project
    base_name: str

    @property
    def with_and_without(self) -> tuple[Project, Project]:
        """The two that differ only in what is bought."""
        if self.between.policy == self.plant.policy:
            return self.plant, self.between
        return self.between, self.base

    @property
    def _with_and_without_new_control(self) -> tuple[Project, Project]:
        return (self.between, self.base) if self.with_and_without[0] is self.plant else (self.plant, self.between)

    @cached_property
    def extra_flows(self) -> money.CashFlows:
        """What is paid with the purchase, beyond what is paid without it."""
        bought, unbought = self.with_and_without
        return bought.cash_flows.less(unbought.cash_flows)

    @cached_property
    def unpriced(self) -> list[str]:
        """The components that it buys and that state no price. With any, nothing is known of its return."""
        plants = [(project.system, project.owned) for project in (self.plant, self.base)]
        to_buy = {row["component"] for row in self._to_buy}
        return [part.component for part in unpriced_choices(plants) if part.component in to_buy]

    @property
    def _to_buy(self) -> list[dict[str, float | str]]:
        return purchases_beyond(self.base.system, self.plant.system, self.plant.owned)

    def is_worthwhile(self, limits: Limits) -> bool:
        """It is, if it lowers the net present cost, or if a limit breaks without it."""
        bought, unbought = self.with_and_without
        saved = unbought.figures["net_present_cost"] - bought.figures["net_present_cost"]
        return saved > _ROUNDING * abs(bought.figures["net_present_cost"]) or bool(breaches(unbought, limits))

    def describe(self, limits: Limits) -> Record:
        bought, unbought = self.with_and_without
        extra = self.extra_flows
        base = {"name": self.base_name, **answers.describe(self.base, limits)}
        returns = {
            "payback_years": money.payback_years(extra),
            "discounted_payback_years": money.payback_years(extra, discounted=True),
            "behind_again_years": money.behind_again_years(extra),
            "rate_of_return": money.rate_of_return(extra),
        }
        capital, capital_without = (project.figures["capital_cost"] for project in (bought, unbought))
        return {
            "purchase_cost": 0.0 if math.isclose(capital, capital_without) else extra.present_cost("capital"),
            "to_buy": self._to_buy,
            "unpriced": self.unpriced,
            "left_out": left_out(self.plant.system, self.plant.owned),
            "broken_without_purchase": [breach._asdict() for breach in breaches(unbought, limits)],
            **(dict.fromkeys(returns) if self.unpriced else returns),
            "purchase_policy": bought.policy,
            "cash_saved_by_year": (0.0 - extra.by_year(*money.CASH)).tolist(),
            "base": base
            | {"cash_flows": self.base.cash_flows.table(), "components": self.base.cash_flows.by_component()},
            "saving_against_base": answers.savings(self.plant, self.base),
            "saving_by_purchase": answers.savings(bought, unbought),
            "saving_by_control": answers.savings(*self._with_and_without_new_control),
        }


def purchases_of(
    simulation: Simulation,
    plants: Sequence[Project],
    base: Project,
    case: Base,
    limits: Limits,
    sample: Sample | None = None,
) -> Mapping[Project, Purchase]:
    """Run what lies between each plant and `base`, which is the project of the base `case`."""
    assert case.run_anew
    is_run_anew = case.run_anew is not case.system
    changed = [plant for plant in plants if is_run_anew or plant.policy != base.policy]
    setups = {plant: replace(plant.first.setup, system=case.run_anew, may_fail=True) for plant in changed}
    years = _years(simulation, "the base case under the same policy", setups, sample)
    setups = {
        plant: replace(base.first.setup, system=plant.system, may_fail=False) for plant in changed if plant not in years
    }
    years |= _years(simulation, "the plant under the base case's policy", setups, sample)
    projects = projects_from(simulation, dict.fromkeys(years.values(), base.owned), limits, sample)
    between = {plant: projects[year] for plant, year in years.items()}
    return {plant: Purchase(plant, between.get(plant, base), base, case.name) for plant in plants}


def _years(
    simulation: Simulation, stage: str, setups: Mapping[Project, Setup], sample: Sample | None
) -> dict[Project, Year]:
    years = simulation.years(stage, list(setups.values()), sample) if setups else {}
    return {plant: years[setup] for plant, setup in setups.items() if setup in years}
