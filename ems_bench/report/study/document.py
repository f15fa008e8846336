"""A study's page, and its tables as CSV."""

from microgrid_env import System

from ...output.files import csv_bytes
from ...running.episode import Record
from ...study.index import stored_system
from ...study.results import TABLES, StudyResult
from .. import charts as shared_charts
from .. import page, words
from ..page import caption, image, tag
from ..plant import plant_cells
from ..tables import assumptions, day_name
from . import charts, tables
from .names import case_text, in_words, variant_text
from .verdict import Verdict, verdicts_of

_TERMS = (
    "Means over the test episodes. Adjusted cost is the running cost; total cost leaves out the change in stored "
    "energy. Derating is the share of each rating that is kept free, and ε the reserve in standard deviations. Δf is "
    "the deviation of frequency; any lowest and steepest figures are the worst of all episodes. The "
    "bound is a cost that no policy can go below, even with perfect foresight. A saving is against the baseline. A "
    "fallback is a step in which planning failed, so that a rule gave the orders."
)
_NAMED_DAYS = 20


def _plant_and_days(system: System, verdict: Verdict, summaries: list[Record]) -> list[str]:
    days = sorted(map(day_name, summaries))
    named = f"from {days[0]} to {days[-1]}" if len(days) > _NAMED_DAYS else words.listed(days)
    text = f"{len(days)} episodes of {summaries[0]['hours']:g} hours, in steps of one second: {named}."
    if verdict.best["variant"]:
        text += f" The plant is the one with {variant_text(verdict.best['variant'])}."
    details = caption(" ".join(assumptions(summaries[0] | {"notes": []})))
    plant = page.table(plant_cells(system), text_columns=3)
    return [tag("h3", "The plant and the dates"), tag("p", text), plant, details]


def _charts(result: StudyResult, verdict: Verdict, currency: str) -> list[str]:
    parts = []
    against, savings = verdict.savings()
    if savings:
        label = f"saving against {against}, {currency} a year"
        parts += [tag("h3", "What each option saves"), caption(words.BARS)]
        parts += [image(shared_charts.differences(savings, label), "Savings a year")]
    bars = "Bars are 95% intervals of each mean. They include the spread between days, which pairing removes."
    parts += [tag("h3", "Cost against limit hits"), caption(bars)]
    parts += [image(charts.cost_against_lhp(verdict.table, currency), "Running cost against LHP")]
    parts += [
        tag("h3", "Cost by kind"),
        image(charts.cost_breakdown(in_words(result, verdict.table), currency), "Cost by kind"),
    ]
    shown = {(case["label"], case["variant"]): case for case in verdict.cases}.values()  # each policy's last setting
    records = {case_text(case): [result.record(key) for key in case["episodes"]] for case in shown}
    if verdict.summary["final_soc"] is not None:
        cycles = {name: [record["cycles"] for record in records[name]] for name in records}
        parts += [tag("h3", "Battery cycles"), page.images(charts.cycle_depths(cycles, currency))]
    parts.append(tag("h3", "Power and state of charge in the first episode"))
    return parts + [image(charts.dispatch(name, records[name][0]), f"Dispatch of {name}") for name in records]


def _tables(result: StudyResult, verdict: Verdict, currency: str) -> list[str]:
    headings, rows = tables.means_cells(in_words(result, verdict.table))
    first, *others = map(list, zip(headings, *rows, strict=True))  # transposed, so that each case is a column
    parts = [
        tag("h3", "Full tables"),
        caption(f"{_TERMS} Costs are in {currency}."),
        page.tables_by_column((first, others)),
    ]
    if len(differences := result.differences[result.differences["site"] == verdict.best["site"]]):
        how = "Day by day, with 95% intervals. Where an interval includes zero, these days cannot tell the two apart."
        parts += [
            tag("h3", "Paired differences"),
            caption(how),
            page.table(tables.differences_cells(in_words(result, differences))),
        ]
    if calibrated := [case for case in verdict.cases if case["calibration"]]:
        days = ", ".join(start or f"seed {seed}" for seed, start in calibrated[0]["calibration_days"])
        parts += [
            tag("h3", "Calibration"),
            caption(f"Each is tuned to its LHP on days that are not test days: {days}."),
        ]
        parts.append(page.bullets([f"{case_text(case)}: {case['calibration']['message']}" for case in calibrated]))
    return parts


def _first_screen(verdicts: list[Verdict]) -> list[str]:
    parts = []
    for verdict in verdicts:
        lines = [verdict.baseline(), *verdict.variants(), verdict.supply(), *verdict.frequency()]
        lines += [*verdict.fallbacks(), verdict.certainty()]
        parts += [tag("p", verdict.answer(), "answer"), page.bullets(lines)]
    lines = [words.RUNNING_COST + " Purchases, and any upkeep but the generators', are not counted."]
    for verdict in verdicts:
        site = f"{verdict.summary['site']}: " if len(verdicts) > 1 else ""
        lines += [site + line for line in words.assumed(verdict.summary)]
    return [*parts, tag("h3", "What was assumed"), page.bullets(lines)]


def report_files(result: StudyResult) -> dict[str, bytes]:
    """The content of each file, by its name."""
    verdicts = verdicts_of(result)
    parts = _first_screen(verdicts) if verdicts else [tag("p", "No episode finished.", "warning")]
    if result.failures:
        parts += [tag("p", "These failed, and are left out:", "warning"), page.bullets(result.failures)]
    for verdict in verdicts:
        records = [result.record(key) for key in verdict.best["episodes"]]
        system = stored_system(records[0])
        summaries = [record["summary"] for record in records]
        parts += [tag("h2", system.name), *_plant_and_days(system, verdict, summaries)]
        parts += [*_charts(result, verdict, system.currency), *_tables(result, verdict, system.currency)]
    contents = {f"{name}.csv": csv_bytes(getattr(result, name)) for name in TABLES}
    document = page.document(result.index["name"], parts, result.index["versions"])
    return {"report.html": document, **contents}
