"""Policies, sizes, savings and assumptions in plain sentences, for pages and the terminal alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from microgrid_env.devices.device import Account
from microgrid_env.devices.table import ACCOUNTS, KINDS
from microgrid_env.forecasts.choice import forecasts_sentence
from microgrid_env.horizon import SOURCES, STEP_SECONDS, WINDOW_MINUTES
from microgrid_env.site.changes import Key

from ..display.tables import Figures
from ..display.words import counted, data_note, listed, percent, rough, sentence
from ..episodes.summary import shed_share
from ..policies.baseline import CONTROLLER, GIVEN
from ..year.comparison import Baseline
from ..year.money import Saving

RUNNING_COST = (
    "Running cost is fuel, starts, upkeep, battery wear and a price on unserved demand, plus any grid's bill and what "
    "any devices cost to run, less what they earn."
)
_POLICIES = {
    "load-following": "a rule that runs generators only as hard as the load needs",
    "least-cost": "a rule that picks the cheapest units every 5 minutes",
    "as-run": "the plant's own controller",
    "cycle-charging": "a rule that runs generators at full load",
    "adaptive": "a controller that plans a day ahead",
    "stochastic": "a controller that plans for several futures",
    "b-drt": "a conventional planner",
    "r-drp": "a planner that allows for fast swings, under droop control",
    "r-agc": "a planner that allows for fast swings, under central control",
}
_SPELT = {"kw": "kW", "kwh": "kWh", "hz": "Hz", "soc": "charge", "lhp": "LHP", "agc": "AGC", "co2": "CO₂"}
# Each of these ends in its unit.
_SIZES = ("energy_kwh", "storage_kwh", "power_kw", "capacity_kw", "size_kw", "max_kw", "import_kw", "duration_hours")
_NOTED_SHED, _NOTED_LHP = 1e-4, 0.005  # a tenth of `size`'s usual limits
_SHOWS_THE_SECONDS = 10  # Rows this close show the fluctuation themselves.


def policy_text(policy: str, name: str = "") -> str:
    return f"“{name or policy}”" + (f" ({_POLICIES[policy.lower()]})" if policy.lower() in _POLICIES else "")


def baseline_text(baseline: Baseline) -> str:
    """Which policy savings are measured against, and why."""
    text = f"Savings are measured against “{baseline.policy}”"
    if baseline.reason == GIVEN:
        return f"{text}, the baseline that you chose."
    if baseline.reason == CONTROLLER:
        return f"{text}: the plant as it runs today, by the [controller] settings in the site file."
    text += f", the cheapest here of the simple rules that were tried ({', '.join(baseline.costs)})."
    if failed := [rule for rule, cost in baseline.costs.items() if cost is None]:
        text += f" Of those, {listed(failed)} failed."
    return f"{text} To measure against the plant as it runs today, describe its [controller] in the site file."


def size_text(changes: Mapping[str, Any]) -> str:
    """Like "battery 500 kWh and 250 kW, no wind, fuel price per litre 1.5"."""
    ratings: dict[str, list[str]] = {}  # by unit; a setting that is no size stands alone
    absent = set()
    for text, value in changes.items():
        table, which, name = Key.parse(text)
        unit = f"{spelt(table)} {which.strip('.[]')}".strip().replace("battery battery", "battery")
        if table in KINDS and which.startswith("."):  # A device goes by its own name, as among the components.
            unit = which[1:]
        if (table, name) == ("generator", "storage_kwh"):
            unit = f"{which[1:] if which.startswith('.') else unit} reservoir"
        elif name == "storage_kwh":
            unit += " store"
        if name not in (*_SIZES, "enabled"):
            ratings[setting_text(name, value, unit.removeprefix("economics"))] = []
            continue
        ratings.setdefault(unit, [])
        if not value:
            absent.add(unit)
        elif name in _SIZES:
            ratings[unit].append(f"{_value_text(value)} {spelt(name).split()[-1]}")
    return ", ".join(f"no {unit}" if unit in absent else f"{unit} {listed(ratings[unit])}".strip() for unit in ratings)


def spelt(key: str) -> str:
    """Like "battery energy kWh"."""
    return " ".join(_SPELT.get(word, word) for word in key.replace(".", "_").split("_"))


def setting_text(name: str, value: Any, owner: str = "") -> str:
    """Like "battery charge efficiency 0.9"."""
    return f"{owner} {spelt(name)} {_value_text(value)}".strip()


def _value_text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)


def saving_text(saving: Saving, unit: str) -> str:
    share = f" ({abs(saving.share):.1%})" if saving.share is not None else ""
    return f"{rough(abs(saving.value))} {unit}{share} {'less' if saving.value >= 0 else 'more'}"


def interval_text(low: float | None, high: float | None, currency: str) -> str:
    if low is None or high is None:
        return "cannot be told from one day"
    return f"lies between {rough(low)} and {rough(high)} {currency} (95% interval)"


def range_text(saving: Saving, currency: str) -> str:
    """Where a saving lies, and whether that may be none."""
    doubt = ", so it may be none" if saving.low is not None and saving.may_be_none else ""
    return interval_text(saving.low, saving.high, currency) + doubt


def supply_text(figures: Figures, to_a_year: float = 1) -> str:
    shed_kwh, lhp = to_a_year * figures["shed_kwh"], figures["lhp"]
    lost = f"{rough(shed_kwh)} kWh a year ({percent(shed_share(figures))} of demand)"
    hits = f"In {percent(lhp)} of seconds some unit cannot follow its share: the limit-hit probability (LHP)."
    return f"{lost} is not served. {hits}" if shed_kwh >= 1 else f"All demand is served. {hits}"


def account_text(account: Account, value: float, currency: str, ending: str = "") -> str:
    """Like "the backup supplies 1,200 kWh"."""
    return account.phrase.format(f"{rough(value)} {currency if account.is_money else 'kWh'} {ending}".strip())


def device_lines(figures: Figures, currency: str, to_a_year: float = 1) -> list[str]:
    """What the devices take, spare and cost. A site without any gets no line."""
    amounts = {account: to_a_year * figures[account.key] for account in ACCOUNTS if account.phrase}
    clauses = [account_text(account, value, currency) for account, value in amounts.items() if round(value)]
    return [f"In a year, {', '.join(clauses)}."] if clauses else []


def hydro_lines(figures: Figures) -> list[str]:
    """A site with no water gets no line."""
    made_kwh, spilled_kwh = figures["hydro_kwh"], figures["spilled_kwh"]
    if not round(made_kwh + spilled_kwh):
        return []
    spilled = f"water for {rough(spilled_kwh)} kWh more is spilled" if round(spilled_kwh) else "no water is spilled"
    return [f"In a year, hydro makes {rough(made_kwh)} kWh, and {spilled}."]


def _losses_text(figures: Figures) -> str:
    return "a running generator or of the grid" if figures.get("peak_import_kw") else "a running generator"


def frequency_lines(figures: Figures, when: str = "In a year") -> list[str]:
    """How secure the frequency is. A site that states no inertia gets no line."""
    if "insecure_share" not in figures:
        return []
    risk = f"For {percent(figures['insecure_share'])} of the time the plant is insecure: the loss of "
    risk += f"{_losses_text(figures)} would make the relays shed load, or they have shed it."
    if figures["lowest_frequency_hz"] > 0:
        course = f"there is no blackout, and frequency never falls below {figures['lowest_frequency_hz']:.2f} Hz"
    else:
        course = f"the site goes black {counted(max(round(figures['blackouts']), 1), 'time')}"
    text = f"{risk} {when}, {course}."
    if figures["relay_trips"]:
        text += f" Relays shed load {counted(max(round(figures['relay_trips']), 1), 'time')}."
    if not figures["trips"]:
        text += " That is with no generator tripping."
    return [text]


def assumptions(*summaries: Figures) -> list[str]:
    """What a reader should know about the data behind these results, and their notes."""
    return list(dict.fromkeys(line for summary in summaries for line in _assumptions(summary)))


def _assumptions(summary: Figures) -> Iterator[str]:
    step_seconds = summary["data_step_seconds"]
    is_all_measured = all(step_seconds.get(name) == 1 for name in summary["data"] if name in SOURCES)
    estimates = "" if is_all_measured else " Limit hits rest on generated seconds, so they are estimates."
    yield f"{data_note(summary['data'])}{estimates} {forecasts_sentence(summary['forecasts'])}"
    if assumed := _windows_with_basis(summary, "assumed"):
        all_windows = "/".join(map(str, WINDOW_MINUTES))
        sources = [name if minutes == all_windows else f"{name} ({minutes} min)" for name, minutes in assumed.items()]
        yield f"Fluctuation figures are assumed for {', '.join(sources)}."
    if extended := _windows_with_basis(summary, "extended"):
        sources = [f"{name} ({minutes} min) from {step_seconds[name]:,} s" for name, minutes in extended.items()]
        yield f"Fluctuation figures are extended down to 1 s: {', '.join(sources)}."
    yield from generated_seconds_lines(summary)
    if "insecure_share" in summary:
        yield (
            f"A second is insecure if the loss of {_losses_text(summary)} would have reached the first relay, if a "
            "relay has shed load, or if it is black."
        )
    yield from (f"Repairs to {name}: {repairs_text(repairs)}." for name, repairs in summary["repairs"].items())
    yield from map(sentence, summary["notes"])


def generated_seconds_lines(summary: Figures) -> list[str]:
    """Whether shedding or limit hits that matter rest mostly on generated seconds, and on which figures."""
    figures = [
        f"{name} {by_window[0]:.1%}"
        for name, by_window in summary["fluctuation"].items()
        if by_window[0] and summary["data_step_seconds"].get(name, STEP_SECONDS) > _SHOWS_THE_SECONDS
    ]
    resting = []
    if figures and 2 * summary["brief_shed_kwh"] > summary["shed_kwh"] > _NOTED_SHED * summary["demand_kwh"]:
        resting.append("the shedding")
    if figures and 2 * summary["brief_hit_seconds"] > summary["limit_hit_seconds"] and summary["lhp"] > _NOTED_LHP:
        resting.append("the limit hits")
    if not resting:
        return []
    return [
        f"Most of {' and '.join(resting)} came in brief swings of generated seconds, which rest on the assumed "
        f"fluctuation inside 5 minutes: {', '.join(figures)}. If you know better, set each source's fluctuation."
    ]


def _windows_with_basis(summary: Figures, wanted: str) -> dict[str, str]:
    """For each source that has any, the windows whose fluctuation figure has this basis, like "5/15"."""
    found = {}
    for name, bases in summary["fluctuation_basis"].items():
        if windows := [str(minutes) for minutes, basis in zip(WINDOW_MINUTES, bases, strict=True) if basis == wanted]:
            found[name] = "/".join(windows)
    return found


def repairs_text(repairs: Mapping[str, int]) -> str:
    return "; ".join(f"{what}: {count:,}" for what, count in repairs.items())
