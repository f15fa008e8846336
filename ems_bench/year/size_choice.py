"""A sizing, from its input to the list that `size --json` prints. docs/year.md defines the keys."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from ems_policies.base import check_range
from microgrid_env import InputError, System

from .. import registry
from ..baseline import GIVEN, candidates, plain_name
from ..running.episode import Record
from . import answers, money
from .baseline import Candidates
from .comparison import check_count
from .simulate import Simulation
from .size_search import Search
from .sizes import SCREEN, TRIAL, YEAR, Axes, Size, are_numbers, axes_of, sizes_on
from .span import span_of
from .variants import Variants

_FUEL_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)


def limits_of(max_shed: float, max_lhp: float, max_insecure: float | None) -> dict[str, float]:
    limits = {"max_shed": check_range("max_shed", max_shed, 0), "max_lhp": check_range("max_lhp", max_lhp, 0)}
    if max_insecure is not None:
        limits["max_insecure"] = check_range("max_insecure", max_insecure, 0, 1)
    return limits


class Sizing:
    """Making one checks the input, so that a mistake is reported before anything is run or written."""

    def __init__(
        self,
        variants: Variants,
        vary: Mapping[str, Sequence[Any]],
        policy: str,
        settings: Mapping[str, Any],
        limits: dict[str, float],
        trial_days: int,
        base: str | None,
        baseline: str | None = None,
    ) -> None:
        check_count("days", trial_days)
        self._variants = variants
        self._policy = policy
        self._limits = limits
        self._trial_days = trial_days
        self._base = base
        self._baseline = baseline
        self._axes = axes_of(vary)
        self._sizes = sizes_on(self._axes, variants)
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
        _, base_system = variants.base(base, self._sizes[0].changes)
        self.span = span_of([*systems, base_system] if base_system else systems)

    def run(self, simulation: Simulation) -> tuple[System, list[Record]]:
        """The winning plant, and a result for each size, best first. The first also says how the search went."""
        search = Search(simulation, self._policy, self._settings, self._screening_baseline, **self._limits)
        winner = search.find(self._sizes, self._trial_days)
        about_baseline, against_base = self._against_base(simulation, winner)
        results = {size: _describe(search, size, winner) | about_baseline for size in self._sizes}
        others = [size for size in self._sizes if size is not winner]
        others.sort(key=lambda size: (not results[size]["within_limits"], results[size]["net_present_cost"]))
        results[winner] |= against_base
        results[winner] |= self._about_the_search(search, [winner, *others], results)
        results[winner] |= answers.details(winner.years[YEAR])
        return winner.system, [results[size] for size in [winner, *others]]

    def _against_base(self, simulation: Simulation, winner: Size) -> tuple[Record, Record]:
        """Which baseline runs the base case, and what the winner saves. With no base case, it is the winner's."""
        name, base_system = self._variants.base(self._base, winner.changes)
        if self._baseline and not base_system:  # There is nothing to choose or to measure, and it may be slow to run.
            return {"baseline": plain_name(self._baseline), "baseline_reason": GIVEN, "baseline_costs": {}}, {}
        contenders = Candidates(base_system or winner.system, self._baseline, self._settings)
        base_year, about_baseline = contenders.choose(simulation.years("base case", contenders.setups))
        return about_baseline, answers.against_base(winner.years[YEAR], base_year, name) if base_system else {}

    def _about_the_search(self, search: Search, best_first: list[Size], results: dict[Size, Record]) -> Record:
        leaders = {stage: search.ranked(best_first, stage)[0].changes for stage in (SCREEN, TRIAL, YEAR)}
        tried = [size for size in best_first if TRIAL in size.years]
        trial_changed_order = search.ranked(tried, SCREEN) != search.ranked(tried, TRIAL)
        return {
            "leaders": leaders,
            "order_changed": trial_changed_order or leaders[TRIAL] != leaders[YEAR],
            "limits": self._limits,
            "warnings": _warnings(search, best_first, self._axes),
            "stage_days": {stage: len(year.days) for stage, year in best_first[0].years.items()},
            "screened_with": best_first[0].years[SCREEN].setup.policy,
            "fuel_prices": _best_by_fuel_price(best_first, results),
        }


def _describe(search: Search, size: Size, winner: Size) -> Record:
    """A size's result, from the last stage that it reached.

    Only the winner is sure to run a full year. Another size's cost is an estimate, which is corrected by the error
    that the same estimate made for the winner.
    """
    result: Record = answers.describe(size.years[size.stage]) | {"set": size.changes, "stage": size.stage}
    result["stage_costs"] = {stage: size.cost(stage) for stage in size.years}
    result["within_limits"] = search.is_within_limits(size, size.stage)
    if correction := winner.cost(YEAR) - winner.cost(size.stage):
        if result["cost_of_energy"]:
            result["cost_of_energy"] *= 1 + correction / size.cost(size.stage)
        result["net_present_cost"] += correction
        result.get("intervals", {}).pop("net_present_cost", None)
    if size is not winner and TRIAL in size.years:
        result["above_best"] = answers.saving(winner.years[TRIAL], size.years[TRIAL], "net_present_cost")
    return result


def _best_by_fuel_price(best_first: list[Size], results: dict[Size, Record]) -> list[Record]:
    """The best size at other fuel prices, with the dispatch unchanged and the fuel bill scaled.

    Every size has a bill from the screen. Each is corrected by the error that the screen made for the winner.
    """
    winner = best_first[0]
    allowed = [size for size in best_first if results[size]["within_limits"]] or [winner]
    screened_bill, true_bill = _fuel_bill(winner, SCREEN), _fuel_bill(winner, YEAR)
    bills = {size: _fuel_bill(size, SCREEN) - screened_bill + true_bill for size in [winner, *allowed]}
    rows = []
    for factor in _FUEL_FACTORS:
        costs = {size: results[size]["net_present_cost"] + (factor - 1) * bills[size] for size in bills}
        best = min(allowed, key=costs.__getitem__)
        rows.append({"factor": factor, "set": best.changes, "net_present_cost": costs[best], "of_best": costs[winner]})
    return rows


def _fuel_bill(size: Size, stage: str) -> float:
    return money.cash_flows(size.system, size.years[stage].totals).present_cost("fuel")


def _warnings(search: Search, best_first: list[Size], axes: Axes) -> list[str]:
    winner = best_first[0]
    warnings = []
    if not search.is_within_limits(winner, YEAR):
        warnings.append("no size that was run over the year keeps within the limits; this one comes nearest")
    # A winner with none of a unit is at no edge, since nothing lies below 0.
    ranges = {
        key: values for key, values in axes.items() if are_numbers(values) and len(values) > 1 and winner.changes[key]
    }
    for edge, extreme, further in ((0, "lowest", "lower"), (-1, "highest", "higher")):
        if keys := " and ".join(key for key, values in ranges.items() if winner.changes[key] == values[edge]):
            warnings.append(f"the best size is at the range's edge, with the {extreme} {keys}; try {further} ones")
    capital_costs = {size.figures(SCREEN)["capital_cost"] for size in best_first}
    if len(best_first) > 1 and len(capital_costs) == 1:
        warnings.append("all sizes cost the same to buy; state capital_cost_per_kw or capital_cost_per_kwh")
    return warnings
