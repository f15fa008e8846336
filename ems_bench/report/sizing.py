"""The report of a sizing."""

from collections.abc import Sequence

from microgrid_env import System

from ..output.folders import Folder
from ..running.episode import Record
from ..sizing.sizes import SCREEN, TRIAL, YEAR
from ..year.limits import OUTAGES
from ..year.span import Span
from . import advice, charts, money_tables, page, sections, words
from .page import caption, tag
from .tables import Cells

_DRAWN_RIVALS = 6
_LIMITED = {
    "max_shed": "less unserved demand",
    "max_lhp": "fewer limit hits",
    "max_insecure": "more security",
    OUTAGES: "fewer outages",
    "min_renewable": "a higher renewable share",
}


def _needs_nothing(best: Record) -> bool:
    """Whether every size breaks a limit that the base case keeps."""
    return not best["within_limits"] and "base" in best and not best["broken_without_purchase"]


def answer(results: Sequence[Record]) -> str:
    best = results[0]
    size, count = words.size_text(best["set"]), words.counted(len(results), "size")
    if _needs_nothing(best):
        return f"Buy nothing: {best['base']['name']} keeps the limits, and none of the {count} was found to."
    if not best["within_limits"]:
        failures = "; and ".join(map(advice.breach_text, best["broken_limits"]))
        return f"Of {count}, none that was run over the year keeps the limits. With {size}, {failures}."
    if "base" in best and not advice.is_changed(best):
        return f"Buy nothing. Of {count}, this costs least, and needs no more than {best['base']['name']}: {size}."
    if not best["is_advised"]:
        loss = f"{words.rough(-best['saving_by_purchase']['net_present_cost']['value'])} {best['currency']}"
        text = f"Buy nothing: none of the {count} costs less than {best['base']['name']}."
        return f"{text} The cheapest, {size}, adds {loss} to the net present cost."
    text = f"Of {count}, this costs least: {size}."
    if "base" not in best:
        return f"{text} The whole plant costs {words.rough(best['capital_cost'])} {best['currency']} to buy."
    return f"{text} {advice.purchase_text(best)}"


def key_points(results: Sequence[Record]) -> list[str]:
    best = results[0]
    if _needs_nothing(best):
        return [
            f"With {words.size_text(best['set'])}, {advice.breach_text(best['broken_limits'][0])}.",
            *advice.caveats(best),
        ]
    if not best["within_limits"]:
        lines = [
            f"For {_LIMITED[breach['limit']]}: {'; '.join(breach['remedies'])}." for breach in best["broken_limits"]
        ]
        return lines + advice.caveats(best)
    return [*advice.need_lines(best), *advice.control_lines(best), *advice.limit_lines(best), *advice.caveats(best)]


def meaning(results: Sequence[Record]) -> list[str]:
    best = results[0]
    run = f"The figures are for {words.size_text(best['set'])}, run by {words.policy_text(best['policy'])}."
    supply = words.supply_text(best["shed_kwh"], best["demand_kwh"], best["lhp"])
    baseline = [words.baseline_text(best)] if "base" in best else []
    return [run, *baseline, *advice.money_lines(best), supply, *words.frequency_lines(best)]


def _search_text(results: Sequence[Record]) -> str:
    best = results[0]
    days = best["stage_days"]
    tried = [result for result in results if TRIAL in result["stage_costs"]]
    if len(tried) == len(results) and days[TRIAL] == days[YEAR]:
        return f"Every size was run with “{best['policy']}” on all {words.counted(days[YEAR], 'day')}."
    screened, trial = (words.counted(days[stage], "day") for stage in (SCREEN, TRIAL))
    text = f"Every size was screened with “{best['screened_with']}” on {screened}, "
    text += f"then {len(tried)} tried with “{best['policy']}” on {trial}"
    text += f", and the leader on all {days[YEAR]}. " if days[TRIAL] < days[YEAR] else ". "
    if best["leaders"][SCREEN] != best["set"]:
        return f"{text}That changed the order: the screen had preferred {words.size_text(best['leaders'][SCREEN])}."
    return text + (
        "That changed the order, but not the leader." if best["order_changed"] else "That did not change the order."
    )


def _rivals(results: Sequence[Record]) -> list[Record]:
    return [result for result in results if "above_best" in result and result["within_limits"]]


def certainty(results: Sequence[Record]) -> list[str]:
    best = results[0]
    lines = [_search_text(results)]
    if not best["within_limits"]:
        return lines
    for second in _rivals(results)[:1]:
        lead = words.range_text(second["above_best"], best["currency"])
        lines.append(
            f"Its long-run lead in net present cost over the next best ({words.size_text(second['set'])}) {lead}."
        )
    same = [row["factor"] for row in best["fuel_prices"] if row["set"] == best["set"]]
    if len(same) > 1:
        lines.append(
            f"It stays the best of these sizes with fuel at {min(same):.0%} to {max(same):.0%} of today's price."
        )
    else:
        lines.append("With fuel at 75% or 150% of today's price, another size is best.")
    return lines


def scenario_cells(best: Record) -> Cells:
    rows = []
    for row in best["scenarios"]:
        size = money_tables.advised_text(row) if row["within_limits"] else "none keeps the limits"
        has_purchase = (row["purchase_cost"] or 0) > 0
        rows.append(
            [
                words.size_text(row["scenario"]),
                size,
                f"{row['net_present_cost']:,.0f}",
                money_tables.years_text(row["payback_years"]) if has_purchase else "",
                ""
                if row["of_best"] is None
                else f"{row['of_best']:,.0f}{'' if row['best_is_within_limits'] else ' ✗'}",
            ]
        )
    return ["Scenario", "Best size", "Its net present cost", "Payback, years", "That of today's best"], rows


def sizes_cells(results: Sequence[Record]) -> Cells:
    headings = ["Size", "Net present cost", "To buy", "Renewable share", "Not served", "LHP, shortages"]
    shows_insecure = any("insecure_share" in result for result in results)
    if shows_insecure:
        headings.append("Insecure")
    base_capital = results[0]["base"]["capital_cost"] if "base" in results[0] else 0
    rows = []
    for result in results:
        row = [
            words.size_text(result["set"]),
            f"{result['net_present_cost']:,.0f}",
            f"{result['capital_cost'] - base_capital:,.0f}",
            f"{result['renewable_share'] or 0:.0%}",
            f"{result['shed_kwh'] / result['demand_kwh']:.2%}",
            f"{result['lhp_up']:.2%}",
        ]
        if shows_insecure:
            row.append(f"{result['insecure_share']:.2%}" if "insecure_share" in result else "")
        year = result["first_year_beyond_limits"]
        row += [result["stage"], "kept" if year is None else "✗" if year == 1 else f"✗ from year {year}"]
        rows.append(row)
    return [*headings, "Stage", "Limits"], rows


def sizes_caption(best: Record) -> str:
    shed, lhp = (100 * best["limits"][key] for key in ("max_shed", "max_lhp"))
    limits = [f"{shed:g}% of demand not served", f"an LHP of {lhp:g}% from shortages"]
    if "max_insecure" in best["limits"]:
        limits.append(f"{100 * best['limits']['max_insecure']:g}% of the time insecure with no relay trip or blackout")
    if "min_renewable" in best["limits"]:
        limits.append(f"a renewable share of at least {100 * best['limits']['min_renewable']:g}%")
    return (
        f"In {best['currency']}. Shares are those of the first year. The limits are {words.listed(limits)}. "
        "Where a stage ran fewer days or years, the cost is an estimate, corrected by the first size's error."
    )


def _comparison(results: Sequence[Record]) -> list[str]:
    best = results[0]
    figures = {f"Cost over {key}": charts.cost_over_sizes(results, key) for key in best["set"]}
    parts = [tag("h2", "How the sizes compare"), page.images(figures)]
    if best["within_limits"] and (rivals := _rivals(results)[:_DRAWN_RIVALS]):
        leads = {words.size_text(rival["set"]): rival["above_best"] for rival in rivals}
        figure = charts.differences(leads, f"net present cost above the best size's, {best['currency']}")
        parts += [tag("h3", "The closest rivals"), caption(words.BARS), page.image(figure, "The best size's lead")]
    if best["scenarios"]:
        text = f"In {best['currency']}. Each has a search of its own. The last column prices today's best size in it."
        parts += [tag("h2", "The best size in each scenario"), caption(text)]
        parts += [page.table(scenario_cells(best), text_columns=2)]
    return parts


def write_sizing(
    folder: Folder, system: System, span: Span, results: Sequence[Record], week: Record | None = None
) -> None:
    best = results[0]
    warnings = best["warnings"] if best["within_limits"] else best["warnings"][1:]  # The answer says the first.
    warnings = [*warnings, *advice.control_warnings(best)]
    parts = sections.opening(
        answer(results), warnings, advice.key_figures(best) if best["is_advised"] else {}, key_points(results)
    )
    parts += sections.explanation(meaning(results), certainty(results), words.assumed(best) + advice.guess_lines(best))
    parts += [*sections.plant_and_dates(system, span, best), *_comparison(results), *sections.energy(best, week)]
    parts += [
        *sections.money(best, with_sensitivity=best["within_limits"]),
        tag("h2", "Full tables"),
        caption(words.TERMS),
    ]
    columns = {"this size": best}
    if base := best.get("base"):
        columns[base["name"]] = base
    parts += [page.table(sections.totals_cells(columns)), *sections.detail_tables(best)]
    parts += [tag("h3", "Every size"), caption(sizes_caption(best)), page.table(sizes_cells(results))]
    sections.save(folder, "size", f"{system.name}: what to buy", parts, results)
