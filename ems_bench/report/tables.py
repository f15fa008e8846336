"""Results as text for people."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from microgrid_env.devices.table import ACCOUNTS, MONEY_ACCOUNTS
from microgrid_env.forecasts.choice import forecasts_sentence
from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY, WINDOW_MINUTES

from ..episodes.summary import lasting_years

Summary = Mapping[str, Any]
Cells = tuple[list[str], list[list[str]]]  # headings, and rows

# Key, heading, format. {} in a heading is the currency.
_ROWS = (
    ("net_present_cost", "Net present cost, {}", ",.0f"),
    ("present_shedding_cost", "  for unserved demand", ",.0f"),
    ("cost_of_energy", "Cost of energy, {} a kWh", ".4f"),
    ("payback_years", "Payback, years", ".1f"),
    ("discounted_payback_years", "Discounted payback, years", ".1f"),
    ("rate_of_return", "Rate of return", ".1%"),
    ("running_cost", "Running cost, {}", ",.0f"),
    ("cash_cost", "  in cash", ",.0f"),
    ("total_cost", "Total cost, {}", ",.1f"),
    ("thermal_cost", "  fuel and starts", ",.1f"),
    ("upkeep_cost", "  generators' upkeep", ",.1f"),
    ("degradation_cost", "  battery ageing", ",.1f"),
    ("shedding_cost", "  shedding", ",.1f"),
    *((money.key, f"  {'less ' if money.sign < 0 else ''}{money.label}", ",.1f") for money in MONEY_ACCOUNTS),
    ("adjusted_cost", "Adjusted cost, {}", ",.1f"),
    ("lhp", "Limit-hit probability", ".2%"),
    ("lhp_up", "  shortage", ".2%"),
    ("lhp_down", "  surplus", ".2%"),
    ("max_frequency_deviation_hz", "Largest frequency deviation, Hz", ".2f"),
    ("seconds_outside_band", "Frequency outside its band, s", ",.0f"),
    ("lowest_frequency_hz", "Lowest frequency, Hz", ".2f"),
    ("largest_rocof_hz_per_s", "Steepest change of frequency, Hz/s", ".2f"),
    ("insecure_share", "Insecure share of the time", ".2%"),
    ("relay_trips", "Relay stages that shed", ",d"),
    ("blackouts", "Blackouts", ",d"),
    ("demand_kwh", "Demand, kWh", ",.0f"),
    ("shed_kwh", "Load shed, kWh", ",.1f"),
    ("curtailed_kwh", "Curtailed, kWh", ",.1f"),
    *((account.key, f"{account.label.capitalize()}, kWh", ",.1f") for account in ACCOUNTS if not account.cash),
    ("renewable_share", "Renewable share", ".1%"),
    ("fuel_litres", "Fuel, litres", ",.0f"),
    ("co2_kg", "CO2, kg", ",.0f"),
    ("battery_life_years", "Battery life, years", ",.1f"),
    ("generator_hours", "Generator hours", ",.1f"),
    ("low_load_hours", "  below minimum load", ",.1f"),
    ("starts", "Starts", ",d"),
    ("standby_starts", "  of a standby unit, by the controller", ",d"),
    ("stops", "Stops", ",d"),
    ("trips", "Trips", "d"),
    ("final_soc", "Final state of charge", ".1%"),
    ("mean_solve_seconds", "Decision time, s", ".3f"),
    ("fallbacks", "Fallbacks", "d"),
    ("corrected_steps", "Corrected actions", "d"),
)
INSECURE = (
    "A second is insecure if the loss of a running generator would have reached the first relay, if a relay has "
    "shed load, or if it is black."
)
_NOTED_SHED, _NOTED_LHP = 1e-4, 0.005  # a tenth of `size`'s usual limits
_SHOWS_THE_SECONDS = 10  # Rows this close show the fluctuation themselves.
_ONLY_IF_ANY = (
    "present_shedding_cost",
    "upkeep_cost",
    "low_load_hours",
    "standby_starts",
    *(account.key for account in ACCOUNTS),
)


def label_of(summary: Summary) -> str:
    """A policy's name with its main setting."""
    forms = {"epsilon": "ε={:.3g}", "derating": "{:.1%}", "target_lhp": "for {:.1%}"}
    return " ".join([summary["policy"], *(form.format(summary[k]) for k, form in forms.items() if k in summary)])


def minute_text(iso_time: str) -> str:
    """An ISO time to the minute, like "2024-01-31 06:00"."""
    return iso_time[:16].replace("T", " ")


def second_text(steps: pd.DataFrame, second: int) -> str:
    """The local time of an episode's second, like "06:00:30", and in a long episode its day."""
    step, within = divmod(second, STEP_SECONDS)
    of_day = int(60 * steps["minute_of_day"].iloc[step]) + within
    text = f"{of_day // 3600 % 24:02}:{of_day // 60 % 60:02}:{of_day % 60:02}"
    return f"{text} of day {second // 86400 + 1}" if len(steps) > STEPS_PER_DAY else text


def day_name(summary: Summary) -> str:
    return minute_text(summary["start"]) if summary["start"] else f"seed {summary['seed']}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def data_note(data: Mapping[str, str]) -> str:
    """Which sources are measured and which generated."""
    groups = {how: [name for name in data if data[name] == how] for how in data.values()}
    return "; ".join(f"{', '.join(names)}: {how}" for how, names in groups.items()).capitalize() + "."


def assumptions(summary: Summary) -> list[str]:
    """What a reader should know about the data behind a result."""
    lines = [data_note(summary["data"])]
    if assumed := _windows_with_basis(summary, "assumed"):
        all_windows = "/".join(map(str, WINDOW_MINUTES))
        sources = [name if minutes == all_windows else f"{name} ({minutes} min)" for name, minutes in assumed.items()]
        lines.append(f"Fluctuation figures are assumed for {', '.join(sources)}.")
    if extended := _windows_with_basis(summary, "extended"):
        step_seconds = summary["data_step_seconds"]
        sources = [f"{name} ({minutes} min) from {step_seconds[name]:,} s" for name, minutes in extended.items()]
        lines.append(f"Fluctuation figures are extended down to 1 s: {', '.join(sources)}.")
    lines += generated_seconds_lines(summary)
    if summary["forecasts"] != "truth":
        lines.append(forecasts_sentence(summary["forecasts"]))
    if "insecure_share" in summary:
        lines.append(INSECURE)
    for name, repairs in summary["repairs"].items():
        lines.append(f"Repairs to {name}: {repairs_text(repairs)}.")
    return lines + [sentence(note) for note in summary["notes"]]


def generated_seconds_lines(summary: Summary) -> list[str]:
    """Whether shedding or limit hits that matter rest mostly on generated seconds, and on which figures."""
    steps = summary["data_step_seconds"]
    figures = [
        f"{name} {by_window[0]:.1%}"
        for name, by_window in summary["fluctuation"].items()
        if by_window[0] and steps.get(name, STEP_SECONDS) > _SHOWS_THE_SECONDS
    ]
    if not figures:
        return []
    resting = []
    if 2 * summary["brief_shed_kwh"] > summary["shed_kwh"] > _NOTED_SHED * summary["demand_kwh"]:
        resting.append("the shedding")
    if 2 * summary["brief_hit_seconds"] > summary["limit_hit_seconds"] and summary["lhp"] > _NOTED_LHP:
        resting.append("the limit hits")
    if not resting:
        return []
    return [
        f"Most of {' and '.join(resting)} came in brief swings of generated seconds, which rest on the assumed "
        f"fluctuation inside 5 minutes: {', '.join(figures)}. If you know better, set each source's fluctuation."
    ]


def _windows_with_basis(summary: Summary, wanted: str) -> dict[str, str]:
    """For each source that has any, the windows whose fluctuation figure has this basis, like "5/15"."""
    found = {}
    for name, bases in summary["fluctuation_basis"].items():
        if windows := [str(minutes) for minutes, basis in zip(WINDOW_MINUTES, bases, strict=True) if basis == wanted]:
            found[name] = "/".join(windows)
    return found


def repairs_text(repairs: Mapping[str, int]) -> str:
    return "; ".join(f"{what}: {count:,}" for what, count in repairs.items())


def text_table(headings: Sequence[str], rows: Sequence[Sequence[str]], title: str) -> Group:
    """Cells are plain text, never markup. The first column is aligned left, the others right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return Group(Text(title, style="bold"), table)


def figure_rows(summaries: Sequence[Summary], yearly: bool = False) -> list[list[str]]:
    """A row for each figure that any of them has. For a year, most lose their decimals."""
    summaries = [{**summary, "battery_life_years": lasting_years(summary)} for summary in summaries]
    rows = []
    for key, heading, form in _ROWS:
        if yearly and form == ",.1f" and not key.endswith("years"):
            form = ",.0f"
        values = [summary.get(key) for summary in summaries]
        is_shown = any(values) if key in _ONLY_IF_ANY else any(value is not None for value in values)
        if is_shown:
            cells = ["" if value is None else format(value, form) for value in values]
            rows.append([heading.format(summaries[0]["currency"]), *cells])
    return rows


def summary_table(summaries: Sequence[Summary]) -> Group:
    """One column for each policy, all on the same day."""
    first = summaries[0]
    since = f" from {minute_text(first['start'])}" if first["start"] else ""
    title = f"{first['site']}, {first['hours']:g} h{since}, seed {first['seed']}"
    return text_table(["", *map(label_of, summaries)], figure_rows(summaries), title)
