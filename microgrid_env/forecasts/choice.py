"""Choosing where a site's forecasts come from, and measuring their errors, which size the reserves."""

from typing import Any

import numpy as np

from ..horizon import HORIZON, STATED_INTERVALS, Floats
from ..settings.forecasts import NamedForecaster
from ..settings.sources import Source
from ..site.system import System
from .forecasters import adds_errors, named_forecaster

AS_THE_SITE_SAYS = "site"
_BUILT_IN = ("truth", "history")
_ERROR_KEYS = frozenset(("first_interval_error", "forecast_error"))
_DESCRIPTIONS = {
    "truth": "the true future with typical errors added",
    "history": "made from the site's past alone",
    "files": "those of the site's forecast files",
    "perfect": "the true future, without errors",
    "given": "made by the environment's own forecaster",
}


def with_forecaster(system: System, forecaster: Any) -> System:
    """The system with this forecaster, or else with its own forecasts, and with the errors that they have."""
    name = forecaster if isinstance(forecaster, str) else None
    chosen = system.model_copy(update={"forecasts": name} if name in _BUILT_IN else {})
    if name in _BUILT_IN:
        chosen._forecaster = None
    elif forecaster is not None and name != AS_THE_SITE_SAYS:
        chosen._forecaster = named_forecaster(forecaster, system)
    if name in _BUILT_IN or (chosen._forecaster and adds_errors(chosen._forecaster.original)):
        unfiled = {key: chosen.sources[key].model_copy(update={"forecast_file": None}) for key in chosen._issued}
        chosen = chosen.model_copy(update=unfiled)
        chosen._issued = {}
    return _with_measured_errors(chosen)


def _with_measured_errors(system: System) -> System:
    """Table I holds only for the true future with errors. Other forecasts' errors are measured, unless stated."""
    system = system.model_copy(update={name: _with_errors(source, None) for name, source in system.sources.items()})
    system._own_errors = {}
    if system.forecasts == "truth" and not (system._forecaster or system._issued):
        return system
    from ..days.profiles import Profiles
    from .hindcasts import measure_errors

    profiles = Profiles(system)
    own = measure_errors(system, profiles) if system._forecaster or system._issued else {}
    sources = {}
    for name, source in system.sources.items():
        if name in own and not np.isnan(own[name]).all():
            errors = _continued(own[name])
            sources[name] = _with_errors(source, errors[STATED_INTERVALS].tolist())
            if not _ERROR_KEYS & source.model_fields_set:
                system._own_errors[name] = tuple(errors.tolist())
        elif system.forecasts == "history":
            sources[name] = _with_errors(source, profiles.history_errors(name))
    return system.model_copy(update=sources)


def _continued(errors: Floats) -> Floats:
    """Where the data is too short to judge an interval, it gets the last error that is known."""
    known = np.flatnonzero(~np.isnan(errors))
    return np.interp(np.arange(HORIZON), known, errors[known])


def _with_errors(source: Source, measured: list[float | None] | None) -> Source:
    """With those for now, an hour ahead and a day ahead, or else the defaults. Stated errors stay as they are."""
    errors = {key: type(source).model_fields[key].default for key in _ERROR_KEYS}
    if measured:
        first, hour, day = measured
        hour = source.forecast_error[0] if hour is None else hour
        errors = {"first_interval_error": first or 0.0, "forecast_error": (hour, hour if day is None else day)}
    unstated = _ERROR_KEYS - source.model_fields_set
    changed = source.model_copy(update={key: errors[key] for key in unstated})
    changed.model_fields_set.difference_update(unstated)  # so that another forecaster's can replace them
    return changed


def forecaster_of(system: System) -> NamedForecaster | None:
    return system._forecaster


def forecasts_name(system: System) -> str:
    """As results give it under `forecasts`."""
    if system._forecaster:
        return system._forecaster.name
    return "files" if system.sources.keys() <= system._issued.keys() else system.forecasts


def forecasts_sentence(name: str) -> str:
    return f"Forecasts are {_DESCRIPTIONS.get(name, f'made by {name}')}."


def forecast_notes(system: System) -> dict[str, list[str]]:
    """By source: any file that its forecasts come from, and the errors that were measured of its own forecasts."""
    notes = {name: list(system._issued[name].notes) if name in system._issued else [] for name in system.sources}
    for name in system._own_errors.keys() & system.sources.keys():
        now, hour, day = np.array(system._own_errors[name])[STATED_INTERVALS]
        if now or hour or day:
            notes[name].append(f"the forecast error is {now:.0%} now, {hour:.0%} in an hour and {day:.0%} in a day")
    return notes


def forecast_file_digests(system: System) -> dict[str, str]:
    return {f"{name} forecasts": system._issued[name].digest for name in system.sources if name in system._issued}
