"""What was understood of a site and its data, as `inspect --json` prints it."""

from typing import Any

import numpy as np

from microgrid_env import InputError, System
from microgrid_env.data.fluctuation import measure_fluctuation
from microgrid_env.days.calendar import Calendar
from microgrid_env.days.profiles import Profiles
from microgrid_env.forecasts.choice import forecast_notes
from microgrid_env.horizon import SOURCES, STEP_SECONDS, STEPS_PER_DAY, WINDOW_MINUTES
from microgrid_env.site.series import Series

from .controller_checks import controller_warnings


def series_of(system: System) -> dict[str, Series]:
    """Each source's measured data or, for a generated source, the 5-minute means of the reference day."""
    found = dict(system.measured)
    if generated := [name for name in system.sources if name not in found]:
        start = min((series.start for series in found.values()), default=0)
        found |= {name: Series(start, STEP_SECONDS, Profiles(system).reference_day(name)) for name in generated}
    return {name: found[name] for name in system.sources}


def describe(system: System) -> dict[str, Any]:
    calendar = Calendar(system, STEPS_PER_DAY)
    found: dict[str, Any] = {"format_version": 1, "name": system.name, "timezone": system.timezone}
    found |= dict.fromkeys(SOURCES)
    for name, series in series_of(system).items():
        found[name] = _describe_source(system, calendar, name, series)
    try:
        found |= {"whole_days": calendar.count_days() if system.measured else None, "problem": None}
    except InputError as error:
        found |= {"whole_days": 0, "problem": str(error)}
    found["generators"] = [generator.model_dump() for generator in system.generators]
    found["batteries"] = [battery.model_dump() for battery in system.batteries]
    found |= {"currency": system.currency, "shedding_cost_per_kwh": system.shedding_cost_per_kwh}
    found["controller"] = system.controller.model_dump(mode="json") if system.controller else None
    found["warnings"] = controller_warnings(system)
    return found


def _describe_source(system: System, calendar: Calendar, name: str, series: Series) -> dict[str, Any]:
    source = system.sources[name]
    has_dates = name in system.measured
    is_measured = has_dates and not series.generated_from
    return {
        "measured": is_measured,
        "generated_from": series.generated_from or None,
        "start": calendar.iso(series.start) if has_dates else None,
        "end": calendar.iso(series.end) if has_dates else None,
        "step_seconds": series.step_seconds,
        "mean_kw": series.mean_kw,
        "peak_kw": series.peak_kw,
        "energy_kwh": float(np.nansum(series.kw)) * series.step_seconds / 3600,
        "gaps": [{"start": calendar.iso(first), "end": calendar.iso(last)} for first, last in series.gaps],
        "repairs": series.repairs,
        "notes": [*series.notes, *forecast_notes(system).get(name, ())],
        "measured_fluctuation": measure_fluctuation(series) if is_measured else [None] * len(WINDOW_MINUTES),
        "fluctuation": list(source.fluctuation),
        "fluctuation_basis": list(system.fluctuation_basis[name]),
        "first_interval_error": source.first_interval_error,
        "forecast_error": list(source.forecast_error),
    }
