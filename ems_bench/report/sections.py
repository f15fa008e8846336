"""What the reports of a year and of a sizing share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from microgrid_env import System

from ..output.files import csv_bytes, json_text
from ..output.folders import Folder
from ..running.episode import Record, versions
from ..summary import plain_values
from ..year.money import KINDS
from ..year.span import Span
from . import charts, page, words
from .page import caption, tag
from .plant import plant_cells
from .tables import Cells, figure_rows, repairs_text

FORMAT_VERSION = 1
# Key, heading, divisor and format.
_MONTHLY = (
    ("adjusted_cost", "Running cost", 1, ",.0f"),
    ("fuel_litres", "Fuel, litres", 1, ",.0f"),
    ("co2_kg", "CO₂, t", 1000, ",.1f"),
    ("generator_hours", "Generator hours", 1, ",.0f"),
    ("starts", "Starts", 1, ",.0f"),
    ("standby_starts", "Standby starts", 1, ",.0f"),
    ("renewable_share", "Renewable share", 1, ".0%"),
    ("curtailed_kwh", "Not used, MWh", 1000, ",.1f"),
    ("heat_kwh", "Heat, MWh", 1000, ",.1f"),
    ("shed_kwh", "Not served, kWh", 1, ",.0f"),
    ("lhp", "LHP", 1, ".2%"),
    ("insecure_share", "Insecure", 1, ".2%"),
    ("battery_life_years", "Battery life, years", 1, ".1f"),
)


def key_figures(result: Record) -> dict[str, str]:
    currency = result["currency"]
    figures = {f"Running cost, {currency} a year": words.rough(result["adjusted_cost"])}
    if result["fuel_litres"] is not None:
        figures["Fuel, litres a year"] = words.rough(result["fuel_litres"])
    figures["From wind and solar"] = f"{result['renewable_share'] or 0:.0%}"
    if "net_present_cost" in result:
        figures[f"Net present cost, {currency}"] = words.rough(result["net_present_cost"])
    if result.get("payback_years"):
        figures["Payback, years"] = f"{result['payback_years']:.1f}"
    return figures


def plant_and_dates(system: System, span: Span, result: Record) -> list[str]:
    repairs = [f"Repairs to {name}: {repairs_text(counts)}." for name, counts in result["repairs"].items()]
    dates = f"{span.dates_text()}, in steps of one second. Generators and batteries carry over from day to day."
    return [
        tag("h2", "The plant and the dates"),
        tag("p", " ".join([dates, *repairs])),
        page.table(plant_cells(system), text_columns=3),
    ]


def months_and_money(result: Record) -> list[str]:
    text = f"Under “{result['policy']}”."
    text += " What lies above the demand is lost in the battery, made into heat, or not used."
    if result["missing_months"]:
        text += " Pale months have little or no data."
    if "intervals" in result:
        text += " The months are estimated from the days that were run."
    figure = charts.monthly_energy(result["months"], result["missing_months"])
    parts = [tag("h2", "Energy by month"), caption(text), page.image(figure, "Energy by month and source")]
    if "cash_flows" in result:
        text = "Not discounted. Salvage is what the remaining life of the units is worth at the end."
        figure = charts.cash_flows(result["cash_flows"], result.get("base"), result["currency"])
        parts += [tag("h2", "Cash flows"), caption(text), page.image(figure, "Payments by year")]
    return parts


def totals_cells(results: Mapping[str, Record]) -> Cells:
    """A column for each result, under its name."""
    return ["In a year", *results], figure_rows(list(results.values()), yearly=True)


def months_cells(result: Record) -> Cells:
    """A row for each month and one for the year. Figures of reliability are shown even if they are 0."""
    always = {"shed_kwh", "lhp", "insecure_share"} & set(result)
    shown = [
        (key, heading, divisor, form) for key, heading, divisor, form in _MONTHLY if result.get(key) or key in always
    ]
    periods = {month["month"][:3]: month for month in result["months"]} | {"Year": result}
    rows = []
    for name, figures in periods.items():
        cells = [
            "" if figures[key] is None else format(figures[key] / divisor, form) for key, _, divisor, form in shown
        ]
        rows.append([name, *cells])
    return ["Month", *(heading for _, heading, _, _ in shown)], rows


def cash_cells(result: Record) -> Cells:
    flows = result["cash_flows"]
    keys = [key for key in KINDS if any(row[key] for row in flows)] + ["total", "discounted"]
    rows = [[str(row["year"]), *(f"{row[key]:,.0f}" if row[key] else "" for key in keys)] for row in flows]
    rows.append(["All", *(f"{sum(row[key] for row in flows):,.0f}" for key in keys)])
    return ["Year", *map(str.capitalize, keys)], rows


def detail_tables(result: Record) -> list[str]:
    parts = [tag("h3", f"By month, under “{result['policy']}”"), page.table(months_cells(result))]
    if "cash_flows" in result:
        parts += [tag("h3", f"Cash flows in {result['currency']}, under “{result['policy']}”")]
        parts += [page.table(cash_cells(result))]
    return parts


def save(folder: Folder, stem: str, title: str, parts: list[str], results: Sequence[Record]) -> None:
    """Write the page, the results as JSON, and their tables as CSV."""
    contents = {f"{stem}.json": json_text({"format_version": FORMAT_VERSION, "results": results}).encode()}
    overview = [result.get("set", {}) | plain_values(result) for result in results]
    contents[f"{stem}.csv"] = csv_bytes(pd.DataFrame(overview))
    for key in ("months", "cash_flows"):
        if rows := [{"policy": result["policy"]} | row for result in results for row in result.get(key, ())]:
            contents[f"{key.replace('_', '-')}.csv"] = csv_bytes(pd.DataFrame(rows))
    folder.write({"report.html": page.document(title, parts, versions()), **contents})
