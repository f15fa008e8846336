"""A sizing, from its input to the list that `size --json` prints. docs/sizing.md defines the keys."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env import InputError, System
from microgrid_env.site.changes import Key

from ..policies import registry
from ..policies.baseline import GIVEN, candidates
from ..running.episode import Record
from ..year import json as answers
from ..year.baseline import Candidates
from ..year.comparison import check_count
from ..year.equipment import Parts, unpriced_choices
from ..year.growth import projects_from
from ..year.limits import Limits, breaches
from ..year.money import for_ranking
from ..year.purchase import Purchase, purchases_of
from ..year.sensitivity import Assumption, sensitivity
from ..year.simulate import Simulation
from ..year.span import Span, span_of
from ..year.variants import Variants, is_a_purchase, is_a_way_to_run
from .remedies import remedies
from .search import Search
from .sizes import SCREEN, TRIAL, YEAR, Axes, Size, are_numbers, axes_of, sizes_on

_FUEL_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)
# These say how good a unit is, which its price for each kW or kWh does not follow.
_QUALITIES = (
    *("charge_efficiency", "discharge_efficiency", "stress_coefficient", "stress_exponent", "charge_kw"),
    *("fuel_curve", "power_curve", "hub_height_m"),
)
_MOST_RIVALS = 12  # that get the interval of their distance from the best


class Sizing:
    """Making one checks the input, so that a mistake is reported before anything is run or written."""

    def __init__(
        self,
        variants: Variants,
        vary: Mapping[str, Sequence[Any]],
        policy: str,
        settings: Mapping[str, Any],
        limits: Limits,
        trial_days: int,
        base: str | None,
        baseline: str | None = None,
        repeat_data: bool = False,
    ) -> None:
        check_count("days", trial_days)
        self._variants = variants
        self._policy = policy
        self._limits = limits
        self._trial_days = trial_days
        self._base = base
        self._baseline = baseline
        self._axes = axes_of(vary)
        self._sizes = sizes_on(self._axes, variants, base)
        _check_choices(self._axes)
        systems = [size.system for size in self._sizes]
        # A planner is too slow to screen every size, so the plant's usual baseline does that in its place.
        self._screening_baseline = baseline if baseline and registry.is_quick(baseline) else None
        names = {policy: None}
        for system, given in itertools.product(systems, (baseline, self._screening_baseline)):
            names |= dict.fromkeys(candidates(system, given))
        self._settings = registry.share_settings(list(names), settings)
        if "max_insecure" in limits and not all(system.has_dynamics for system in systems):
            raise InputError("max_insecure: the site should state inertia_seconds for every generator")
        registry.make_policy(policy, systems[0], **self._settings[policy])
        for given in (baseline, self._screening_baseline):
            Candidates(systems[0], given, self._settings)  # This checks them.
        plants = [(size.system, size.owned) for size in self._sizes]
        base_case = variants.base(base, systems[0], self._sizes[0].changes)
        if base_case.system:
            plants.append((base_case.system, base_case.owned))
        _check_prices(plants)
        self.span = span_of([system for system, _ in plants])
        if not repeat_data:
            _check_seasons(self.span)

    def run(self, simulation: Simulation) -> tuple[System, list[Record]]:
        """The winning plant, and a result for each size, best first. The first also says how the search went."""
        search = Search(simulation, self._policy, self._settings, self._screening_baseline, self._limits)
        winner = search.find(self._sizes, self._trial_days)
        about_baseline, purchase = self._against_base(simulation, winner)
        results = {size: _describe(search, size, winner) | about_baseline for size in self._sizes}
        others = [size for size in self._sizes if size is not winner]
        others.sort(key=lambda size: (not results[size]["within_limits"], results[size]["net_present_cost"]))
        for rival in [size for size in others if TRIAL in size.projects][:_MOST_RIVALS]:
            lead = answers.saving(winner.projects[TRIAL], rival.projects[TRIAL], "net_present_cost")
            results[rival]["above_best"] = lead
        best = results[winner]
        best["notes"] += self._variants.notes(winner.system, winner.changes)
        if purchase:
            best |= purchase.describe(self._limits)
        best["is_advised"] = best["within_limits"] and (purchase is None or purchase.is_worthwhile(self._limits))
        best |= self._about_the_search(search, [winner, *others], best)
        allowed = [winner, *(size for size in others if results[size]["within_limits"] and best["within_limits"])]
        best |= _at_other_prices(allowed, purchase, self._limits) | answers.details(winner.projects[YEAR])
        return winner.system, [results[size] for size in [winner, *others]]

    def _against_base(self, simulation: Simulation, winner: Size) -> tuple[Record, Purchase | None]:
        """Which baseline runs the base case, and what the winner saves. With no base case, it is the winner's."""
        base = self._variants.base(self._base, winner.system, winner.changes)
        if self._baseline and not base.system:  # There is nothing to choose or to measure, and it may be slow to run.
            return {"baseline": self._baseline, "baseline_reason": GIVEN, "baseline_costs": {}}, None
        contenders = Candidates(base.system or winner.system, self._baseline, self._settings)
        base_year, about_baseline = contenders.choose(simulation.years("base case", contenders.setups))
        if not base.system:
            return about_baseline, None
        base_project = projects_from(simulation, {base_year: base.owned}, self._limits)[base_year]
        plant = winner.projects[YEAR]
        return about_baseline, purchases_of(simulation, [plant], base_project, base, self._limits)[plant]

    def _about_the_search(self, search: Search, best_first: list[Size], best: Record) -> Record:
        winner = best_first[0]
        leaders = {stage: search.ranked(best_first, stage)[0].changes for stage in (SCREEN, TRIAL, YEAR)}
        tried = [size for size in best_first if TRIAL in size.projects]
        trial_changed_order = search.ranked(tried, SCREEN) != search.ranked(tried, TRIAL)
        for breach in best["broken_limits"]:
            breach["remedies"] = remedies(winner, breach, self._sizes, self._axes)
        return {
            "leaders": leaders,
            "order_changed": trial_changed_order or leaders[TRIAL] != leaders[YEAR],
            "limits": dict(self._limits),
            "warnings": _warnings(winner, best["within_limits"], self._axes),
            "stage_days": {stage: len(project.first.days) for stage, project in winner.projects.items()},
            "screened_with": winner.projects[SCREEN].policy,
        }


def _check_choices(axes: Axes) -> None:
    """Refuse what would win only because the search is not charged for it."""
    for key in (key for key, values in axes.items() if len(values) > 1):
        if not is_a_purchase(key, {key: None}) and not is_a_way_to_run(key):
            raise InputError(
                f"vary: {key} is a condition or a price, and no choice of plant; "
                "give it to --scenario, which finds the best size for each value"
            )
        if Key.parse(key).name in _QUALITIES:
            raise InputError(
                f"vary: {key} has no price, so the best equipment would be free; "
                "run size once for each product, and give it with its capital_cost to --set"
            )


def _check_prices(plants: Sequence[tuple[System, Parts]]) -> None:
    if unpriced := unpriced_choices(plants):
        lacking = ", and ".join(f"{part.component} needs capital_cost_per_{part.unit.lower()}" for part in unpriced)
        raise InputError(f"what has no price cannot be advised: {lacking}. If it costs nothing, state a price of 0")


def _check_seasons(span: Span) -> None:
    if span.missing_months:
        raise InputError(
            f"no purchase can be advised, since seasons are missing: {span.missing_text()}. "
            "Each source needs a whole year. For wind and solar, a weather file with overlay = true fills it, and so "
            "do monthly means (monthly_m_per_s, monthly_kwh_per_m2_day). For demand, give typical_day_kw with "
            "monthly_factors in place of a short log. If the data does stand for the whole year, pass --repeat-data"
        )


def _describe(search: Search, size: Size, winner: Size) -> Record:
    """A size's result, from the last stage that it reached.

    Only the winner is sure to run a full year. Another size's cost is an estimate, which is corrected by the error
    that the same estimate made for the winner.
    """
    stage = size.stage
    result = answers.describe(size.projects[stage], search.limits_for(size, stage))
    result |= {"set": size.changes, "stage": stage, "within_limits": not result["broken_limits"]}
    result["stage_costs"] = {reached: size.cost(reached) for reached in size.projects}
    for key in ("net_present_cost", "present_cash_cost", "present_shedding_cost", "cost_of_energy"):
        confirmed, estimated = (winner.projects[reached].figures[key] for reached in (YEAR, stage))
        if None not in (result[key], confirmed, estimated) and confirmed != estimated:
            result[key] += confirmed - estimated
            result.get("intervals", {}).pop(key, None)
    return result


def _at_other_prices(allowed: list[Size], purchase: Purchase | None, limits: Limits) -> Record:
    """The best of the allowed sizes under other assumptions. The first is today's. Estimates are corrected as above."""
    winner = allowed[0]

    def costs_under(assumption: Assumption) -> dict[Size, float]:
        def cost(size: Size, stage: str) -> float:
            return assumption.applied(size.projects[stage].cash_flows).present_cost()

        corrections = {stage: cost(winner, YEAR) - cost(winner, stage) for stage in winner.projects}
        return {size: cost(size, size.stage) + corrections[size.stage] for size in allowed}

    def cheapest(costs: dict[Size, float]) -> Size:
        return min(costs, key=lambda size: for_ranking(costs[size]))

    def advice_under(assumption: Assumption) -> Record:
        costs = costs_under(assumption)
        best = cheapest(costs)
        unbought = purchase.with_and_without[1] if purchase else None
        if unbought is None or breaches(unbought, limits):
            return {"set": best.changes, "is_advised": True}
        cost_without = assumption.applied(unbought.cash_flows).present_cost()
        return {"set": best.changes, "is_advised": for_ranking(costs[best]) < for_ranking(cost_without)}

    fuel_prices = []
    for factor in _FUEL_FACTORS:
        costs = costs_under(Assumption("fuel_price", factor))
        best = cheapest(costs)
        fuel_prices.append(
            {"factor": factor, "set": best.changes, "net_present_cost": costs[best], "of_best": costs[winner]}
        )
    flows = winner.projects[YEAR].cash_flows
    return {"fuel_prices": fuel_prices, "sensitivity": sensitivity(flows, purchase, advice_under)}


def _warnings(winner: Size, is_within_limits: bool, axes: Axes) -> list[str]:
    if is_within_limits:
        return _edge_warnings(winner, axes)
    return ["no size that was run over the year keeps within the limits, so none is advised"]


def _edge_warnings(winner: Size, axes: Axes) -> list[str]:
    # A winner with none of a unit is at no edge, since nothing lies below 0.
    ranges = {
        key: values
        for key, values in axes.items()
        if are_numbers(values) and len(values) > 1 and winner.changes[key] and is_a_purchase(key, axes)
    }
    warnings = []
    for edge, extreme, further in ((0, "lowest", "lower"), (-1, "highest", "higher")):
        if keys := " and ".join(key for key, values in ranges.items() if winner.changes[key] == values[edge]):
            warnings.append(f"the best size is at the range's edge, with the {extreme} {keys}; try {further} ones")
    return warnings
