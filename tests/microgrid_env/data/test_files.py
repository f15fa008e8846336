"""One series, saved in the ways that people, spreadsheets and loggers save it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import CLEAN, KW, START, TIMES, assert_clean, edited, lines, pv_watts
from helpers import battery, generator
from pytest import approx

from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv


def german(value):
    return f"{value:,.1f}".translate(str.maketrans(",.", ".,"))


def hour_24(time):
    end = time + pd.Timedelta("15min")
    return f"{time:%Y-%m-%d} 24:00" if end == end.normalize() else f"{end:%Y-%m-%d %H:%M}"


JITTER = pd.to_timedelta(np.random.default_rng(0).uniform(-20, 20, len(TIMES)), unit="s")

SAME = {
    "bom": (CLEAN, {"encoded": "utf-8-sig", "newline": "\r\n"}),
    "utf-16": (lines(sep="\t"), {"encoded": "utf-16"}),
    "utf-16 without a mark": (CLEAN, {"encoded": "utf-16-le"}),
    "old mac": (CLEAN, {"newline": "\r"}),
    "cyrillic": (lines(header=("Время", "Нагрузка")), {"encoded": "cp1251", "column": "нагрузка"}),
    "latin-1": (lines(header=("Date", " Énergie ")), {"encoded": "cp1252", "column": "ÉNERGIE"}),
    "german": (["sep=;", *lines("%d.%m.%Y %H:%M", german, ";")], {}),
    "quoted thousands": (lines(number='"{:,.1f}"'), {}),
    "quoted decimal commas": (lines(number=lambda v: f'"{v}"'.replace(".", ",")), {}),
    "spaced thousands": (lines(number=lambda v: german(v).replace(".", "\u202f"), sep=";"), {}),
    "swiss": (lines(number=lambda v: f"{v:,.1f}".replace(",", "'"), sep=";"), {}),
    "unit in the cell": (lines(number="{} kW"), {}),
    "titles and units": (["Load", "Exported,2024-05-01,v2", "", CLEAN[0], "UTC+0,kW", *CLEAN[1:]], {}),
    "repeated header, empty rows, total": ([*CLEAN[:50], ",", "", CLEAN[0], *CLEAN[50:], "Total,19000"], {}),
    "trailing delimiters": ([CLEAN[0], *(line + "," for line in CLEAN[1:])], {}),
    "date and time apart": (lines("%m/%d/%Y,%I:%M %p", header=("Date", "Time", "Load")), {}),
    "time before date": (lines("%H:%M;%d/%m/%y", sep=";", header=("t", "d", "Load")), {}),
    "spaces": (lines(sep="  ", header=("date", "time", "Load")), {}),
    "unnamed time": (lines(header=("", "Load")), {}),
    "row numbers first": ([f"{i or ''},{line}" for i, line in enumerate(CLEAN)], {}),
    "no column named": (CLEAN, {"column": None}),
    "no header": (CLEAN[1:], {"column": 2}),
    "named months": (lines("%d-%b-%Y %H:%M"), {}),
    "unpadded": (lines(lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}"), {}),
    "digits": (lines("%Y%m%d%H%M"), {}),
    "pvgis": (lines("%Y%m%d:%H%M"), {"date_format": "%Y%m%d:%H%M"}),
    "weekday first": (lines("%a %b %d %H:%M:%S %Y"), {"date_format": "%a %b %d %H:%M:%S %Y"}),
    "zone in words": (lines("%Y-%m-%d %H:%M CEST"), {"date_format": "%Y-%m-%d %H:%M CEST"}),
    "own format": (lines("%j/%Y %H:%M"), {"date_format": "%j/%Y %H:%M"}),
    "midnight left out": (lines(lambda t: str(t).removesuffix(" 00:00:00")), {}),
    "excel serials": (lines(lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.5f}"), {}),
    "epoch seconds": (lines(lambda t: int(t.timestamp())), {"site": {"timezone": "Asia/Tokyo"}}),
    "epoch milliseconds": (lines(lambda t: int(t.timestamp() * 1000), header=("", "Load")), {}),
    "24:00": (lines(hour_24), {"stamps": "end"}),
    "offsets": (lines("%Y-%m-%dT%H:%M:%S-07:00", times=TIMES - pd.Timedelta("7h")), {}),
    "zulu": (lines("%Y-%m-%dT%H:%M:%S.000Z"), {"site": {"timezone": "Europe/Paris"}}),
    "the logger's own zone": (lines(times=TIMES + pd.Timedelta("1h")), {"timezone": "Etc/GMT-1"}),
    "newest first": ([CLEAN[0], *CLEAN[:0:-1]], {}),
    "jitter": (lines("%Y-%m-%d %H:%M:%S.%f", times=TIMES + JITTER), {}),
    "repeated rows": ([*CLEAN, *CLEAN[20:30]], {}),
    "bare": ([str(v).replace(".", ",") for v in KW], {"column": None, "start": "2024-03-12", "step_seconds": 900}),
    "bare under a name": (["Load", "kW", *map(str, KW)], {"start": "2024-03-12", "step_seconds": 900}),
    "W": (lines(kw=KW * 1000), {"unit": "W"}),
    "MW": (lines(number="{:.4f}", kw=KW / 1000), {"unit": "mw"}),
    "kWh": (lines(number="{:.3f}", kw=KW / 4), {"unit": "kWh"}),
    "pu": (lines(number="{:.5f}", kw=KW / 2000), {"unit": "p.u.", "base_kw": 2000}),
    "japanese": (lines("%Y年%m月%d日 %H:%M"), {"encoded": "cp932", "column": None}),
    "chinese": (lines(lambda t: f"{t.year}年{t.month}月{t.day}日{t.hour}时{t.minute:02}分"), {"encoded": "gbk"}),
    "korean": (lines("%Y년 %m월 %d일,%H:%M", header=("날짜", "시각", "Load")), {}),
    "fields": (lines("%Y,%m,%d,%H,%M", header=("Year", "Month", "Day", "Hour", "Minute", "Load")), {"column": None}),
    "fields and a clock": (lines("%d,%m,%Y,%H:%M", header=("Day", "Month", "Year", "Time", "Load")), {}),
    "day of the year": (lines("%Y,%j,%H:%M", header=("Year", "DOY", "Clock", "Load")), {}),
    "rows above the first header": ([*CLEAN[1:40], CLEAN[0], *CLEAN[40:90], CLEAN[0], *CLEAN[90:]], {}),
    "one row above it": ([CLEAN[1], CLEAN[0], *CLEAN[2:]], {"column": None}),
    "subtotals": ([*CLEAN[:97], "Daily total,96000", *CLEAN[97:]], {}),
    "seconds late": (lines(times=TIMES + pd.Timedelta("50s")), {}),
    "reversed sign": (lines(kw=-KW), {"scale": -1}),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_series(read, form):
    content, settings = SAME[form]
    assert_clean(read(content, **settings))


@pytest.mark.parametrize(("unit", "kw"), [("W/kWp", KW), ("W/m²", 2 * pv_watts(KW / 2))])
def test_solar_per_kwp_scales_with_capacity(read, unit, kw):
    plant = read(lines(number="{:.2f}", kw=KW / 2), source="solar", unit=unit, capacity_kw=2000)
    assert plant.measured["solar"].kw == approx(kw)


def test_wind_speed_goes_through_hub_height_and_curve(read):
    turbine = {"unit": "m/s", "capacity_kw": 100, "power_curve": [[2, 0], [12, 1], [25, 1]]}
    speeds = lines(times=TIMES[:3], kw=[0.5, 3.5, 13])
    plant = read(speeds, source="wind", hub_height_m=40, shear_exponent=0.5, **turbine)
    assert plant.measured["wind"].kw == approx([0, 50, 0])


def test_workbooks_parquet_lists_and_patterns_give_the_same(read, tmp_path):
    frame = pd.DataFrame({"Load": KW}, TIMES.rename("time"))
    frame.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet(tmp_path / "a.parquet")
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [
        ["Report"],
        [],
        ["Day", "Hour", "Load"],
        *([t.date(), t.time(), v] for t, v in zip(TIMES, KW, strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    frame[100:].to_csv(tmp_path / "part-1.csv"), frame[:110].to_csv(tmp_path / "part-2.csv", sep=";", decimal=",")
    for file in ("a.parquet", "a.xlsx", "part-*.csv", ["part-2.csv", "part-1.csv"]):
        assert_clean(read(None, file=[str(tmp_path / name) for name in np.atleast_1d(file)]))


def test_dataframes_series_and_arrays_give_the_same():
    frame, clock = pd.DataFrame({"demand": KW}, TIMES), {"demand.start": "2024-03-12", "demand.step_seconds": 900}
    for data in (frame, frame.reset_index(), {"demand": frame["demand"]}):
        assert_clean(load_system("klfn", data=data))
    assert_clean(load_system("klfn", clock, data={"demand": KW}))
    assert frame["demand"].tolist() == KW.tolist()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("step", ["15min", "1h"])
def test_local_time_is_read_across_both_clock_changes(read, order, step):
    times = pd.date_range("2024-03-30", "2024-10-29", freq=step, tz="UTC")
    kw = 100.0 + np.arange(len(times)) % 97
    content = lines(times=times.tz_convert("Europe/Paris")[::order], kw=kw[::order])
    series = read(content, site={"timezone": "Europe/Paris"}).measured["demand"]
    assert series.start == times[0].timestamp() and (series.kw == kw).all() and not series.repairs


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (lines("%d/%m/%Y %H:%M")[:50], {}, r"data.csv, line 2: 12/03/2024 could be .* date_format to \"%d/%m/%Y\""),
        ([*CLEAN, "2024-03-12 01:00:00,5"], {}, "line 194: has the time of an earlier row.*duplicates"),
        (lines(number="{:,.0f}", sep="\t", kw=KW + 1000), {}, "line 2: 2,000 could be read in two ways; set decimal"),
        (edited(9, "2024-03-12 02:00:00,1,5"), {}, "line 10: has more values than the header"),
        (edited(9, "2024-03-12 02:00:00,about 5"), {}, "line 10: 'about 5' is not a number"),
        (edited(9, "2024-13-45 02:00:00,5"), {}, "line 10: cannot read the time"),
        (edited(9, "2024-03-12 02:00:00+01:00,5"), {}, "line 10: some times have a UTC offset"),
        (edited(9, "2024-03-12 02:00:00,-700"), {}, "line 10: -700 cannot be right.*missing_values"),
        (edited(9, "2024-03-12 02:00:00,9e9"), {}, "line 10: 9e.09 cannot be right"),
        (edited(9, "9024-03-12 02:00:00,5"), {}, "line 10: this time makes the series longer than the limit"),
        (edited(9, "Load,time"), {}, "line 10: a repeated header has its columns in another order"),
        (lines(times=TIMES + pd.Timedelta("19D")), {"timezone": "Europe/Paris"}, "line 10: .* does not exist"),
        (lines("%F %T,%F %T", header=("local", "utc", "Load")), {}, "set time_column"),
        (CLEAN, {"column": "Power"}, "no column 'Power'; it has 'time', 'Load'"),
        (CLEAN[:97:4] + CLEAN[97:], {"unit": "kWh"}, "line 2: rows come every 3600 s from here.*step_seconds = 3600"),
        (CLEAN, {"step_seconds": 10}, "rows come every 900 s"),
        ([*CLEAN, *lines(times=TIMES + pd.Timedelta("1s"))[1:]], {}, "several sensors"),
        (lines("%y-%m-%d %H:%M"), {}, "could begin with its year"),
        (lines("%y%m%d%H%M"), {}, "far in the future; set date_format"),
        (lines(number="{:,.0f}", sep=";", kw=KW + 1000), {}, "could be read in two ways"),
        (lines(kw=KW.reshape(2, -1).cumsum(axis=1).ravel()), {"unit": "kWh"}, "like a meter's reading"),
        (CLEAN[:1], {}, "no rows of data"),
        (lines(kw=KW.cumsum()), {"unit": "kWh"}, "like a meter's reading"),
        (CLEAN, {"unit": "MW", "site": {"generator": [generator(max_kw=2000)]}}, "off by a factor of 1000"),
        (CLEAN, {"unit": "MW", "source": "solar", "capacity_kw": 1500}, "off by a factor of 1000"),
    ],
)
def test_what_cannot_be_known_is_asked_and_not_guessed(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)


@pytest.mark.parametrize("rows", [6, len(KW)])
@pytest.mark.parametrize(
    ("name", "encoded"),
    [
        *((name, "cp1252") for name in ("Zähler", "Énergie", "Last bei 20 °C", "Last µ")),
        *(("Zähler", encoded) for encoded in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        ("Obciążenie", "cp1250"),
        ("Мощность", "cp1251"),
        ("需要電力", "cp932"),
        ("负荷功率", "gbk"),
    ],
)
def test_a_column_is_found_in_the_usual_encodings(read, name, encoded, rows):
    content = lines(header=("time", name))[: rows + 1]
    assert read(content, encoded=encoded, column=name).measured["demand"].kw == approx(KW[:rows])


def test_a_rare_encoding_is_asked_for_and_changes_no_number(read):
    content = lines(header=("time", "Zähler"))
    with pytest.raises(InputError, match=r"no column 'Zähler'.*set encoding"):
        read(content, encoded="cp850", column="Zähler")
    assert_clean(read(content, encoded="cp850", column="Zähler", encoding="cp850"))
    assert_clean(read(content, encoded="cp850", column=2))


def test_a_stated_encoding_that_does_not_fit_is_refused(read):
    with pytest.raises(InputError, match="cannot be read"):
        read(CLEAN, encoding="utf-16")


def test_settings_settle_dates_and_duplicates(read):
    assert read(lines("%d/%m/%Y %H:%M")[:50], date_format="%d/%m/%Y %H:%M").measured["demand"].start == START
    for rule, kw in {"first": 1000, "last": 500, "mean": 750}.items():
        assert read([*CLEAN, "2024-03-12 00:00:00,500"], duplicates=rule).measured["demand"].kw[0] == kw


def test_days_that_follow_on_in_one_order_only_are_read_so_and_said_to_be(read):
    series = read(lines("%m/%d/%Y %H:%M", times=TIMES - pd.Timedelta("9D"))).measured["demand"]
    assert series.start == START - 9 * 86400 and "month first" in series.notes[0]


def test_a_unit_that_is_far_too_small_is_refused_unless_the_range_confirms_it(read):
    site = {"battery": [battery(power_kw=1500)]}
    with pytest.raises(InputError, match=r"off by a factor of 1000.*valid_range"):
        read(CLEAN, unit="W", site=site)
    assert read(CLEAN, unit="W", site=site, valid_range=[0, 5000]).measured["demand"].peak_kw < 5


def test_short_gaps_error_codes_and_night_values_are_repaired_and_counted(read):
    content = lines(number="{}", times=TIMES[:9], kw=[-2, 100, -9999, "NaN", 400, 0, 600, 9999, 800])
    series = read(content[:6] + content[7:]).measured["demand"]
    assert series.kw.tolist() == [0, 100, 200, 300, 400, 500, 600, 700, 800]
    assert series.repairs == {"error codes dropped": 2, "small negative values set to 0": 1, "missing values filled": 4}


def test_a_long_gap_is_never_filled_and_episodes_avoid_it(read):
    env = MicrogridEnv(read(CLEAN[:20] + CLEAN[40:]))
    assert {env.reset(seed=seed)[1]["start"][:10] for seed in range(4)} == {"2024-03-13"}
    with pytest.raises(InputError, match="demand data has a gap from 2024-03-12 04:45 to 2024-03-12 09:45"):
        env.reset(options={"start": "2024-03-12"})


def test_a_file_beyond_the_limit_is_refused_by_its_size(read, tmp_path):
    with (tmp_path / "data.csv").open("w") as file:
        file.write("\n".join(CLEAN * 100))
        file.truncate(2 * 10**9)  # sparse
    with pytest.raises(InputError, match="the limit is 50,000,000"):
        read(None)


def test_energy_at_two_resolutions_adds_up_on_the_coarser(read):
    content = lines(times=TIMES[:96:4].append(TIMES[96:]), kw=[300] * 24 + [75] * 96)
    assert read(content, unit="kWh", step_seconds=3600).measured["demand"].kw == approx(np.full(48, 300))


def test_hours_may_be_numbered_in_a_column_of_their_own(read):
    hourly = {"header": ("Date", "Hour", "Load"), "times": TIMES[::4], "kw": KW[::4]}
    from_one = lines(lambda t: f"{t:%F},{t.hour + 1}", **hourly)
    for plant in (read(lines(lambda t: f"{t:%F},{t.hour}", **hourly)), read(from_one, stamps="end"), read(from_one)):
        assert (plant.measured["demand"].start, plant.measured["demand"].kw.tolist()) == (START, KW[::4].tolist())


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("before_change", [False, True])
def test_end_stamps_may_show_either_time_as_the_clocks_change(read, day, before_change):
    begins, step = pd.date_range(day, periods=16, freq="15min", tz="UTC"), pd.Timedelta("15min")
    ends = (
        begins.tz_convert("Europe/Berlin").tz_localize(None) + step
        if before_change
        else (begins + step).tz_convert("Europe/Berlin")
    )
    series = read(lines(times=ends, kw=KW[:16]), stamps="end", timezone="Europe/Berlin").measured["demand"]
    assert (series.start, series.kw.tolist()) == (begins[0].timestamp(), KW[:16].tolist())


def test_nights_that_a_logger_leaves_out_are_zero_unless_the_site_says_otherwise(read):
    kw = (100 * np.sin((TIMES.hour + TIMES.minute / 60 - 6) * np.pi / 12)).to_numpy().round(1)
    content, solar = lines(times=TIMES[kw > 0], kw=kw[kw > 0]), {"source": "solar", "capacity_kw": 100}
    assert read(content, **solar).measured["solar"].kw.sum() == approx(kw[kw > 0].sum())
    assert len(read(content, daylight_only=False, **solar).measured["solar"].gaps) == 1
    assert read(content, daylight_only=True, **solar).measured["solar"].kw.sum() == approx(kw[kw > 0].sum())
