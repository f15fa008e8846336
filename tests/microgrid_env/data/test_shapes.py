"""Wide tables, meters, sums, archives and other years: made-up data in the shape of real exports."""

import bz2
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import CLEAN, KW, START, TIMES, assert_clean, lines
from helpers import outside_file
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pytest import approx

from microgrid_env import InputError, System, load_system
from microgrid_env.env import MicrogridEnv

STEP = pd.Timedelta("15min")

DAY = TIMES[:96]

BERLIN = {"site": {"timezone": "Europe/Berlin"}, "column": None}

NAMES = {
    "starts": [f"{t:%H:%M}" for t in DAY],
    "ends": [f"{(t + STEP).hour}:{t + STEP:%M}" for t in DAY],
    "ends to 24": [f"{m // 60}:{m % 60:02}" for m in range(15, 1441, 15)],
    "ranges": [f"{t:%H:%M}-{t + STEP:%H:%M}" for t in DAY],
    "am and pm": [f"{t:%I:%M %p}" for t in DAY],
    "with a unit": [f"kW {t:%H:%M}" for t in DAY],
    "numbers": [str(n) for n in range(1, 97)],
}


def row(*cells):
    return ",".join(str(cell) for group in cells for cell in np.atleast_1d(group))


@pytest.mark.parametrize("names", NAMES)
def test_a_day_to_each_row_is_a_series(read, names):
    days = zip(["03/12/2024", "03/13/2024"], KW.reshape(2, -1), strict=True)
    content = ["Meter 5", row("No", "Date", NAMES[names], "Total"), *(row(5, day, kw, kw.sum()) for day, kw in days)]
    assert_clean(read(content, column=None))


def test_a_wide_table_may_hold_several_meters(read):
    days = zip(["2024-03-12", "2024-03-13"], KW.reshape(2, -1), strict=True)
    content = [row("Kind", "Date", NAMES["ends"])]
    content += [row(kind, day, kw * share) for day, kw in days for kind, share in (("PV", 0.1), ("Use", 1))]
    with pytest.raises(InputError, match="where"):
        read(content, column=None)
    assert_clean(read(content, column=None, where={"Kind": "Use"}))


AGAIN = NAMES["ranges"][8:12]

FORMS = {  # the header, and a row from its day's values
    "ragged": (NAMES["ranges"], lambda kw: kw),
    "ragged with a total": ([*NAMES["ranges"], "Total"], lambda kw: [*kw, sum(kw)]),
    "a hundred, packed": (range(1, 101), lambda kw: [*kw, *[""] * (100 - len(kw))]),
    "the hour twice": (
        [*NAMES["ranges"][:12], *AGAIN, *NAMES["ranges"][12:]],
        lambda kw: [*kw[: 8 if len(kw) == 92 else 12], *[""] * (100 - len(kw)), *kw[8 if len(kw) == 92 else 12 :]],
    ),
    "the hour again at the end": (
        [*NAMES["ranges"], *AGAIN],
        lambda kw: {92: [*kw[:8], *[0] * 4, *kw[8:]], 96: kw, 100: [*kw[:12], *kw[16:], *kw[12:16]]}[len(kw)],
    ),
}


def around_a_change(first, form):
    times = pd.date_range(first, pd.Timestamp(first) + pd.Timedelta("3D"), freq=STEP, tz="Europe/Berlin")[:-1]
    kw, (names, cells) = 100 + np.arange(len(times)) * 7 % 61, FORMS[form]
    rows = [row(day, cells(kw[times.date == day].tolist())) for day in sorted(set(times.date))]
    return [row("Date", list(names)), *rows], times, kw


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_days_of_92_and_100_values_follow_the_clock(read, first, form):
    content, times, kw = around_a_change(first, form)
    series = read(content, **BERLIN).measured["demand"]
    assert series.start == times[0].timestamp() and series.kw.tolist() == kw.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_day_of_100_values_asks_for_the_zone(read, form):
    content, _, kw = around_a_change("2024-10-26", form)
    with pytest.raises(InputError, match=r"line 3: has the values of a 25-hour day.*set timezone"):
        read(content, column=None)
    assert read(content, column=None, timezone="Europe/Berlin").measured["demand"].kw.tolist() == kw.tolist()


def test_hours_may_be_written_in_japanese(read):
    content = lines(
        lambda t: f"{t:%Y年%m月%d日},{t.hour}時", header=("日付", "時刻", "Load"), times=TIMES[::4], kw=KW[::4]
    )
    assert read(content, encoded="cp932").measured["demand"].kw == approx(KW[::4])


def test_a_header_far_below_the_first_rows_is_found(read):
    times = pd.date_range("2024-03-12", periods=9000, freq="min")
    header, *rows = lines(times=times, kw=np.resize(KW, 9000))
    assert read([*rows[:8000], header, *rows[8000:]]).measured["demand"].kw == approx(np.resize(KW, 9000))


def test_a_village_s_log_loads_whole_by_its_column_names():
    names = {"demand.column": "Village Load", "wind.column": "Wind Output"}
    series = load_system(outside_file("chevak/site.toml"), names).measured["demand"]
    assert series.start == pd.Timestamp("2017-01-01", tz="America/Anchorage").timestamp()
    assert series.mean_kw == approx(342.6, abs=0.1)  # without the two hours in which its logger froze


@pytest.mark.parametrize("closing", [["Totals,{sum}"], [",{sum}"], ["Sum,{sum}", "Average,1000"]])
def test_a_closing_total_is_no_data_where_there_are_no_stamps(read, closing):
    content = ["n,Load", *(f"{n},{kw}" for n, kw in enumerate(KW)), *(line.format(sum=KW.sum()) for line in closing)]
    assert_clean(read(content, start="2024-03-12", step_seconds=900))


def test_a_1904_workbook_counts_its_days_from_1904(read, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for cells in [("time", "Load"), *zip((TIMES - pd.Timestamp("1904")) / pd.Timedelta("1D"), KW, strict=True)]:
        book.active.append(cells)
    book.save(tmp_path / "data.csv")
    assert_clean(read(None))


def test_archives_are_read_and_damaged_ones_named(read, tmp_path):
    path, text = tmp_path / "data.csv", "\n".join(CLEAN).encode()
    for packed in (gzip.compress(text), bz2.compress(text)):
        path.write_bytes(packed)
        assert_clean(read(None))
        path.write_bytes(packed[:-40])
        with pytest.raises(InputError, match="cannot be read"):
            read(None)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        members = {"a.csv": CLEAN[:99], "b.csv": [CLEAN[0], *CLEAN[99:]], "__MACOSX/._a.csv": "x", "notes.pdf": "x"}
        for name, member_lines in members.items():
            archive.writestr(name, "\n".join(member_lines))
    assert_clean(read(None))


@pytest.mark.parametrize(
    ("head", "message"),
    [(b"\x89HDF\r\n\x1a\n", "netCDF or HDF5.*xarray"), (b"CDF\x01", "netCDF"), (b"100,NEM12,2024", "NEM12.*nemreader")],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(read, tmp_path, head, message):
    (tmp_path / "data.csv").write_bytes(head)
    with pytest.raises(InputError, match=message):
        read(None)


EDGES = TIMES.append(TIMES[-1:] + STEP)

TOTALS = np.append(0, KW.cumsum() / 4)

METER = {"unit": "kWh", "running_total": True}


def with_value(values, where, value):
    values = values.copy()
    values[where] = value
    return values


@pytest.mark.parametrize(
    ("totals", "exact"),
    [
        (TOTALS + 123_456, True),
        ((TOTALS + 980_000) % 1e6, True),
        ((TOTALS + 50_000) % 65_536, True),
        (TOTALS - np.where(np.arange(193) > 96, TOTALS[96], 0), True),
        (TOTALS + np.where(np.arange(193) > 96, 7e6, 0), False),
        (TOTALS + np.where(np.arange(193) > 96, 3e4, 9e5), False),
        (with_value(TOTALS + 5e4, slice(50, 52), 0), False),
        (with_value(TOTALS + 5e4, 50, 9e8), False),
        (with_value(TOTALS + 5e4, slice(50, 52), np.nan), False),
    ],
    ids=["plain", "rollover", "16 bits", "daily", "new meter", "new lower meter", "dropout", "spike", "short gap"],
)
def test_a_running_total_gives_the_power_between_its_readings(read, totals, exact):
    series = read(lines(number="{:.3f}", times=EDGES, kw=totals), **METER).measured["demand"]
    assert series.start == START and series.kw == approx(KW, rel=1e-6 if exact else 0.08)
    assert series.kw.sum() == approx(KW.sum(), rel=1e-4) and (exact or series.repairs)


def test_a_running_total_keeps_a_long_gap_and_is_not_misled_by_jitter(read):
    seconds = 900 * np.arange(193) + np.random.default_rng(0).integers(0, 60, 193)
    content = lines(number="{:.3f}", times=TIMES[0] + pd.to_timedelta(seconds, "s"), kw=seconds / 3600 * 800)
    kw = read(content[:41] + content[61:], **METER).measured["demand"].kw
    assert kw == approx(with_value(np.full(192, 800.0), slice(39, 60), np.nan), nan_ok=True, rel=1e-4)


def test_columns_add_up_each_with_its_own_error_codes(read):
    content = ["time,G1,G2,Battery", *(f"{t},{kw},300,-300" for t, kw in zip(TIMES, KW, strict=True))]
    content[9] = content[9].replace(",300,", ",-9999,")
    assert_clean(plant := read(content, column=["G1", "G2", "Battery"]))
    assert System.model_validate(plant.model_dump(by_alias=True)).demand.column == ("G1", "G2", "Battery")


def test_parts_have_their_own_steps_units_and_signs_and_share_their_gaps(read, tmp_path):
    fine = pd.date_range(TIMES[0], periods=3 * 192, freq="5min")
    pv = lines(header=("t", "PV"), times=fine, kw=np.tile([1e5, 2e5, 6e5], 192))
    (tmp_path / "pv.csv").write_text("\n".join(pv[:31] + pv[61:]))
    content = ["time,Net,Charging", *(f"{t},{(kw - 300 + 50) / 4},50" for t, kw in zip(TIMES, KW, strict=True))]
    parts = [
        {"column": "Net", "unit": "kwh"},
        {"file": str(tmp_path / "pv.csv"), "column": "PV", "unit": "W"},
        {"column": "Charging", "scale": -1},
    ]
    series = read(content, part=parts, scale=2).measured["demand"]
    assert series.kw == approx(with_value(2 * KW, slice(10, 20), np.nan), nan_ok=True)


def test_where_picks_rows_before_the_clock_change_is_read(read):
    times = pd.date_range("2024-10-26", periods=192, freq=STEP, tz="Europe/Berlin")
    rows = [f"{t:%F %T},{n}.0,{kw * n}" for t, kw in zip(times, KW, strict=True) for n in (1, 2)]
    series = read(["time,meter,Load", *rows], **BERLIN, where={"meter": 1}).measured["demand"]
    assert series.kw == approx(KW)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": "IMPORT"}, "where: should be like"),
        ({"valid_range": [5, 1]}, r"valid_range: should be \[low, high\]"),
        ({"valid_range": [5]}, "valid_range: should be a list of 2"),
        ({"running_total": True}, "running_total needs a unit of energy"),
        ({"column": ["Load", "Load"]}, "added twice"),
        ({"part": [{"colum": "x"}]}, r"part\[1\].colum: unknown key \(did you mean column"),
        ({"part": [{}, {"unit": "hp"}]}, r"part\[2\].unit: should be one of"),
        ({"part": [{}, {"column": "x"}]}, "part 2: .*no column 'x'"),
    ],
)
def test_a_wrong_key_for_reading_is_named(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **settings)


def test_an_overlay_goes_by_day_of_the_year_and_keeps_the_sun_s_time(read, tmp_path):
    old = pd.date_range("2021-07-01", "2022-07-01", freq="h", tz="Europe/Berlin")[:-1]
    winter = old.tz_convert("Etc/GMT-1")
    (tmp_path / "old.csv").write_text(
        "\n".join(lines(times=old, kw=100 * winter.month + winter.day + winter.hour / 100, number="{}"))
    )
    wind = {
        "file": str(tmp_path / "old.csv"),
        "unit": "kW",
        "capacity_kw": 1300,
        "overlay": True,
        "running_total": False,
    }
    new = pd.date_range("2024-01-01", periods=366 * 24, freq="h", tz="Etc/GMT-1")
    plant = read(
        lines("%F %T%z", times=new, kw=np.resize(KW, len(new))), site={"timezone": "Europe/Berlin", "wind": wind}
    )
    day = np.where((new.month == 2) & (new.day == 29), 28, new.day)
    assert plant.measured["wind"].start == plant.measured["demand"].start
    assert plant.measured["wind"].kw == approx(100 * new.month + day + new.hour / 100)


def test_a_year_is_not_refused_for_a_few_rows(read):
    times = pd.date_range("2023-01-01", periods=8760, freq="h")
    kw = np.maximum(np.resize(KW, 8760) - 800, -30)  # with a standby draw
    content = lines(times=times, kw=with_value(with_value(kw, [90, 3000], -700), [500, 501, 7000], 6553.5))
    content[2000], content[4000] = f"{times[1999]},1.2.3", "2023-0\x00,5"
    series = read(content, source="wind", capacity_kw=600).measured["wind"]
    assert series.kw == approx(np.maximum(kw, 0), abs=60) and series.kw.sum() == approx(kw.clip(0).sum(), rel=1e-4)
    assert [series.repairs[key] for key in ("spikes dropped", "unreadable values dropped")] == [5, 1]
    assert "line 92 (-700), line 502 (6553.5)" in series.notes[0]


@pytest.mark.parametrize("stray", [["2024-03-31 02:00:00,5"], [f"2024-03-31 02:{m}:00," for m in ("00", 15, 30, 45)]])
def test_a_stray_row_in_the_skipped_hour_is_dropped_and_counted(read, stray):
    content = lines(times=pd.date_range("2024-03-31", periods=192, freq=STEP, tz="Europe/Berlin"))
    series = read([*content[:9], *stray, *content[9:]], **BERLIN).measured["demand"]
    assert series.kw == approx(KW) and list(series.repairs.values()) == [len(stray)]


@pytest.mark.parametrize("step", [1, 10, 60])
@pytest.mark.parametrize("late", [8, 31, 45])
def test_a_log_that_starts_seconds_after_midnight_runs_from_midnight(read, step, late):
    times = pd.date_range(f"2024-03-12 00:00:{late}", periods=3600 // step, freq=f"{step}s")
    env = MicrogridEnv(read(lines(times=times, kw=np.resize(KW, len(times)))), hours=1)
    assert env.reset(seed=0, options={"start": "2024-03-12"})[1]["start"].startswith("2024-03-12T00:00:00")
