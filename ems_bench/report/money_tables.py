"""A project's money as tables."""

from ..running.episode import Record
from ..year.money import CASH, KINDS
from . import words
from .tables import Cells

_ASSUMPTIONS = {"fuel_price": "Fuel price", "equipment_prices": "Equipment prices", "upkeep": "Upkeep"}
_HEADINGS = {"shedding": "Unserved demand", "cash": "All cash"}


def _heading(key: str) -> str:
    return _HEADINGS.get(key, key.capitalize())


def _money(value: float) -> str:
    return f"{value:,.0f}" if round(value) else ""


def cash_cells(result: Record) -> Cells:
    """Unserved demand stands after the sum of what is paid."""
    flows = result["cash_flows"]
    keys = [key for key in CASH if any(row[key] for row in flows)] + ["cash"]
    keys += ["shedding", "total"] if any(round(row["shedding"]) for row in flows) else []
    keys.append("discounted")
    rows = [[str(row["year"]), *(_money(row[key]) for key in keys)] for row in flows]
    rows.append(["All", *(_money(sum(row[key] for row in flows)) for key in keys)])
    return ["Year", *map(_heading, keys)], rows


def component_cells(result: Record) -> Cells:
    """The net present cost of each component, by kind, and beside it the base case's."""
    ours = {row["component"]: row for row in result["components"]}
    theirs = {row["component"]: row["total"] for row in result.get("base", {}).get("components", ())}
    kinds = [kind for kind in KINDS if any(row[kind] for row in ours.values())]
    costs = {}
    for component in sorted(ours | theirs, key=lambda name: name == "unserved demand"):
        costs[component] = [ours.get(component, {}).get(key, 0) for key in ("total", *kinds)]
        if "base" in result:
            costs[component].insert(1, theirs.get(component, 0))
    costs["all"] = [sum(column) for column in zip(*costs.values(), strict=True)]
    headings = ["Component", "In all", *(["Base case"] if "base" in result else []), *map(_heading, kinds)]
    rows = [[name[0].upper() + name[1:], *map(_money, row)] for name, row in costs.items()]
    return headings, [row for row in rows if any(row[1:])]


def _assumption_text(row: Record) -> str:
    if row["assumption"] == "discount_rate":
        return f"Discount rate {100 * row['value']:.3g}%"
    return f"{_ASSUMPTIONS[row['assumption']]} {row['value'] - 1:+.0%}".replace("-", "−")


def sensitivity_cells(result: Record) -> Cells:
    """The first row is the answer as it stands."""
    today = result | {
        "saving_by_purchase": result.get("saving_by_purchase", {}).get("net_present_cost", {}).get("value")
    }
    cases = {"As stated": today} | {_assumption_text(row): row for row in result["sensitivity"]}
    columns = {
        "Assumption": list(cases),
        "Net present cost": [_money(row["net_present_cost"]) for row in cases.values()],
    }
    if result.get("to_buy") and not result["unpriced"]:
        columns["Saved by the purchase"] = [_money(row["saving_by_purchase"]) for row in cases.values()]
        columns["Payback, years"] = [years_text(row["payback_years"]) for row in cases.values()]
    if "set" in result:
        sizes = list(map(advised_text, cases.values()))
        columns["Best size"] = [sizes[0], *("the same" if size == sizes[0] else size for size in sizes[1:])]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def advised_text(row: Record) -> str:
    return words.size_text(row["set"]) if row["is_advised"] else "buy nothing"


def years_text(years: float | None) -> str:
    return "none" if years is None else f"{years:.1f}"


def growth_cells(result: Record) -> Cells:
    """The years that were simulated."""
    rows = [
        [
            str(year["year"]),
            f"{year['demand_kwh'] / 1000:,.0f}",
            _money(year["cash_cost"]),
            f"{year['shed_kwh'] / year['demand_kwh']:.2%}",
            f"{year['lhp']:.2%}",
            f"{year['renewable_share'] or 0:.0%}",
        ]
        for year in result["simulated_years"]
    ]
    return ["Year", "Demand, MWh", "Fuel and upkeep", "Not served", "LHP", "Renewable share"], rows
