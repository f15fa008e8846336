"""One column of one or more tables, as a regular series in kW."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..horizon import Floats
from ..site.reading import zone_named
from ..site.series import Series
from ..site.sources import Solar, Source
from .doubts import check_not_a_register, check_unit, check_wind_speeds
from .mixed import alternating_tags, mixed_meters
from .outages import STUCK_SINCE, outage_note, stuck
from .outliers import drop_error_codes, drop_spikes, limits_of
from .power import to_kw
from .register import differences
from .regular import fill_nights, fill_short_gaps, on_grid, sleeps_at_night, trimmed, usual_step
from .rows import RowReader, Rows
from .services import at_middles
from .table import MOST_ROWS, Table


def read_series(tables: Sequence[Table], source: Source, is_part: bool, reader: RowReader, site_zone: str) -> Series:
    """`source` has one column and no parts. Only a part's values may be far below 0."""
    if source.unit is None:
        raise InputError(f"unit is required: one of {', '.join(source.units)}")
    if isinstance(source, Solar) and not is_part and (source.tilt_deg, source.azimuth_deg) != (None, None):
        raise InputError("tilt_deg and azimuth_deg apply to whole weather files only, with no column or unit")
    repairs: Counter[str] = Counter()
    notes: list[str] = []
    all_rows = [rows for table in tables if (rows := reader.read(table, source, repairs, notes))]
    if reader.until is not None and source.start:
        all_rows = _counted_until(reader.until, all_rows, source, site_zone)
    if not all_rows:
        raise InputError("the log holds nothing from before that time; `inspect` shows when it begins")
    source = all_rows[0].source
    if not source.where and (alternating := alternating_tags(all_rows[0].table, source)):
        raise InputError(alternating)
    try:
        start, step, values, ends_stuck = _regular(all_rows, source, is_part, site_zone, repairs, notes)
        if all_rows[0].are_instants and isinstance(source, Solar):
            values = at_middles(values, 0)
        series = finish(start, step, values, source, repairs, notes, all_rows[0].typical_offset)
    except InputError:
        if cause := None if source.start or source.duplicates else mixed_meters(all_rows, source):
            raise cause from None
        raise
    series = dataclasses.replace(
        series, is_zone_assumed=all_rows[0].is_zone_assumed, final_outage=STUCK_SINCE if ends_stuck else None
    )
    if source.duplicates and repairs["repeated rows dropped"] and (cause := mixed_meters(all_rows, source)):
        return series.with_note(f'duplicates = "{source.duplicates}" may hide a fault: {cause}')
    return series


def _counted_until(until: int, all_rows: Sequence[Rows], source: Source, site_zone: str) -> list[Rows]:
    """Of rows that are counted from `start`, those that were complete by then."""
    assert source.step_seconds
    are_ends = source.stamps == "end" or source.running_total
    left = int((until - source.start_time(site_zone)) // source.step_seconds) + are_ends
    kept = []
    for rows in all_rows:
        if left > 0:
            kept.append(rows._replace(indices=rows.indices[:left], times=rows.times[:left], values=rows.values[:left]))
        left -= len(rows.times)
    return kept


def _regular(
    all_rows: Sequence[Rows], source: Source, is_part: bool, site_zone: str, repairs: Counter[str], notes: list[str]
) -> tuple[int, int, Floats, bool]:
    """The start, the step, a value for each step in the file's unit, and whether the last reading was stuck."""
    times, values = (np.concatenate([getattr(rows, key) for rows in all_rows]) for key in ("times", "values"))
    if len(times) > MOST_ROWS:
        raise InputError(f"the files have {len(times):,} rows; the limit is {MOST_ROWS:,}")
    firsts = np.cumsum([0, *(len(rows.times) for rows in all_rows)])

    def place(index: int) -> tuple[str, int]:
        k = int(np.searchsorted(firsts, index, side="right")) - 1
        return all_rows[k].table.origin, all_rows[k].table.line(int(all_rows[k].indices[index - firsts[k]]))

    def fault(index: int, problem: str) -> InputError:
        return InputError("{}, line {}: {}".format(*place(index), problem))

    source = source.model_copy(update={"stamps": "end" if all_rows[0].ends else "start"})
    if source.start and source.step_seconds:
        times = source.start_time(site_zone) + source.step_seconds * np.arange(float(len(values)))
    drop_error_codes(values, source, is_part, repairs)
    intervals = np.diff(np.unique(times[:10_000]))
    row_seconds = usual_step(intervals) if len(intervals) else source.step_seconds or 3600
    for rows in all_rows:
        check_unit(rows.table.origin, rows.named_unit, source, 3600 if source.running_total else row_seconds)
    if source.running_total:
        return *differences(times, values, source, is_part, fault, repairs, notes), False
    check_not_a_register(values[np.argsort(times, kind="stable")], row_seconds, source)
    is_stuck = np.zeros(len(values), bool) if is_part else stuck(values, row_seconds, source)
    ends_stuck = bool(is_stuck[times.argmax()])
    if is_stuck.any():
        notes.append(outage_note("repeated one reading", times[is_stuck], row_seconds, zone_named(site_zone)))
        repairs["stuck readings dropped"] += int(is_stuck.sum())
        values[is_stuck] = np.nan
    longest = max(row_seconds, source.step_seconds or 0) if source.is_energy else row_seconds
    drop_spikes(values, limits_of(values, source, longest, is_part), source, place, repairs, notes)
    if source.is_speed and all_rows[0].named_unit != source.unit:
        check_wind_speeds(values, row_seconds, source)
    if source.start and source.step_seconds:
        start = int(times[0]) - (source.step_seconds if source.stamps == "end" else 0)
        return start, source.step_seconds, values, ends_stuck
    return *on_grid(times, values, source, fault, repairs), ends_stuck


def finish(
    start: int, step: int, values: Floats, source: Source, repairs: Counter[str], notes: list[str], typical: int | None
) -> Series:
    """Fill what is safe to fill, and convert to kW."""
    if np.isnan(values).all():
        advice = "; check valid_range" if source.valid_range else ""
        raise InputError(f"the data holds nothing but missing values{advice}")
    first, kept = trimmed(values)
    repairs["missing values at the ends left out"] += len(values) - len(kept)
    may_sleep = isinstance(source, Solar) and "daylight_only" not in source.model_fields_set
    if source.daylight_only or (may_sleep and sleeps_at_night(kept, step)):
        fill_nights(kept, step, repairs)
    fill_short_gaps(kept, step, source, repairs)
    kw = to_kw(kept, step, source, notes)
    return Series(start + step * first, step, kw, dict(+repairs), tuple(notes), typical)
