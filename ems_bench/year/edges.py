"""Sampled days do not end as they began, and scaling them up to a year would multiply that difference."""

import numpy as np
import pandas as pd

from microgrid_env.horizon import Floats

_OF_OUTPUT = ["generator_kwh", "fuel_litres", "thermal_cost"]
_ALWAYS = 0.99  # of the time
_OF_RUNNING = r"^(generator_hours|upkeep_cost|hours:.*)$"


def with_closed_edges(days: pd.DataFrame, weights: Floats, drawn_kwh: float) -> pd.DataFrame:
    """The estimated tally of every day, so corrected that the year is one unbroken run.

    Args:
        days: A row for each day.
        weights: How many times each day counts in the year.
        drawn_kwh: What the stores give up over the whole year.
    """
    days = days.copy()
    if "generator_kwh" in days:
        _match_starts_and_stops(days)
        _put_back_what_was_drawn(days, weights, drawn_kwh)
    return days


def _match_starts_and_stops(days: pd.DataFrame) -> None:
    """Each start ends in a stop or a trip. A run that crosses midnight counts half on each of its two days."""
    unmatched = days["starts"] - days["stops"] - days["trips"]
    days["starts"] -= unmatched / 2
    days["stops"] += unmatched / 2


def _put_back_what_was_drawn(days: pd.DataFrame, weights: Floats, drawn_kwh: float) -> None:
    """What the sample drew from the stores beyond the year's draw, the generators make, as far as they ran at all."""
    year = days.mul(weights, axis=0).sum()
    if min(year["generator_kwh"], year["charge_kwh"]) <= 0:
        return
    least_kwh = -min(year["generator_kwh"], year["charge_kwh"])
    extra_kwh = np.clip(year["drawn_kwh"] - drawn_kwh, least_kwh, year["generator_kwh"])
    factor = 1 + extra_kwh / year["generator_kwh"]
    days["drawn_kwh"] -= extra_kwh * days["generator_kwh"] / year["generator_kwh"]
    days["charge_kwh"] *= 1 + extra_kwh / year["charge_kwh"]
    days[_OF_OUTPUT] *= factor
    running_share = max(factor, 1) * year["generator_hours"] / year["hours"]
    if running_share < _ALWAYS:  # Generators that never rest run harder, and not longer.
        days[days.filter(regex=_OF_RUNNING).columns] *= factor
