"""A study's tables as headings and cells of plain text, for the terminal and the page alike."""

import math

import pandas as pd

from ...episodes.summary import lasting_years
from ...running.episode import Record
from ..tables import Cells

# Key, heading and format: the columns of the paper's Tables III and IV, and then ours.
_COLUMNS = (
    ("derating", "Derating", ".1%"),
    ("epsilon", "ε", ".3g"),
    ("lhp", "LHP", ".2%"),
    ("total_cost", "Total cost", ",.1f"),
    ("thermal_cost", "Thermal", ",.1f"),
    ("upkeep_cost", "Upkeep", ",.1f"),
    ("degradation_cost", "Ageing", ",.1f"),
    ("shed_kwh", "Shed, kWh", ",.1f"),
    ("curtailed_kwh", "Curtailed, kWh", ",.1f"),
    ("starts", "Starts", ".1f"),
    ("standby_starts", "Standby starts", ".1f"),
    ("stops", "Stops", ".1f"),
    ("mean_solve_seconds", "Time, s", ".3f"),
    ("adjusted_cost", "Adjusted cost", ",.1f"),
    ("adjusted_cost_ci", "± 95%", ",.1f"),
    ("saving", "Saving", ",.1f"),
    ("above_bound", "Above bound", ".1%"),
    ("max_frequency_deviation_hz", "Largest Δf, Hz", ".2f"),
    ("seconds_outside_band", "Off band, s", ",.0f"),
    ("insecure_share", "Insecure", ".2%"),
    ("lowest_frequency_hz", "Lowest f, Hz", ".2f"),
    ("largest_rocof_hz_per_s", "Steepest, Hz/s", ".2f"),
    ("relay_trips", "Relay trips", ".1f"),
    ("blackouts", "Blackouts", ".2f"),
    ("renewable_share", "Renewable", ".1%"),
    ("fuel_litres", "Fuel, L", ",.0f"),
    ("co2_kg", "CO₂, kg", ",.0f"),
    ("battery_life_years", "Battery life, years", ",.1f"),
    ("fallbacks", "Fallbacks", ".3g"),
    ("days", "Days", "d"),
)
BRIEF = (
    "derating",
    "epsilon",
    "lhp",
    "degradation_cost",
    "shed_kwh",
    "adjusted_cost",
    "adjusted_cost_ci",
    "above_bound",
    "standby_starts",
    "insecure_share",
    "lowest_frequency_hz",
    "largest_rocof_hz_per_s",
    "blackouts",
    "fallbacks",
    "days",
)


def _cell(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def means_cells(table: pd.DataFrame, keys: tuple[str, ...] | None = None) -> Cells:
    """A row for each case. The columns are those of `keys`, or all, as far as any case has a value."""
    table = table.assign(battery_life_years=[lasting_years(row) or math.nan for row in table.to_dict("records")])
    filled = {key for key in keys or table.columns if key in table and table[key].notna().any()}
    filled -= {key for key in ("standby_starts", "upkeep_cost") if key in filled and not table[key].any()}
    shown = [(key, heading, form) for key, heading, form in _COLUMNS if key in filled]
    rows = [[row["case"], *(_cell(row[key], form) for key, _, form in shown)] for row in table.to_dict("records")]
    return ["Policy", *(heading for _, heading, _ in shown)], rows


def interval_text(row: Record, form: str, prefix: str = "") -> str:
    """A difference and its interval. `prefix` may be "relative_"."""
    mean, low, high = (_cell(row[prefix + key], form) for key in ("difference", "low", "high"))
    return f"{mean} [{low}, {high}]" if low else mean


def differences_cells(differences: pd.DataFrame) -> Cells:
    rows = []
    for (case, baseline), pair in differences.groupby(["case", "baseline"], sort=False):
        cost, lhp = (pair[pair["metric"] == metric].iloc[0] for metric in ("adjusted_cost", "lhp"))
        money = [interval_text(cost, "+,.1f"), _cell(cost["relative_difference"], "+.1%"), cost["verdict"]]
        rows.append([f"“{case}” less “{baseline}”", *money, f"{100 * lhp['difference']:+.2f}", lhp["verdict"]])
    return ["Difference", "Adjusted cost [95%]", "Share", "Cost is", "LHP, points", "LHP is"], rows
