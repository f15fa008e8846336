"""What was understood of a site and its data."""

import datetime as dt
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from microgrid_env import InputError, System
from microgrid_env.horizon import SOURCES, STEP_SECONDS, STEPS_PER_DAY, WINDOW_MINUTES
from microgrid_env.interface import Calendar, Profiles, Series, measure_fluctuation

from .tables import repairs_text, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 1500  # in a panel of the plot


def _series(system: System) -> dict[str, Series]:
    """The measured data, and for a generated source the 5-minute means of the reference day."""
    found = dict(system.measured)
    if generated := [name for name in system.sources if name not in found]:
        start = min((series.start for series in found.values()), default=0)
        found |= {name: Series(start, STEP_SECONDS, Profiles(system).reference_day(name)) for name in generated}
    return {name: found[name] for name in system.sources}


def describe(system: System) -> dict[str, Any]:
    calendar, everything = Calendar(system, STEPS_PER_DAY), _series(system)
    found: dict[str, Any] = {"format_version": 1, "name": system.name, "timezone": system.timezone}
    for name in SOURCES:
        if (series := everything.get(name)) is None:
            found[name] = None
            continue
        source, measured = system.sources[name], name in system.measured
        found[name] = {
            "measured": measured,
            "start": calendar.iso(series.start) if measured else None,
            "end": calendar.iso(series.end) if measured else None,
            "step_seconds": series.step_seconds,
            "mean_kw": series.mean_kw,
            "peak_kw": series.peak_kw,
            "energy_kwh": float(np.nansum(series.kw)) * series.step_seconds / 3600,
            "gaps": [{"start": calendar.iso(first), "end": calendar.iso(last)} for first, last in series.gaps],
            "repairs": series.repairs,
            "notes": list(series.notes),
            "measured_fluctuation": measure_fluctuation(series) if measured else [None] * 4,
            "fluctuation": list(source.fluctuation),
            "fluctuation_basis": list(system.fluctuation_basis[name]),
            "first_interval_error": source.first_interval_error,
            "forecast_error": list(source.forecast_error),
        }
    try:
        found["whole_days"], found["problem"] = calendar.count_days() if system.measured else None, None
    except InputError as error:
        found["whole_days"], found["problem"] = 0, str(error)
    units = {"generators": system.generators, "batteries": system.batteries}
    return found | {kind: [unit.model_dump() for unit in own] for kind, own in units.items()}


def as_text(found: dict[str, Any]) -> list[Any]:
    sources = {name: found[name] for name in SOURCES if found[name]}

    def fluctuation(own: dict[str, Any], i: int) -> str:
        seen, basis = own["measured_fluctuation"][i], own["fluctuation_basis"][i]
        how = f"extended from {own['step_seconds']:,} s" if basis == "extended" else basis
        return f"{own['fluctuation'][i]:.1%} {how}" + (
            f" (data: {seen:.1%})" if seen is not None and basis != "measured" else ""
        )

    cells = {
        name: [
            *((own[key] or "generated")[:16].replace("T", " ") for key in ("start", "end")),
            f"{own['step_seconds']:,}",
            *(f"{own[key]:,.1f}" for key in ("mean_kw", "peak_kw", "energy_kwh")),
            f"{len(own['gaps']):,}",
            f"{sum(own['repairs'].values()):,}",
            *(fluctuation(own, i) for i in range(4)),
            " / ".join(f"{error:.0%}" for error in (own["first_interval_error"], *own["forecast_error"])),
        ]
        for name, own in sources.items()
    }
    labels = ["Start", "End", "Step, s", "Mean, kW", "Peak, kW", "Energy, kWh", "Gaps", "Repairs"]
    labels += [f"Fluctuation, {minutes} min" for minutes in WINDOW_MINUTES] + ["Forecast error, now / 1 h / 24 h"]
    rows = [list(row) for row in zip(labels, *cells.values(), strict=True)]
    parts: list[Any] = [text_table(["", *cells], rows, f"{found['name']} ({found['timezone']})")]
    for name, own in sources.items():
        parts += [f"{name}: no data from {gap['start']} to {gap['end']}" for gap in own["gaps"][:5]]
        parts += [f"{name}: --json lists the other {len(own['gaps']) - 5} gaps"] * (len(own["gaps"]) > 5)
        parts += [f"{name}: {note}" for note in (repairs_text(own["repairs"]), *own["notes"]) if note]
    if any("assumed" in own["fluctuation_basis"] for own in sources.values()):
        parts.append("Assumed figures are the paper's Table II: there is no data, or too little.")
    parts += [f"Generator {g['name']}: {g['min_kw']:g} to {g['max_kw']:g} kW" for g in found["generators"]]
    parts += [f"Battery {b['name']}: {b['power_kw']:g} kW, {b['energy_kwh']:g} kWh" for b in found["batteries"]]
    if found["whole_days"] is not None:
        parts.append(found["problem"] or f"Whole days that can be run: {found['whole_days']}")
    return parts


def plot(system: System) -> "Figure":
    """Each source over all its data, and its mean day by the local clock, in which a wrong time zone shows."""
    import matplotlib.dates as dates
    import pandas as pd
    from matplotlib.figure import Figure

    from microgrid_env.drawing import plain

    everything, zone = _series(system), ZoneInfo(system.timezone)
    figure = Figure(figsize=(11, 0.6 + 2.2 * len(everything)), layout="constrained")
    figure.suptitle(plain(system.name))
    grid = figure.subplots(len(everything), 2, width_ratios=[3, 1], squeeze=False)
    for (whole, day), (name, series) in zip(grid, everything.items(), strict=True):
        if name not in system.measured:
            whole.stairs(series.kw, np.linspace(0, 24, STEPS_PER_DAY + 1))
            whole.set(ylabel=f"{name}, kW", xlabel="hour of the generated reference day", xlim=(0, 24))
            day.set_axis_off()
            continue
        size = -(-len(series.kw) // _MOST_POINTS)
        groups = pd.Series(series.kw).groupby(np.arange(len(series.kw)) // size).agg(["min", "mean", "max"])
        times = pd.to_datetime(series.start + series.step_seconds * size * groups.index, unit="s", utc=True)
        whole.fill_between(times, groups["min"], groups["max"], alpha=0.3, linewidth=0)
        whole.plot(times, groups["mean"], linewidth=0.7)
        for first, last in series.gaps[:200]:
            whole.axvspan(
                *(dt.datetime.fromtimestamp(time, dt.UTC) for time in (first, last)), color="#d62839", alpha=0.3
            )
        whole.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=zone))
        whole.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
        whole.set(ylabel=f"{name}, kW", ylim=(0, None))
        some = np.arange(0, len(series.kw), len(series.kw) // 200_000 + 1)
        middles = pd.to_datetime(series.start + series.step_seconds * (some + 0.5), unit="s", utc=True)
        hourly = pd.Series(series.kw[some]).groupby(middles.tz_convert(zone).hour).mean().reindex(range(24))
        day.stairs(hourly, range(25), baseline=None, linewidth=1.5)
        day.set(xlim=(0, 24), ylim=(0, 1.1 * hourly.max() or 1), xticks=range(0, 25, 6), xlabel="mean day, local hour")
    return figure
