"""What the reports of a year and of a sizing share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from microgrid_env import System
from microgrid_env.devices.table import ENERGY_ACCOUNTS

from ..episodes.summary import plain_values
from ..output.files import csv_bytes, json_text
from ..output.folders import Folder
from ..running.episode import Record, versions
from ..year.span import Span
from ..year.variants import BASES
from . import charts, money_tables, page
from .page import caption, tag
from .plant import plant_cells
from .tables import Cells, figure_rows, repairs_text, sentence

FORMAT_VERSION = 1
# Key, heading, divisor and format.
_MONTHLY = (
    ("running_cost", "Running cost", 1, ",.0f"),
    ("fuel_litres", "Fuel, litres", 1, ",.0f"),
    ("co2_kg", "CO₂, t", 1000, ",.1f"),
    ("generator_hours", "Generator hours", 1, ",.0f"),
    ("starts", "Starts", 1, ",.0f"),
    ("standby_starts", "Standby starts", 1, ",.0f"),
    ("renewable_share", "Renewable share", 1, ".0%"),
    ("curtailed_kwh", "Not used, MWh", 1000, ",.1f"),
    *((account.key, f"{account.label.capitalize()}, MWh", 1000, ",.1f") for account in ENERGY_ACCOUNTS),
    ("shed_kwh", "Not served, kWh", 1, ",.0f"),
    ("lhp", "LHP", 1, ".2%"),
    ("insecure_share", "Insecure", 1, ".2%"),
    ("battery_life_years", "Battery life, years", 1, ".1f"),
)


def opening(answer: str, warnings: Sequence[str], figures: Mapping[str, str], points: Sequence[str]) -> list[str]:
    """The first screen."""
    parts = [tag("p", answer, "answer"), *(tag("p", sentence(warning), "warning") for warning in warnings)]
    return [*parts, page.tiles(figures), page.bullets(points)]


def explanation(meaning: Sequence[str], certainty: Sequence[str], assumed: Sequence[str]) -> list[str]:
    return [
        *(tag("h2", "Behind the answer"), page.bullets(meaning)),
        *(tag("h3", "How sure that is"), page.bullets(certainty)),
        *(tag("h3", "What was assumed"), page.bullets(assumed)),
    ]


def money(result: Record, with_sensitivity: bool = True) -> list[str]:
    """The net present cost by component, the cash flows, and what other prices and later years do."""
    if "cash_flows" not in result:
        return []
    currency = result["currency"]
    text = f"In {currency} of today. Salvage is what the remaining life of the units is worth at the end."
    if result.get("base", {}).get("name") == BASES["site"] and result["base"]["capital_cost"]:
        text += " What is owned and states no age counts at its new price here and in the base case, so it cancels."
    parts = [
        tag("h2", "Net present cost by component"),
        caption(text),
        page.table(money_tables.component_cells(result)),
    ]
    figures = {"Payments by year": charts.payments(result["cash_flows"], currency)}
    if result.get("to_buy") and not result["unpriced"]:
        figures["Cash saved by the purchase so far"] = charts.cash_saved(result["cash_saved_by_year"], currency)
    parts += [tag("h2", "Cash flows"), caption("Not discounted."), page.images(figures)]
    if with_sensitivity:
        text = f"In {currency}, for this plant. Each row changes one assumption, and the plant is run as before."
        table = page.table(money_tables.sensitivity_cells(result))
        parts += [tag("h2", "If the assumptions move"), caption(text), table]
    if len(result["simulated_years"]) > 1:
        text = (
            f"These years were simulated, and any others lie between them. Costs are in {currency}, at today's prices."
        )
        parts += [tag("h2", "As demand changes"), caption(text), page.table(money_tables.growth_cells(result))]
    return parts


def plant_and_dates(system: System, span: Span, result: Record) -> list[str]:
    repairs = [f"Repairs to {name}: {repairs_text(counts)}." for name, counts in result["repairs"].items()]
    dates = f"{span.dates_text()}, in steps of one second. Generators and batteries carry over from day to day."
    return [
        tag("h2", "The plant and the dates"),
        tag("p", " ".join([dates, *repairs])),
        page.table(plant_cells(system), text_columns=3),
    ]


def energy(result: Record, week: Record | None) -> list[str]:
    text = f"Under “{result['policy']}”."
    text += " What lies above the demand is lost in the battery, taken by a device, or not used."
    if result["missing_months"]:
        text += " Pale months have little or no data."
    if "intervals" in result:
        text += " The months are estimated from the days that were run."
    figure = charts.monthly_energy(result["months"], result["missing_months"])
    parts = [tag("h2", "Energy by month"), caption(text), page.image(figure, "Energy by month and source")]
    if week:
        text = "Half-hourly means, around the highest demand of the first year."
        parts += [tag("h2", "A week's dispatch"), caption(text), page.image(charts.week(week), "Power over a week")]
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


def detail_tables(result: Record) -> list[str]:
    parts = [tag("h3", f"By month, under “{result['policy']}”"), page.table(months_cells(result))]
    if "cash_flows" in result:
        parts += [tag("h3", f"Cash flows in {result['currency']}, under “{result['policy']}”")]
        parts += [page.table(money_tables.cash_cells(result))]
    return parts


def save(folder: Folder, stem: str, title: str, parts: list[str], results: Sequence[Record]) -> None:
    """Write the page, the results as JSON, and their tables as CSV."""
    contents = {f"{stem}.json": json_text({"format_version": FORMAT_VERSION, "results": results}).encode()}
    overview = [result.get("set", {}) | plain_values(result) for result in results]
    contents[f"{stem}.csv"] = csv_bytes(pd.DataFrame(overview))
    for key in ("months", "cash_flows", "components"):
        if rows := [{"policy": result["policy"]} | row for result in results for row in result.get(key, ())]:
            contents[f"{key.replace('_', '-')}.csv"] = csv_bytes(pd.DataFrame(rows))
    folder.write({"report.html": page.document(title, parts, versions()), **contents})
