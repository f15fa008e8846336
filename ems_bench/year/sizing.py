"""`run_sizing`: screen every size with a rule, try the best few with the policy, and confirm one over the year."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ems_policies.base import check_range
from microgrid_env import InputError, System
from microgrid_env.interface import Site

from .. import registry
from ..running.episode import Record
from ..running.runner import Runner
from . import answers, money
from .outcome import Case, Year
from .run import FIELD_RULE, check_count, folder_for
from .simulate import Simulation, StageProgress
from .span import span_of
from .variants import Variants

SCREEN, TRIAL, YEAR = "screen", "trial", "year"
_MOST_SIZES = 2000
_SCREEN_DAYS = 48
_FINALISTS, _ROUNDS = 4, 3  # later rounds try the leader's neighbours
_MOST_ROUNDS = 8  # while the leader is beyond the limits
_MOST_CONFIRMED = 2  # should the first break a limit over the year
_FUEL_FACTORS = (0.5, 0.75, 1.0, 1.5, 2.0)


@dataclass(eq=False)
class Size:
    changes: dict[str, Any]
    place: tuple[int, ...]  # on each axis
    system: System
    years: dict[str, Year] = field(default_factory=dict)  # by stage, in the order run

    def figures(self, stage: str) -> Record:
        return answers.figures(self.system, self.years[stage].totals)

    def cost(self, stage: str) -> float:
        return float(self.figures(stage)["net_present_cost"])

    @property
    def stage(self) -> str:
        return list(self.years)[-1]


@dataclass(frozen=True)
class Search:
    simulation: Simulation
    policy: str
    settings: Mapping[str, Mapping[str, Any]]  # by policy
    max_shed: float
    max_lhp: float
    max_insecure: float = 1.0

    @property
    def rule(self) -> str:
        return self.policy if self.policy.lower() in registry.RULES else FIELD_RULE

    def excess(self, size: Size, stage: str) -> float:
        """How far it lies beyond the limits. A rule's LHP says little of another policy's."""
        found, is_own = size.figures(stage), size.years[stage].case.policy == self.policy
        excesses = [found["shed_kwh"] / found["demand_kwh"] - self.max_shed, is_own * found["lhp"] - self.max_lhp]
        if is_own or not self.settings[self.policy].get("secure_frequency"):
            excesses.append(found.get("insecure_share", 0) - self.max_insecure)
        return float(sum(max(own, 0) for own in excesses))

    def ranked(self, sizes: Sequence[Size], stage: str) -> list[Size]:
        reached = [size for size in sizes if stage in size.years]
        return sorted(reached, key=lambda size: (self.excess(size, stage), size.cost(stage)))

    def run(self, sizes: Sequence[Size], stage: str, days: list[int] | None, title: str) -> None:
        policy = self.rule if stage == SCREEN else self.policy
        cases = [Case(size.system, policy, self.settings[policy]) for size in sizes]
        for size, year in zip(sizes, self.simulation.years(title, cases, days), strict=True):
            size.years[stage] = year

    def find(self, sizes: list[Size], days: int) -> Size:
        middle = sizes[len(sizes) // 2].system
        self.run(sizes, SCREEN, self.simulation.choose_days(middle, _SCREEN_DAYS), f"screening {len(sizes)} sizes")
        screened = self.ranked(sizes, SCREEN)
        chosen = None if self.rule == self.policy else self.simulation.choose_days(screened[0].system, days)
        waiting = screened
        for turn in range(1, _MOST_ROUNDS + 1):
            self.run(waiting[:_FINALISTS], TRIAL, chosen, f"trying the best, round {turn}")
            leader = self.ranked(sizes, TRIAL)[0]
            waiting = [size for size in screened if TRIAL not in size.years and _are_neighbours(size, leader)]
            if not waiting or (turn >= _ROUNDS and not self.excess(leader, TRIAL)):
                break
        for size in self.ranked(sizes, TRIAL)[:_MOST_CONFIRMED]:
            if size is not leader and self.excess(size, TRIAL):
                break
            self.run([size], YEAR, None, "confirming over the year")
            if not self.excess(size, YEAR):
                break
        return self.ranked(sizes, YEAR)[0]


def _are_neighbours(one: Size, other: Size) -> bool:
    return sum(abs(a - b) for a, b in zip(one.place, other.place, strict=True)) == 1


def _axes(vary: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """Each key's values, once each, and numbers in rising order."""
    axes = {}
    for key, given in vary.items():
        if isinstance(given, str) or not len(given):
            raise InputError(f"vary: {key} needs a list of values, got {given!r}")
        values = [own.item() if hasattr(own, "item") else own for own in given]
        values = [own for i, own in enumerate(values) if own not in values[:i]]
        axes[key] = sorted(values) if _is_numeric(values) else values
    if not axes:
        raise InputError("vary: give at least one, like battery.energy_kwh=500,1000,2000")
    if (count := math.prod(map(len, axes.values()))) > _MOST_SIZES:
        raise InputError(f"vary: that makes {count:,} sizes, and the most is {_MOST_SIZES:,}")
    return axes


def _is_numeric(values: list[Any]) -> bool:
    return all(type(own) in (int, float) for own in values)


def _sizes(variants: Variants, axes: dict[str, list[Any]]) -> list[Size]:
    """Combinations that give the same plant, as any power does without a battery, count once."""
    sizes: dict[str, Size] = {}
    for place in itertools.product(*(range(len(values)) for values in axes.values())):
        changes = {key: values[i] for (key, values), i in zip(axes.items(), place, strict=True)}
        system = variants.load(changes)
        if not system.economics:
            raise InputError(f"{system.name}: sizing needs [economics] with years and discount_rate, and units' prices")
        sizes.setdefault(system.model_dump_json(), Size(changes, place, system))
    return list(sizes.values())


def _describe(search: Search, size: Size, winner: Size) -> Record:
    """An estimate's cost is moved by as much as the winner's was off at that stage, so that all compare."""
    found: Record = answers.describe(size.years[size.stage]) | {"set": size.changes, "stage": size.stage}
    found["stage_costs"] = {stage: size.cost(stage) for stage in size.years}
    found["within_limits"] = not search.excess(size, size.stage)
    if shift := winner.cost(YEAR) - winner.cost(size.stage):
        found["cost_of_energy"] = found["cost_of_energy"] and found["cost_of_energy"] * (
            1 + shift / size.cost(size.stage)
        )
        found["net_present_cost"] += shift
        found.get("intervals", {}).pop("net_present_cost", None)
    if size is not winner and TRIAL in size.years:
        found["above_best"] = answers.saving(winner.years[TRIAL], size.years[TRIAL], "net_present_cost")
    return found


def _by_fuel_price(sizes: list[Size], results: list[Record]) -> list[Record]:
    """The same dispatch, with the fuel bill scaled. The screen's bills are used, since every size has one."""
    bills = [money.cash_flows(size.system, size.years[SCREEN].totals).present_cost("fuel") for size in sizes]
    best_bill = money.cash_flows(sizes[0].system, sizes[0].years[YEAR].totals).present_cost("fuel")
    allowed = [i for i, result in enumerate(results) if result["within_limits"]] or [0]
    rows = []
    for factor in _FUEL_FACTORS:
        costs = {i: results[i]["net_present_cost"] + (factor - 1) * (bills[i] - bills[0] + best_bill) for i in allowed}
        best = min(costs, key=costs.__getitem__)
        rows.append(
            {"factor": factor, "set": sizes[best].changes, "net_present_cost": costs[best], "of_best": costs[0]}
        )
    return rows


def _warnings(search: Search, sizes: list[Size], axes: dict[str, list[Any]]) -> list[str]:
    winner, warnings = sizes[0], []
    if search.excess(winner, YEAR):
        warnings.append("no size that was run over the year keeps within the limits; this one comes nearest")
    for edge, word, further in ((0, "lowest", "lower"), (-1, "highest", "higher")):
        keys = [
            key for key, own in axes.items() if _is_numeric(own) and len(own) > 1 and winner.changes[key] == own[edge]
        ]
        if keys := [key for key in keys if winner.changes[key]]:  # nothing lies below none
            warnings.append(
                f"the best size is at the range's edge, with the {word} {' and '.join(keys)}; try {further} ones"
            )
    if len({size.figures(SCREEN)["capital_cost"] for size in sizes}) == 1 < len(sizes):
        warnings.append("all sizes cost the same to buy; state capital_cost_per_kw or capital_cost_per_kwh")
    return warnings


def _best_first(
    search: Search, found: dict[Size, Record], winner: Size, axes: dict[str, list[Any]], limits: dict[str, float]
) -> list[Record]:
    sizes = sorted(
        found, key=lambda own: (own is not winner, not found[own]["within_limits"], found[own]["net_present_cost"])
    )
    results = [found[size] for size in sizes]
    leaders = {stage: search.ranked(sizes, stage)[0].changes for stage in (SCREEN, TRIAL, YEAR)}
    tried = [[size for size in search.ranked(sizes, stage) if TRIAL in size.years] for stage in (SCREEN, TRIAL)]
    results[0] |= {"leaders": leaders, "order_changed": tried[0] != tried[1] or leaders[TRIAL] != leaders[YEAR]}
    results[0] |= {"limits": limits, "warnings": _warnings(search, sizes, axes)}
    results[0] |= {
        "stage_days": {stage: len(year.days) for stage, year in winner.years.items()},
        "screened_with": search.rule,
    }
    results[0] |= {"fuel_prices": _by_fuel_price(sizes, results), **answers.details(winner.years[YEAR])}
    return results


def run_sizing(
    site: Site,
    vary: Mapping[str, Sequence[Any]],
    policy: str = "adaptive",
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    max_shed: float = 0.001,
    max_lhp: float = 0.05,
    max_insecure: float | None = None,
    days: int = 12,
    base: str | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> list[Record]:
    """A dictionary for each combination of `vary`, best first. The rest is as for `run_year`.

    `max_shed` is a share of demand, and `max_insecure` one of the time. The best few sizes are tried on `days` days.
    """
    check_count("days", days)
    limits = {"max_shed": check_range("max_shed", max_shed, 0), "max_lhp": check_range("max_lhp", max_lhp, 0)}
    variants, axes = Variants(site, changes), _axes(vary)
    sizes, own_settings = _sizes(variants, axes), registry.share_settings([policy, FIELD_RULE], settings or {})
    if max_insecure is not None:
        limits["max_insecure"] = check_range("max_insecure", max_insecure, 0, 1)
        if not all(size.system.has_dynamics for size in sizes):
            raise InputError("max_insecure: the site should state inertia_seconds for every generator")
    for name, own in own_settings.items():
        registry.make_policy(name, sizes[0].system, **own)
    _, base_system = variants.base(base, sizes[0].changes)
    span = span_of([size.system for size in sizes] + ([base_system] if base_system else []))

    with folder_for(out, "size") as folder, Runner(folder.path if folder else None, workers, scheduler) as runner:
        search = Search(Simulation(runner, span, seed, progress), policy, own_settings, **limits)
        winner = search.find(sizes, days)
        found = {size: _describe(search, size, winner) for size in sizes}
        base_name, base_system = variants.base(base, winner.changes)
        if base_system:
            (year,) = search.simulation.years("base case", [Case(base_system, FIELD_RULE, own_settings[FIELD_RULE])])
            found[winner] |= answers.against_base(winner.years[YEAR], year, base_name)
        results = _best_first(search, found, winner, axes, limits)
        if folder:
            from ..report.sizing import write_sizing

            write_sizing(folder, winner.system, span, results)
    return results
