"""What to buy, what that earns, and which limits hold, in sentences for an owner."""

import math

from ..running.episode import Record
from ..year.limits import OUTAGES
from ..year.variants import BASES
from . import words
from .tables import generated_seconds_lines, sentence
from .words import listed, percent, rough

_NOTED_SHEDDING = 0.05  # of a cost or a saving: with a larger share, it rests on the price of unserved demand
_NAMED_SHEDDING = 1e-6  # of the net present cost: less is not worth a sentence
_NAMED_GUESSES = 3
# For each limit: the figure in a sentence, and the flag that sets it.
_LIMITS = {
    "max_shed": ("{} of demand is not served", "--max-shed"),
    "max_lhp": ("the limit-hit probability (LHP) from shortages is {}", "--max-lhp"),
    "max_insecure": ("the plant is insecure for {} of the time", "--max-insecure"),
    "min_renewable": ("the renewable share is {}", "--min-renewable"),
}


def _amount(value: float, result: Record) -> str:
    return f"{rough(abs(value))} {result['currency']}"


def _less_or_more(saved: float, result: Record) -> str:
    return f"{_amount(saved, result)} {'less' if saved >= 0 else 'more'}"


def is_changed(result: Record) -> bool:
    """Whether there is a base case, and the plant differs from it."""
    return "base" in result and bool(result["to_buy"] or result["left_out"] or _purchase_saving(result))


def _purchase_saving(result: Record, key: str = "net_present_cost") -> float:
    """What is within rounding of none is none."""
    saving = result["saving_by_purchase"][key]
    return 0.0 if abs(saving["value"]) <= 1e-9 * abs(result[key]) else float(saving["value"])


def _is_to_be_bought(result: Record) -> bool:
    """A plant that is only set against its own generators may well be there already."""
    return bool(result["economics"]["new_plant"] or result["base"]["name"] != BASES["generators"] or "set" in result)


def purchase_text(result: Record) -> str:
    """What to buy, what that costs, what it saves in cash, and when it is paid back."""
    base, cost = result["base"]["name"], result["purchase_cost"]
    items = listed([f"{row['component']} {row['size']:,.6g} {row['unit']}" for row in result["to_buy"]])
    bought = sum(row["cost"] for row in result["to_buy"])
    if not items:
        text = f"Beyond {base}, there is nothing to buy."
    elif result["unpriced"]:
        text = f"Beyond {base}, the plant has {items}."
    elif _is_to_be_bought(result):
        text = f"To buy, beyond {base}: {items}, for {_amount(bought, result)}."
    else:
        text = f"Beyond {base}, the plant has {items}, which cost {_amount(bought, result)} new."
    spares_a_purchase = abs(bought - cost) > 1e-6 * bought  # of the base case
    if items and spares_a_purchase and not result["unpriced"]:
        text += f" With what it spares, that is {_less_or_more(-cost, result)} than the base case costs to buy."
    if result["left_out"]:
        text += f" It does without all or part of the present {listed(result['left_out'])}."
    saved = _purchase_saving(result, "cash_cost")
    text += f" It {'saves' if saved >= 0 else 'adds'} {_amount(saved, result)} in cash in the first year"
    if result["unpriced"]:
        return f"{text}. Whether that pays cannot be told without a capital cost for {listed(result['unpriced'])}."
    if cost <= 0:
        return f"{text}."
    condition = ", if the whole year is like the data" if result["missing_months"] else ""
    if result["payback_years"] is None:
        return f"{text}, and is not paid back within {result['economics']['years']} years{condition}."
    return f"{text}, and is paid back in {result['payback_years']:.1f} years{condition}."


def control_lines(result: Record) -> list[str]:
    """What a change of controller saves beside the purchase."""
    if "base" not in result:
        return []
    saved = result["saving_by_control"]
    if result["policy"].lower() == result["base"]["policy"].lower():
        if not saved["net_present_cost"]["value"]:
            return []
        cash = _less_or_more(saved["cash_cost"]["value"], result)
        return [f"Apart from any purchase, the other way of running the plant costs {cash} a year in cash."]
    plant = "the base case" if result["purchase_policy"] == result["policy"] else "the new plant"
    return [
        f"The purchase is measured under “{result['purchase_policy']}” on both sides. Apart from it, running {plant} "
        f"under “{result['policy']}” in place of “{result['base']['policy']}” costs "
        f"{_less_or_more(saved['cash_cost']['value'], result)} a year in cash, and "
        f"{_less_or_more(saved['net_present_cost']['value'], result)} in net present cost."
    ]


def control_warnings(result: Record) -> list[str]:
    """If the chosen policy loses more than the purchase saves."""
    whole = result.get("saving_against_base", {}).get("net_present_cost")
    if not whole or whole["value"] >= 0 or _purchase_saving(result) <= 0:
        return []
    loss = (
        f"under “{result['policy']}”, this plant costs {_amount(whole['value'], result)} more in all than the base case"
    )
    return [f"{loss} under “{result['base']['policy']}”; size it with --policy {result['base']['policy']}"]


def breach_text(breach: Record) -> str:
    """Which limit fails, when, and by how much."""
    if breach["limit"] == OUTAGES:
        value, worst = (words.counted(math.ceil(breach[key]), "time") for key in ("value", "worst"))
        text = f"relays shed load or the site goes black {value} a year, which a secure plant may not (--max-insecure)"
    else:
        value, worst = percent(breach["value"]), percent(breach["worst"])
        figure, flag = _LIMITS[breach["limit"]]
        text = f"{figure.format(value)}, against a limit of {100 * breach['allowed']:g}% ({flag})"
    if breach["first_year"] > 1:
        text = f"in year {breach['first_year']}, {text}"
    if worst != value:
        text += f", and later it reaches {worst}"
    return text


def limit_lines(result: Record) -> list[str]:
    if broken := result["broken_limits"]:
        return [f"The plant first breaks a limit in year {broken[0]['first_year']}: {_without_year(broken[0])}."]
    economics = result.get("economics")
    if economics and economics["demand_growth"]:
        growth = f"{100 * economics['demand_growth']:+g}% a year"
        return [f"With demand changing by {growth}, the plant keeps its limits in all {economics['years']} years."]
    return []


def need_lines(result: Record) -> list[str]:
    """Where the base case breaks a limit, so that something has to be bought."""
    broken = result["broken_without_purchase"] if is_changed(result) else []
    return [f"With {result['base']['name']}, {breach_text(breach)}." for breach in broken[:1]]


def _without_year(breach: Record) -> str:
    return breach_text(breach | {"first_year": 1})


def caveats(result: Record) -> list[str]:
    """What an owner should know before trusting the answer."""
    lines = []
    if guesses := result["guesses"]:
        count = "1 input is still a guess" if len(guesses) == 1 else f"{len(guesses)} inputs are still guesses"
        lines.append(f"{count} by init, such as {listed(guesses[:_NAMED_GUESSES])}. Put in your own first.")
    lines += [sentence(note) for note in result["notes"] if note.startswith("seasons are missing")]
    is_costly = result["shedding_cost"] > _NOTED_SHEDDING * result["running_cost"]
    if result["broken_limits"] or is_costly:
        lines += generated_seconds_lines(result)
    if is_changed(result):
        if not result["to_buy"] and result["base"]["name"] == BASES["site"] and not result["left_out"]:
            lines.append("The site file has no price for this change, so it counts as free.")
        unserved = _purchase_saving(result) - _purchase_saving(result, "present_cash_cost")
        if abs(unserved) > _NOTED_SHEDDING * abs(_purchase_saving(result)):
            served = f"serves {'more' if unserved > 0 else 'less'} of the demand"
            lines.append(
                f"The plant {served}, which counts as {_amount(unserved, result)} in net present cost, but is no cash."
            )
    return lines


def guess_lines(result: Record) -> list[str]:
    guesses = result["guesses"]
    return [f"These are marked “# guess” in the site file: {', '.join(guesses)}."] if guesses else []


def money_lines(result: Record) -> list[str]:
    """What the project costs, and how that compares with any base case."""
    economics = result["economics"]
    text = (
        f"Buying and running the plant for {economics['years']} years costs {rough(result['net_present_cost'])} "
        f"{result['currency']} in today's money, discounted at {100 * economics['discount_rate']:g}%: "
        "its net present cost."
    )
    if result["present_shedding_cost"] > _NAMED_SHEDDING * abs(result["net_present_cost"]):
        text += f" Of that, {_amount(result['present_shedding_cost'], result)} is the price put on unserved demand."
    if result["cost_of_energy"]:
        text += f" In cash, each kWh served costs {_amount(result['cost_of_energy'], result)}."
    return [text, _return_text(result)] if is_changed(result) and not result["unpriced"] else [text]


def _return_text(result: Record) -> str:
    saving = words.saving_text(result["saving_by_purchase"]["net_present_cost"], result["currency"])
    text = f"Under the same policy, the net present cost is {saving} than that of {result['base']['name']}."
    if result["purchase_cost"] <= 0 or result["payback_years"] is None:
        return text
    if (discounted := result["discounted_payback_years"]) is None:
        text += " With discounting, the purchase is not paid back."
    else:
        text += f" With discounting, the purchase is paid back in {discounted:.1f} years."
    if result["rate_of_return"] is not None:
        text += f" Its rate of return is {result['rate_of_return']:.1%} a year."
    if result["behind_again_years"] is not None:
        text += f" After {result['behind_again_years']:.1f} years it has again cost more than it has saved."
    return text


def key_figures(result: Record) -> dict[str, str]:
    currency = result["currency"]
    figures = {}
    if is_changed(result):
        figures[f"Extra capital, {currency}"] = "not stated" if result["unpriced"] else rough(result["purchase_cost"])
        figures[f"Cash saved, {currency} a year"] = rough(_purchase_saving(result, "cash_cost"))
        if result["purchase_cost"] > 0 and not result["unpriced"]:
            figures["Payback, years"] = "none" if result["payback_years"] is None else f"{result['payback_years']:.1f}"
    else:
        figures[f"Running cost, {currency} a year"] = rough(result["running_cost"])
    if "net_present_cost" in result:
        figures[f"Net present cost, {currency}"] = rough(result["net_present_cost"])
    if result["fuel_litres"] is not None:
        figures["Fuel, litres a year"] = rough(result["fuel_litres"])
    figures["From wind and solar"] = f"{result['renewable_share'] or 0:.0%}"
    return figures
