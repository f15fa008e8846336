"""A project as the dictionary that `year --json` prints. docs/year.md and docs/money.md define the keys."""

from microgrid_env import System

from ..episodes.summary import mean_soc, provenance
from ..running.episode import Record
from .equipment import parts_of
from .limits import Limits, breaches
from .project import Project
from .running_costs import running_figures
from .span import MONTHS

_COSTS = ("adjusted_cost", "running_cost", "cash_cost", "net_present_cost", "present_cash_cost")
_ESTIMATED = ("total_cost", *_COSTS, "fuel_litres", "generator_kwh", "generator_hours")
_SAVED = (*_COSTS, "fuel_litres")
_OF_EACH_YEAR = ("demand_kwh", "running_cost", "cash_cost", "fuel_litres", "shed_kwh", "lhp", "renewable_share")
_NOTED_DRAW = 0.01  # of the generators' energy: a larger draw on the stores shows in the fuel figure


def describe(project: Project, limits: Limits) -> Record:
    """The first year's figures and the project's, with what was run and what was assumed."""
    system, year = project.system, project.first
    span, last_piece = year.span, year.pieces[-1]
    broken = breaches(project, limits)
    result = {
        "policy": project.policy,
        **project.figures,
        **last_piece["policy"],
        "final_soc": mean_soc(system, last_piece["last_soc"]),
        "fallbacks": round(year.totals["fallbacks"]),
        "seed": year.seed,
        "start": span.start.isoformat() if span.is_dated else None,
        "hours": round(year.totals["hours"], 3),
        "days": len(year.days),
        "scaled_by": span.scale,
        "missing_months": span.missing_months,
        "settings": dict(year.setup.settings),
        "first_year_beyond_limits": broken[0].first_year if broken else None,
        "broken_limits": [breach._asdict() for breach in broken],
    }
    if system.economics:
        result["economics"] = system.economics.model_dump()
    if year.is_sampled:
        result["intervals"] = {key: _interval_of(project, key) for key in _ESTIMATED if result.get(key) is not None}
    return result | provenance(system, _notes(project))


def _interval_of(project: Project, key: str) -> list[float] | None:
    """An estimate's 95% interval. It reaches no lower than 0, or than the estimate if that is negative."""
    value = project.figures[key]
    half_width = project.first.half_width([figures[key] for figures in project.replicates])
    return None if half_width is None else [max(value - half_width, min(value, 0)), value + half_width]


def details(project: Project) -> Record:
    """The tables of months, of cash flows, of components, and of the years that were simulated."""
    system = project.system
    months = zip(MONTHS, project.first.months, strict=True)
    tables: Record = {"months": [{"month": name} | running_figures(system, totals) for name, totals in months]}
    if system.economics:
        tables["cash_flows"] = project.cash_flows.table()
        tables["components"] = project.cash_flows.by_component()
        years = zip(project.simulated, project.yearly_figures, strict=True)
        tables["simulated_years"] = [{"year": n} | {key: year[key] for key in _OF_EACH_YEAR} for n, year in years]
    return tables


def _notes(project: Project) -> list[str]:
    year, totals = project.first, project.first.totals
    notes = [*year.span.notes(), *year.pieces[-1]["notes"]]
    if not year.is_sampled and abs(totals["drawn_kwh"]) > _NOTED_DRAW * (
        totals["generator_kwh"] or totals["demand_kwh"]
    ):
        how = "lower" if totals["drawn_kwh"] > 0 else "higher"
        allowance = "; running costs allow for that, but fuel does not" if project.system.generators else ""
        notes.append(f"the stores end {how} than they began{allowance}")
    notes += _notes_on_prices(project.system)
    if totals["fallbacks"] >= 0.5:
        notes.append(f"{project.policy} failed to plan {totals['fallbacks']:,.0f} times, and fell back on a rule")
    return notes


def _notes_on_prices(system: System) -> list[str]:
    """The lives and prices that were assumed, and a stated price that makes shedding pay."""
    notes = []
    if unstated := [battery for battery in system.batteries if battery.life_years is None]:
        notes.append(f"a battery is assumed to last at most {unstated[0].shelf_life_years:g} years (life_years)")
    if unpriced := [unit for unit in system.batteries if "replacement_cost_per_kwh" not in unit.model_fields_set]:
        price = f"{unpriced[0].replacement_cost_per_kwh:g} {system.currency} a kWh"
        notes.append(f"a battery states no price, so its wear and replacement are priced at {price}")
    if any(unit.full_load_cost_per_kwh >= system.shedding_cost_per_kwh for unit in system.generators):
        price = f"{system.shedding_cost_per_kwh:g} {system.currency} a kWh"
        notes.append(f"unserved demand, at {price}, costs less than a generator's energy (shedding_cost_per_kwh)")
    if system.economics and (ageless := [part for part in parts_of(system).values() if part.age and not part.life]):
        notes.append(f"{ageless[0].component} states an age but no life, so it is assumed to last the whole project")
    return notes


def saving(project: Project, other: Project, key: str) -> Record | None:
    """How much less of a figure this project has than the other, on the same days. None if either lacks it."""
    value, other_value = project.figures.get(key), other.figures.get(key)
    if value is None or other_value is None:
        return None
    saved = other_value - value
    pairs = zip(project.replicates, other.replicates, strict=True)
    half_width = project.first.half_width([theirs[key] - ours[key] for ours, theirs in pairs])
    low, high = (None, None) if half_width is None else (saved - half_width, saved + half_width)
    return {"value": saved, "low": low, "high": high, "share": saved / other_value if other_value > 0 else None}


def savings(project: Project, other: Project) -> Record:
    return {key: saved for key in _SAVED if (saved := saving(project, other, key))}
