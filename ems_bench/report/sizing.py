"""The report of a sizing."""

from collections.abc import Sequence

from microgrid_env import System

from ..output.folders import Folder
from ..running.episode import Record
from ..year.sizes import SCREEN, TRIAL, YEAR
from ..year.span import Span
from . import charts, page, sections, words
from .page import caption, tag
from .tables import Cells, sentence


def answer(results: Sequence[Record]) -> str:
    best = results[0]
    currency = best["currency"]
    how = "costs least" if best["within_limits"] else "comes nearest to the limits"
    text = f"Of {words.counted(len(results), 'size')}, this {how}: {words.size_text(best['set'])}."
    if "base" in best:
        saving = best["saving_against_base"]
        fuel = f", with {words.saving_text(saving['fuel_litres'], 'litres')} fuel" if "fuel_litres" in saving else ""
        text += f" A year costs {words.saving_text(saving['adjusted_cost'], currency)} to run than"
        text += f" with {best['base']['name']} under “{best['baseline']}”{fuel}."
    return text


def meaning(results: Sequence[Record]) -> list[str]:
    best = results[0]
    run = f"It is run by {words.policy_text(best['policy'])}. {words.RUNNING_COST}"
    supply = words.supply_text(best["shed_kwh"], best["demand_kwh"], best["lhp"])
    baseline = [words.baseline_text(best)] if "base" in best else []
    return [run, *baseline, *words.money_lines(best), supply, *words.frequency_lines(best)]


def certainty(results: Sequence[Record]) -> list[str]:
    best = results[0]
    days = best["stage_days"]
    tried = [result for result in results if TRIAL in result["stage_costs"]]
    screened, trial = (words.counted(days[stage], "day") for stage in (SCREEN, TRIAL))
    text = f"Every size was screened with “{best['screened_with']}” on {screened}, "
    text += f"then {len(tried)} tried with “{best['policy']}” on {trial}"
    text += f", and the best on all {days[YEAR]}. " if days[TRIAL] < days[YEAR] else ". "
    if best["leaders"][SCREEN] != best["set"]:
        text += f"That changed the order: the screen had preferred {words.size_text(best['leaders'][SCREEN])}."
    elif best["order_changed"]:
        text += "That changed the order, but not the best."
    else:
        text += "That did not change the order."
    lines = [text]
    if second := next((result for result in tried[1:] if result["within_limits"]), None):
        lead = words.range_text(second["above_best"], best["currency"])
        lines.append(f"Its lead in net present cost over the next best ({words.size_text(second['set'])}) {lead}.")
    same = [row["factor"] for row in best["fuel_prices"] if row["set"] == best["set"]]
    if len(same) > 1:
        lines.append(f"It stays the best with fuel at {min(same):.0%} to {max(same):.0%} of today's price.")
    else:
        lines.append("With fuel at 75% or 150% of today's price, another size is best.")
    return lines


def fuel_cells(best: Record) -> Cells:
    rows = [
        [
            f"{row['factor']:.0%}",
            words.size_text(row["set"]),
            f"{row['net_present_cost']:,.0f}",
            f"{row['of_best']:,.0f}",
        ]
        for row in best["fuel_prices"]
    ]
    return ["Fuel price", "Best size", "Its net present cost", "That of today's best"], rows


def sizes_cells(results: Sequence[Record]) -> Cells:
    headings = ["Size", "Net present cost", "To buy", "Renewable share", "Not served", "LHP"]
    shows_insecure = any("insecure_share" in result for result in results)
    if shows_insecure:
        headings.append("Insecure")
    rows = []
    for result in results:
        row = [
            words.size_text(result["set"]),
            f"{result['net_present_cost']:,.0f}",
            f"{result['capital_cost']:,.0f}",
            f"{result['renewable_share'] or 0:.0%}",
            f"{result['shed_kwh'] / result['demand_kwh']:.2%}",
            f"{result['lhp']:.2%}",
        ]
        if shows_insecure:
            row.append(f"{result['insecure_share']:.2%}" if "insecure_share" in result else "")
        row.append(result["stage"] if result["within_limits"] else f"{result['stage']} ✗")
        rows.append(row)
    return [*headings, "Stage"], rows


def sizes_caption(best: Record) -> str:
    shed, lhp = (100 * best["limits"][key] for key in ("max_shed", "max_lhp"))
    limits = [f"{shed:g}% of demand not served", f"an LHP of {lhp:g}%"]
    if "max_insecure" in best["limits"]:
        limits.append(f"{100 * best['limits']['max_insecure']:g}% of the time insecure")
    return (
        f"In {best['currency']}. ✗ marks a size beyond the limits: {words.listed(limits)}. "
        "Costs from the screen and the trial are estimates, moved by as much as the best size's estimate was off."
    )


def write_sizing(folder: Folder, system: System, span: Span, results: Sequence[Record]) -> None:
    best = results[0]
    parts = [tag("p", answer(results), "answer")]
    parts += [tag("p", sentence(warning), "warning") for warning in best["warnings"]]
    parts += [page.tiles(sections.key_figures(best)), page.bullets(meaning(results))]
    parts += [tag("h3", "How sure that is"), page.bullets(certainty(results))]
    parts += [tag("h3", "What was assumed"), page.bullets(words.assumed(best))]
    parts += sections.plant_and_dates(system, span, best)
    parts += [tag("h2", "How the sizes compare"), page.image(charts.costs_over_sizes(results), "Cost over the sizes")]
    if rivals := [result for result in results if "above_best" in result]:
        leads = {words.size_text(rival["set"]): rival["above_best"] for rival in rivals}
        figure = charts.differences(leads, f"net present cost above the best size's, {system.currency}")
        parts += [tag("h3", "The closest rivals"), caption(words.BARS), page.image(figure, "The best size's lead")]
    fuel = f"In {system.currency}. The fuel bill, starts included, is scaled, and the plant is run as before."
    parts += [tag("h3", "If the fuel price moves"), caption(fuel), page.table(fuel_cells(best), text_columns=2)]
    parts += [*sections.months_and_money(best), tag("h2", "Full tables"), caption(words.TERMS)]
    columns = {"the best size": best}
    if base := best.get("base"):
        columns[base["name"]] = base
    parts += [page.table(sections.totals_cells(columns)), *sections.detail_tables(best)]
    parts += [tag("h3", "Every size"), caption(sizes_caption(best)), page.table(sizes_cells(results))]
    sections.save(folder, "size", f"{system.name}: what to buy", parts, results)
