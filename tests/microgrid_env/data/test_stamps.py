"""Stamps in less usual forms, dates that a spreadsheet swapped, and numbers that only look like times."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import KW, START, TIMES, assert_clean, lines
from pytest import approx

from microgrid_env import InputError, load_system

STEP = pd.Timedelta("15min")


def demand(plant):
    return plant.measured["demand"]


def at(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


FORMS = [
    "%a %b %d %H:%M:%S %Y",
    "%a %b %d %H:%M:%S UTC %Y",
    "%a %b %d %I:%M:%S %p UTC %Y",
    "%a %b %d %H:%M:%S +0000 %Y",
    "%a %b %d %H:%M:%S %Y +0000",
    "%a %b %d %H:%M:%S.000 %Y",
    "%b %d %H:%M:%S %Y",
    "%a\xa0%b\xa0%d\xa0%H:%M:%S\xa0%Y",
    "%a %d %b %H:%M:%S GMT %Y",
    "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
    "%H:%M %d/%m/%Y",
    "%H:%M:%S %d %b %Y",
    "%d %m %Y %H:%M",
    "%m %d %Y %H:%M:%S",
    "%d %m %y %H:%M",
    "%Y %m %d %H:%M",
    "%Y. %m. %d. %H:%M",
    "%d / %m / %Y %H:%M",
    "%d %m %Y %H %M",
    "%Y %m %d %H %M %S",
    "%d.%m.%Y %H.%M",
    "%d/%m/%Y %Hh%M",
    "%Y-%m-%d_%H-%M-%S",
    "%Y_%m_%d %H:%M",
]


@pytest.mark.parametrize("form", FORMS)
def test_a_stamp_may_have_its_parts_in_another_order_or_other_marks_between_them(read, form):
    assert_clean(read(lines(form)))


@pytest.mark.parametrize("form", ["%d %m %Y,%H:%M", "%Y %m %d,%H:%M:%S"])
def test_a_date_with_spaces_may_have_a_column_of_its_own(read, form):
    assert_clean(read(lines(form, header=("Date", "Time", "Load"))))


def test_ctime_pads_its_day_with_a_space(read):
    series = demand(read(lines(lambda t: t.ctime(), times=TIMES - pd.Timedelta("3D"))))
    assert series.start == at("2024-03-09") and series.kw == approx(KW)


@pytest.mark.parametrize("form", ["%a %b %d %H:%M:%S %Z %Y", "%F %T %Z"])
@pytest.mark.parametrize("zone", ["Europe/Paris", "Europe/London"])
def test_a_zone_s_name_tells_the_two_passes_of_the_autumn_hour_apart(read, form, zone):
    times = pd.date_range("2024-10-26", periods=len(KW), freq=STEP, tz="UTC")
    header, *rows = lines(form, times=times.tz_convert(zone))
    series = demand(read([header, *sorted(rows)], site={"timezone": zone}))
    assert series.start == at("2024-10-26") and series.kw == approx(KW)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:%F %H:%M}-{t + STEP:%H:%M}",
        lambda t: f"{t:%F %H:%M} - {t + STEP:%H:%M}",
        lambda t: f"{t:%d.%m.%Y %H:%M} - {t + STEP:%d.%m.%Y %H:%M}",
    ],
)
def test_a_range_of_times_begins_at_its_first(read, stamp):
    for stamps in ("start", "end"):
        assert_clean(plant := read(lines(stamp, header=("From - to", "Load")), stamps=stamps))
        assert demand(plant).notes == ()


def test_a_missing_day_stays_a_gap_between_dates_with_spaces(read):
    times = pd.date_range("2022-05-20", periods=72, freq="h").delete(slice(24, 48))
    series = demand(read(lines("%d %m %Y %H:%M", times=times, kw=KW[:48])))
    assert series.gaps == [(at("2022-05-21"), at("2022-05-22"))]


@pytest.mark.parametrize("form", ["%d %m %Y %H:%M", "%H:%M %d/%m/%Y", "%a %d-%m-%y %H:%M", "%d %m %Y %H %M"])
def test_the_advised_date_format_has_the_file_s_own_marks(read, form):
    content = lines(form)[:50]
    with pytest.raises(InputError, match="day first or month first") as refusal:
        read(content)
    day_first, month_first = re.findall(r'"(%.*?)"', str(refusal.value))
    assert demand(read(content, date_format=day_first)).start == START
    assert demand(read(content, date_format=month_first)).start == at("2024-12-03")


def test_stamps_of_an_unknown_form_ask_for_their_format_and_start_says_what_it_risks(read):
    content = lines("%j of %Y at %H:%M")
    with pytest.raises(InputError, match="date_format") as refusal:
        read(content)
    assert "step_seconds" not in str(refusal.value)
    assert "missing row" in demand(read(content, start="2024-03-12", step_seconds=900)).notes[0]
    assert_clean(read(content, date_format="%j of %Y at %H:%M"))


def simulated(times, step=STEP):
    """As a building simulator stamps its rows: with no year, at their ends, and up to 24:00."""
    minutes = 60 * times.hour + times.minute + step // pd.Timedelta("1min")
    return [f" {t:%m/%d}  {m // 60:02}:{m % 60:02}:00" for t, m in zip(times, minutes, strict=True)]


@pytest.mark.parametrize("first", ["2023-01-01", "2023-03-12", "2023-07-20", "2023-07-21"])
@pytest.mark.parametrize("design_days", [[], ["2023-07-21", "2023-01-21"], ["2023-01-21", "2023-01-21"]])
def test_a_simulation_s_rows_end_at_their_stamps_and_its_design_days_are_left_out(read, first, design_days):
    run = pd.date_range(first, periods=len(KW), freq=STEP)
    sizing = [f"{stamp},7" for day in design_days for stamp in simulated(pd.date_range(day, periods=96, freq=STEP))]
    rows = [f"{stamp},{kw}" for stamp, kw in zip(simulated(run), KW, strict=True)]
    series = demand(read(["Date/Time,Load", *sizing, *rows]))
    assert series.start == at(first) and series.kw == approx(KW) and series.typical_offset == 0
    assert series.repairs.get("rows of design days skipped", 0) == len(sizing)


@pytest.mark.parametrize(
    "form", ["%b %d %H:%M:%S", "%d.%m. %H:%M", "%d-%b %H:%M", "%d/%m %H:%M", "%m/%d,%H:%M", "%d.%m.,%H:%M"]
)
def test_dates_with_no_year_are_a_typical_year(read, form):
    series = demand(read(lines(form, header=("Date", "Time", "Load")[form.count(",") == 0 :])))
    assert series.start == at("2023-03-12") and series.kw == approx(KW)


@pytest.mark.parametrize(
    "form", ["{t:%F} {h}:{m:02}", "{t:%Y%m%d}{h:02}{m:02}", "{t:%F},{h}:{m:02}", "{day},{h}:{m:02}"]
)
def test_a_clock_that_counts_up_to_24_stamps_the_ends(read, form):
    def stamp(time):
        hour, minute = divmod(time.hour * 60 + time.minute + 15, 60)
        return form.format(t=time, day=(time - pd.Timestamp("1899-12-30")).days, h=hour, m=minute)

    assert_clean(plant := read(lines(stamp, header=("Date", "Time", "Load")["," not in form :])))
    assert "ends of intervals" in demand(plant).notes[0]


def swapped(time):
    return time.replace(month=time.day, day=time.month) if time.day <= 12 else time


def every_six_hours(first, last):
    """With the day of the year as the load."""
    times = pd.date_range(first, f"{last} 18:00", freq="6h")
    return times, times.day_of_year.to_numpy(float)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "dates", [("2022-01-01", "2022-12-31"), ("2022-06-03", "2022-06-20"), ("2022-12-11", "2022-12-14")]
)
@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M", "%d.%m.%Y %H:%M"])
def test_dates_that_a_spreadsheet_swapped_are_swapped_back(read, tmp_path, dates, form):
    times, kw = every_six_hours(*dates)
    cells = [swapped(t) if t.day <= 12 else t.strftime(form) for t in times]
    workbook(tmp_path / "data.csv", [("time", "Load"), *zip(cells, kw, strict=True)])
    for settings in ({}, {"date_format": form}):
        series = demand(read(None, **settings))
        assert series.start == at(dates[0]) and series.kw.tolist() == kw.tolist()
        assert "swapped back" in series.notes[0]


def serial(time):
    return f"{(time - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.2f}"


SAVED = {
    "beside text": lambda t: swapped(t) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}",
    "as numbers beside text": lambda t: serial(swapped(t)) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}",
    "all as numbers": lambda t: serial(swapped(t)),
    "all in one form": swapped,
    "all day first": lambda t: f"{swapped(t):%d/%m/%Y %H:%M}",
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("order", [1, -1])
def test_swapped_dates_are_seen_after_the_sheet_was_saved_as_text(read, form, order):
    times, kw = every_six_hours("2022-01-01", "2022-04-10")
    assert demand(read(lines(SAVED[form], times=times[::order], kw=kw[::order]))).kw.tolist() == kw.tolist()


def test_swapped_dates_are_seen_in_a_sheet_that_was_then_sorted(read):
    times, kw = every_six_hours("2022-01-01", "2022-12-31")
    header, *rows = lines(SAVED["beside text"], times=times, kw=kw)
    assert demand(read([header, *sorted(rows, key=lambda row: ("/" in row, row))])).kw.tolist() == kw.tolist()


def test_swapped_dates_are_seen_in_a_data_frame():
    times, kw = every_six_hours("2022-02-01", "2022-03-31")
    plant = load_system("klfn", data={"demand": pd.Series(kw, times.map(swapped))})
    assert demand(plant).kw.tolist() == kw.tolist()


def test_a_week_in_which_every_date_was_swapped_follows_on_again(read):
    times, kw = every_six_hours("2022-06-02", "2022-06-08")
    content = lines(swapped, times=times, kw=kw)
    assert demand(read(content)).start == at("2022-06-02")
    assert demand(read(content, date_format="%Y-%m-%d")).start == at("2022-02-06")


def test_the_first_day_of_each_month_stays_where_it_is_with_a_note(read):
    times, kw = every_six_hours("2022-01-01", "2022-01-12")
    content = lines(swapped, times=times, kw=kw)
    assert demand(read(content)).end == at("2022-12-02")
    assert 'date_format = "%Y-%d-%m"' in demand(read(content)).notes[0]
    assert demand(read(content, date_format="%Y-%d-%m")).kw.tolist() == kw.tolist()


def test_right_dates_in_two_forms_are_left_alone(read):
    times, kw = every_six_hours("2022-03-01", "2022-04-20")
    series = demand(read(lines(lambda t: t if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}", times=times, kw=kw)))
    assert series.kw.tolist() == kw.tolist() and "swapped" not in " ".join(series.notes)


TIME_COLUMNS = {
    "%Y/%m/%d,%H:%M": "Date,Time",
    "%F %T": "Time",
    "%Y%m%d,%H:%M": "Date,Time",
    "%Y,%m,%d,%H,%M": "Year,Month,Day,Hour,Minute",
}


@pytest.mark.parametrize("form", TIME_COLUMNS)
@pytest.mark.parametrize("number", ["0001234567890", "1234567890", "21234567", "41234"])
@pytest.mark.parametrize("name", ["Meter", ""])
def test_a_meter_s_number_is_neither_the_time_nor_the_load(read, form, number, name):
    assert_clean(read(lines(f"{number},{form}", header=(name, TIME_COLUMNS[form], "Load")), column=None))


def test_a_meter_s_number_beside_epoch_seconds_is_not_the_time(read):
    assert_clean(read(lines(lambda t: f"1234567890,{t.timestamp():.0f}", header=("Meter", "epoch", "Load"))))


def test_a_logger_s_uptime_is_not_the_time(read):
    assert_clean(read(lines(lambda t: f"{t.timestamp():.0f},{t.day}d {t:%H:%M}", header=("epoch", "up", "Load"))))


def test_the_numbers_of_records_are_not_the_time(read):
    header, *rows = lines("%F,%T", header=("Record", "Date", "Time", "Load"))
    assert_clean(read([header, *(f"{1_400_000_000 + i},{row}" for i, row in enumerate(rows))]))


def test_epoch_seconds_that_agree_with_the_written_date_are_the_time(read):
    local = lines(lambda t: f"{t.timestamp():.0f},{t + pd.Timedelta('9h'):%F,%T}", header=("s", "d", "c", "Load"))
    assert_clean(read(local))


def test_several_meters_numbers_are_told_apart_by_where(read):
    rows = [f"{1234567890 + n},{t:%F,%T},{kw * n}" for t, kw in zip(TIMES, KW, strict=True) for n in (1, 2)]
    with pytest.raises(InputError, match=r'where = \{ "Meter" = "1234567891" \}'):
        read(["Meter,Date,Time,Load", *rows])
    assert_clean(read(["Meter,Date,Time,Load", *rows], where={"Meter": "1234567891"}))


def test_rows_that_mostly_share_their_times_point_to_the_time_s_column(read):
    content = lines("%F,%F %T", header=("Day", "Read at", "Load"))
    with pytest.raises(InputError, match=r"192 rows, but only 2 different times in 'Day'.*set time_column"):
        read(content, time_column="Day")


def test_stamps_that_lost_their_seconds_may_be_averaged(read):
    times = pd.date_range("2024-03-12", periods=120, freq="30s")
    content = lines("%F %H:%M", times=times, kw=np.tile([10, 30], 60))
    with pytest.raises(InputError, match='duplicates = "mean"'):
        read(content)
    assert demand(read(content, duplicates="mean")).kw.tolist() == [20] * 60
