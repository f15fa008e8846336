"""Loading a site, built in or a user's own."""

import copy
import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..data.fluctuation import own_figures
from ..errors import InputError
from ..horizon import SOURCES
from .schema import read_toml, validate
from .sources import Demand, Renewable
from .system import System

logger = logging.getLogger("microgrid_env")

Site = str | os.PathLike[str] | Mapping[str, Any] | System

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parents[1] / "sites").glob("*.toml"))}

_KEY = re.compile(r"(?:(?P<table>\w+)(?P<which>\[\d+\]|\..+)?\.)?(?P<name>.*)", re.DOTALL)


def load_system(name_or_path: Site, changes: Mapping[str, Any] | None = None, *, data: Any = None) -> System:
    """Load `"klfn"`, `"cigre"`, a site file or a dict with its keys. Raises `InputError` on any fault.

    `changes` replaces settings, as in `{"battery.energy_kwh": 2000}`. That reaches every battery;
    `battery.NAME.energy_kwh` or `battery[2].energy_kwh` reaches one.

    `data` stands in for files: a DataFrame with the sources' columns, or a dict that gives "demand",
    "wind" or "solar" a DataFrame, a Series or an array.
    """
    if isinstance(name_or_path, System):
        if changes or data is not None:
            raise InputError("changes and data apply to a site file, not to a system that is already loaded")
        return name_or_path
    if isinstance(name_or_path, Mapping):
        origin, folder, settings = "site", Path(), copy.deepcopy(dict(name_or_path))
    else:
        path = BUILT_IN.get(str(name_or_path).lower(), Path(name_or_path))
        if not path.is_file():
            raise InputError(f"{path}: no such site; give {', '.join(BUILT_IN)} or the path of a site file")
        origin, folder, settings = str(name_or_path), path.parent, read_toml(path)
    for key, value in (changes or {}).items():
        _change(settings, key, value)
    given = {} if data is None else _attach(settings, data)
    system = validate(System, settings, f"{origin} with {', '.join(changes)} set" if changes else origin)
    if system.has_dynamics and (hunting := [g.name for g in system.generators if g.hunts]):
        advice = "check inertia_seconds, governor_seconds, engine_seconds and droop"
        logger.warning("%s: running alone, %s would swing ever more; %s", origin, ", ".join(hunting), advice)
    measured = {name: source for name, source in system.sources.items() if source.is_measured}
    if not measured:
        return _with_own_errors(system)

    from ..data.load import Loader  # pandas is slow to import, and generated days need none

    loader = Loader(measured, folder, system.timezone, given)
    loaded = {}
    try:
        for name in measured:
            loaded[name] = loader.load(name)
        for name in measured:
            system._measured[name] = loader.place(name, loaded)
            _check_size(system, name, origin)
    except InputError as error:
        raise InputError(f"{origin}: {name}: {error}") from None
    system = _with_own_errors(_with_own_fluctuations(system))
    system._origin = None if given else (system.model_dump_json(), _with_whole_paths(settings, folder.resolve()))
    return system


def settings_of(system: System) -> dict[str, Any]:
    """What `load_system` would make this system from."""
    if not system.measured:
        return system.model_dump(mode="json", by_alias=True, exclude_none=True)
    if system._origin is None or system._origin[0] != system.model_dump_json():
        raise TypeError(f"{system.name} was not loaded from files alone, so no settings describe it")
    return system._origin[1]


def _with_whole_paths(settings: Any, folder: Path) -> Any:
    from ..data.files import PACKAGED

    if isinstance(settings, list):
        return [_with_whole_paths(own, folder) for own in settings]
    if not isinstance(settings, dict):
        return settings
    table = {key: _with_whole_paths(own, folder) for key, own in settings.items()}
    if names := table.get("file"):
        names = [names] if isinstance(names, str) else names
        table["file"] = [own if own.startswith((PACKAGED, "~")) else str(folder / own) for own in names]
    return table


def generators_alone(system: System) -> System:
    """The same site without wind, solar and batteries."""
    alone = system.model_copy(update={"wind": None, "solar": None, "batteries": ()})
    alone._measured = {name: own for name, own in system.measured.items() if name == "demand"}
    alone._fluctuation_basis = {"demand": system.fluctuation_basis["demand"]}
    return alone


def _attach(settings: dict[str, Any], data: Any) -> dict[str, Any]:
    """Make the sources that `data` covers measured ones, and return each one's data."""
    if not isinstance(data, Mapping):
        names = [str(name).strip().lower() for name in getattr(data, "columns", [])]
        tables = {name: settings[name] for name in SOURCES if isinstance(settings.get(name), dict)}
        covered = [name for name, own in tables.items() if _columns_of(own, name) <= set(names)]
        if not covered:
            raise InputError("data: should be a dict by source, or a DataFrame with a source's column")
        for name in covered:
            tables[name].setdefault("column", name)
        data = dict.fromkeys(covered, data)
    for name, own in data.items():
        if name not in SOURCES or not isinstance(table := settings.setdefault(name, {}), dict):
            raise InputError(f"data: the keys should be among {', '.join(SOURCES)}, got {name!r}")
        of_columns = () if hasattr(own, "columns") else ("column", "part", "where")
        for key in ("file", *Demand.generated_by, *Renewable.generated_by, *of_columns):
            table.pop(key, None)
        table.setdefault("unit", "kW")
    return dict(data)


def _columns_of(table: dict[str, Any], default: str) -> set[str]:
    parts = [own for own in table.get("part", ()) if isinstance(own, dict)] or [table]
    columns = [own.get("column", table.get("column", default)) for own in parts]
    return {str(one).strip().lower() for own in columns for one in (own if isinstance(own, list) else [own])}


def _check_size(system: System, name: str, origin: str) -> None:
    """Point out a unit that is off by 1000. Too much wind or solar was refused while it was read."""
    source, peak_kw = system.sources[name], system.measured[name].peak_kw
    plant_kw = sum(g.max_kw for g in system.generators) + sum(b.power_kw for b in system.batteries)
    size_kw = source.capacity_kw if isinstance(source, Renewable) else plant_kw
    problem = f"in {source.readings[0].unit or 'kW'}, the peak is {peak_kw:.4g} kW for a plant of {size_kw:g} kW"
    if name == "demand" and (peak_kw == 0 or peak_kw > 100 * size_kw > 0):
        raise InputError(f"{problem}; " + ("the unit looks off by a factor of 1000" if peak_kw else "check column"))
    if 0 < peak_kw < size_kw / 200:
        logger.warning("%s: %s: %s; is the unit off by a factor of 1000?", origin, name, problem)


def _with_own_fluctuations(system: System) -> System:
    """Replace Table II's figures by the site's own, where it states none."""
    estimated = {}
    for name, series in system.measured.items():
        source = system.sources[name]
        if "fluctuation" not in source.model_fields_set:
            figures, system._fluctuation_basis[name] = own_figures(series, source)
            estimated[name] = source.model_copy(update={"fluctuation": figures})
    return system.model_copy(update=estimated)


def _with_own_errors(system: System) -> System:
    """Replace Table I's figures by the errors of forecasts from the site's history, where it states none."""
    if system.forecasts != "history":
        return system
    from ..days.profiles import Profiles  # which needs the compiler

    profiles, measured = Profiles(system), {}
    for name, source in system.sources.items():
        first, hour, day = profiles.history_errors(name)
        hour = source.forecast_error[0] if hour is None else hour
        own = {"first_interval_error": first or 0.0, "forecast_error": (hour, hour if day is None else day)}
        measured[name] = source.model_copy(update={k: v for k, v in own.items() if k not in source.model_fields_set})
    return system.model_copy(update=measured)


def _change(settings: dict[str, Any], key: str, value: Any) -> None:
    table, which, name = _KEY.fullmatch(key.strip()).group("table", "which", "name")  # type: ignore[union-attr]
    if table == "economics":
        settings.setdefault(table, {})
    found = settings.get(table) if table else settings
    tables = found if isinstance(found, list) else [found] if isinstance(found, dict) else []
    if part := re.fullmatch(r"\.part\[([1-9]\d*)\]", which or ""):
        tables = [own for t in tables for own in t.get("part", [])[int(part[1]) - 1 :][:1]]
    elif which:
        tables = [t for i, t in enumerate(tables, 1) if which[1:] in (f"{i}]", t.get("name", table))]
    if not tables:
        raise InputError(f"{key}: the site has no {table}{which or ''} to change")
    for own in tables:
        own[name] = value
