"""The report of a year."""

from collections.abc import Sequence

from microgrid_env import System

from ..output.folders import Folder
from ..running.episode import Record
from ..year.span import Span
from . import advice, charts, page, sections, words
from .page import caption, tag


def best_of(results: Sequence[Record]) -> Record:
    """By net present cost where there is one, since that also counts the generators' wear."""
    key = "net_present_cost" if "net_present_cost" in results[0] else "running_cost"
    return min(results, key=lambda result: result[key])


def _besides_baseline(results: Sequence[Record]) -> list[Record]:
    return [result for result in results if result["policy"] != result["baseline"]]


def by_policy(results: Sequence[Record]) -> dict[str, Record]:
    """The results under their policies' names, and last the baseline's if it is not among them."""
    columns = {result["policy"]: result for result in results}
    if len(_besides_baseline(results)) == len(results):
        columns[f"{results[0]['baseline']} (baseline)"] = results[0]["under_baseline"]
    return columns


def _compared(results: Sequence[Record]) -> Record | None:
    """The cheapest policy other than the baseline."""
    others = _besides_baseline(results)
    return best_of(others) if others else None


def answer(results: Sequence[Record]) -> str:
    best = best_of(results)
    other = _compared(results)
    currency = best["currency"]
    cost = f"{words.rough(best['running_cost'])} {currency}"
    text = f"Under {words.policy_text(best['policy'])}, the plant costs {cost} a year to run."
    if other is None:
        return text
    saving = words.saving_text(other["saving"]["running_cost"], currency)
    if other is not best:
        text += f" Under {words.policy_text(other['policy'])} it costs {saving}."
    else:
        fuel = other["saving"].get("fuel_litres")
        with_fuel = f", with {words.saving_text(fuel, 'litres')} fuel" if fuel else ""
        text += f" That is {saving} than under {words.policy_text(best['baseline'])}{with_fuel}."
    low, high = (other["saving"]["running_cost"][end] for end in ("low", "high"))
    if low is not None and low < 0 < high:
        text += " That difference may be chance."
    in_all = other["saving"].get("net_present_cost")
    if in_all and in_all["value"] * other["saving"]["running_cost"]["value"] < 0:
        text += f" But with replacements, the net present cost under “{other['policy']}” is "
        text += f"{words.saving_text(in_all, currency)}."
    return text


def _purchase_lines(best: Record) -> list[str]:
    return [advice.purchase_text(best)] if advice.is_changed(best) else []


def key_points(results: Sequence[Record]) -> list[str]:
    best = best_of(results)
    return [*_purchase_lines(best), *advice.limit_lines(best), *advice.caveats(best)]


def meaning(results: Sequence[Record]) -> list[str]:
    best = best_of(results)
    supply = words.supply_text(best["shed_kwh"], best["demand_kwh"], best["lhp"])
    if others := [result for result in by_policy(results).values() if result is not best]:
        their_lhps = [f"{words.percent(other['lhp'])} under “{other['policy']}”" for other in others]
        supply += f" It is {words.listed(their_lhps)}."
    in_cash = f"{words.RUNNING_COST} In cash, fuel and upkeep take {words.rough(best['cash_cost'])} {best['currency']}."
    money = [*advice.money_lines(best), *advice.control_lines(best)] if "economics" in best else []
    when = "On the days that were run, scaled to a year" if "intervals" in best else "In a year"
    return [words.baseline_text(best), in_cash, supply, *words.frequency_lines(best, when), *money]


def certainty(results: Sequence[Record]) -> list[str]:
    best = best_of(results)
    other = _compared(results)
    currency = best["currency"]
    saving_range = words.range_text(other["saving"]["running_cost"], currency) if other else ""
    if "intervals" in best:
        low, high = best["intervals"]["running_cost"] or (None, None)
        cost_range = words.range_text({"low": low, "high": high}, currency).removesuffix(", so it may be none")
        text = f"This is an estimate from {words.counted(best['days'], 'day')}. The cost over all days {cost_range}."
        return [f"{text} Over all days, the saving of “{other['policy']}” {saving_range}." if other else text]
    text = f"Every day was run, {best['days']} in all."
    if other:
        text += (
            f" As a long-run mean over years with weather like this, the saving of “{other['policy']}” {saving_range}."
        )
        text += " A single year can lie outside that."
    return [text]


def assumptions(results: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(line for result in results for line in words.assumed(result)))


def write_year(
    folder: Folder, system: System, span: Span, results: Sequence[Record], week: Record | None = None
) -> None:
    best = best_of(results)
    parts = sections.opening(answer(results), [], advice.key_figures(best), key_points(results))
    parts += sections.explanation(meaning(results), certainty(results), assumptions(results) + advice.guess_lines(best))
    parts += sections.plant_and_dates(system, span, best)
    if others := _besides_baseline(results):
        savings = {other["policy"]: other["saving"]["running_cost"] for other in others}
        figure = charts.differences(savings, f"saving against “{best['baseline']}”, {system.currency} a year")
        parts += [tag("h2", "What each policy saves"), caption(words.BARS), page.image(figure, "Savings a year")]
    parts += [*sections.energy(best, week), *sections.money(best), tag("h2", "Full tables")]
    columns = by_policy(results)
    if base := best.get("base"):
        columns[base["name"]] = base
    parts += [caption(words.TERMS), page.tables_by_column(sections.totals_cells(columns))]
    parts += [part for result in results for part in sections.detail_tables(result)]
    sections.save(folder, "year", f"{system.name}: a year", parts, results)
