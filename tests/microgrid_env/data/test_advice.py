"""Each message that advises a setting leads, when followed, to the right series."""

import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import CLEAN, KW, START, TIMES, assert_clean, edited, lines
from helpers import generator
from pytest import approx

from microgrid_env import InputError
from microgrid_env.env import MicrogridEnv

STEP = pd.Timedelta("15min")

TOKYO = {"site": {"timezone": "Asia/Tokyo"}}

SOLAR = {"source": "solar", "capacity_kw": 1500}

REGISTER = lines(number="{:.3f}", times=TIMES.append(TIMES[-1:] + STEP), kw=np.append(0, KW.cumsum() / 4) + 5e4)

BOTH_ENDS = lines(lambda t: f"{t + STEP},{t}", header=("End", "Start", "Load"))

TWO_CLOCKS = lines(lambda t: f"{t},{t + pd.Timedelta('9h')}", header=("time", "local_time", "Load"))


def tagged(shift="0s", order=1):
    one = lines("%F %T,IMPORT")[1:]
    other = lines("%F %T,EXPORT", times=TIMES + pd.Timedelta(shift), kw=KW / 9)[1:]
    return ["time,tag,Load", *(one + other if order == 0 else np.ravel([one, other], "F"))]


def said(read, content, **settings):
    """The refusal, or else the notes."""
    try:
        return " ".join(read(content, **settings).measured[settings.get("source", "demand")].notes)
    except InputError as error:
        return str(error)


# The file, its first settings, and the advice word for word.
LITERAL = {
    "tags": (tagged(), {}, 'where = { "tag" = "IMPORT" }'),
    "tags in blocks": (tagged(order=0), {}, 'where = { "tag" = "IMPORT" }'),
    "tags a second apart": (tagged("1s"), {}, 'where = { "tag" = "IMPORT" }'),
    "tags that take turns": (tagged("450s"), {}, 'where = { "tag" = "IMPORT" }'),
    "tags averaged": (tagged(), {"duplicates": "mean"}, 'where = { "tag" = "IMPORT" }'),
    "a register": (REGISTER, {"unit": "kWh"}, "running_total = true"),
    "a register as power": (REGISTER, {}, 'unit = "kWh" and running_total = true'),
    "reversed": (lines(kw=-KW), {}, "scale = -1"),
    "reversed solar": (lines(kw=-KW), SOLAR, "scale = -1"),
    "the start of two": (BOTH_ENDS, {}, 'time_column = "Start"'),
    "the end of two": (BOTH_ENDS, {}, 'time_column = "End"'),
    "two clocks": (["# time is UTC", *TWO_CLOCKS], TOKYO, 'time_column = "time"'),
    "two clocks, local": (["# time is UTC", *TWO_CLOCKS], TOKYO, 'time_column = "local_time"'),
}


@pytest.mark.parametrize("case", LITERAL)
def test_advice_is_right_word_for_word(read, case):
    content, settings, advice = LITERAL[case]
    assert advice in said(read, content, **settings)
    plant = read(content, **settings | tomllib.loads(advice.replace(" and ", "\n")))
    assert_clean(plant, settings.get("source", "demand"))


BARE = {"start": "2024-03-12", "step_seconds": 900}

# The file, its first settings, what the message says, and what a reader of it would set.
IN_WORDS = {
    "column": (
        lines("%F %T,7", header=("t", "V", "Load")),
        {"column": None},
        "column to one of 'V', 'Load'",
        {"column": "Load"},
    ),
    "twin columns": (lines("%F %T,7", header=("t", "Load", "Load")), {}, "column to the number", {"column": 3}),
    "unit": (CLEAN, {"unit": None}, "unit is required", {"unit": "kW"}),
    "named unit": (
        lines(header=("t", "Load [kWh]"), kw=KW / 4, number="{}"),
        {"column": 2},
        "says kWh",
        {"unit": "kWh"},
    ),
    "thousandfold": (lines(kw=KW * 1000), {"site": {"generator": [generator()]}}, "factor of 1000", {"unit": "W"}),
    "capacity": (CLEAN, SOLAR | {"capacity_kw": 700}, "times capacity_kw", {"capacity_kw": 1400}),
    "larger plant": (CLEAN, SOLAR | {"capacity_kw": 1119.7}, "raise capacity_kw", {"capacity_kw": 1400}),
    "no dates": (["Load", *map(str, KW)], {}, "start and step_seconds", BARE),
    "year first": (lines("%y-%m-%d %H:%M"), {}, '"%y-%m-%d"', {"date_format": "%y-%m-%d"}),
    "digits": (lines("%y%m%d%H%M"), {}, "set date_format", {"date_format": "%y%m%d%H%M"}),
    "zone in words": (
        lines("%F %H:%M CET", times=TIMES + pd.Timedelta("1h")),
        {},
        "set timezone",
        {"timezone": "Europe/Rome"},
    ),
    "a second value": ([*CLEAN, "2024-03-12 01:00:00,5"], {}, "duplicates", {"duplicates": "first"}),
    "start against stamps": (CLEAN, BARE | {"start": "2024-03-01"}, "leave out start", dict.fromkeys(BARE)),
    "step against stamps": (CLEAN, BARE | {"step_seconds": 3600}, "900 s apart", dict.fromkeys(BARE)),
    "step alone": (
        lines(kw=KW / 4, number="{}"),
        {"unit": "kWh", "step_seconds": 600},
        "leave that out",
        {"step_seconds": None},
    ),
    "no register": (
        lines(kw=KW / 4, number="{}"),
        {"unit": "kWh", "running_total": True},
        "leave out running_total",
        {"running_total": None},
    ),
    "wrong tag": (tagged(), {"where": {"tag": "IN"}}, "it has 'IMPORT', 'EXPORT'", {"where": {"tag": "import"}}),
}


@pytest.mark.parametrize("case", IN_WORDS)
def test_advice_in_words_is_right(read, case):
    content, settings, advice, cure = IN_WORDS[case]
    assert advice in said(read, content, **settings)
    assert_clean(read(content, **settings | cure), settings.get("source", "demand"))


def kw_of(read, content, **settings):
    return read(content, **settings).measured[settings.get("source", "demand")].kw


@pytest.mark.parametrize("sep", ["\t", ","])
def test_advice_on_the_decimal_mark(read, sep):
    content = lines(sep=sep, number='"{}"', times=TIMES[:2], kw=["1,250", "2,500"])
    assert "set decimal" in said(read, content)
    assert [kw_of(read, content, decimal=mark)[0] for mark in ",."] == [1.25, 1250]


def test_advice_on_day_and_month(read):
    content = lines("%d/%m/%Y %H:%M")[:50]
    day_first, month_first = re.findall(r'"(%.*?)"', said(read, content))
    assert read(content, date_format=day_first).measured["demand"].start == START
    assert (
        read(content, date_format=month_first).measured["demand"].start == pd.Timestamp("2024-12-03 00:00Z").timestamp()
    )


@pytest.mark.parametrize("settings", [{}, SOLAR, {"scale": 2}])
def test_every_wild_row_is_listed_with_a_range_that_cures_them(read, settings):
    kw = KW.copy()
    kw[[5, 70, 150]] = -800, 5e6, -950
    message = said(read, lines(kw=kw), **settings)
    assert "line 7: -800" in message and "line 72 (5e+06), line 152 (-950)" in message
    cure = tomllib.loads(re.search(r"valid_range = \[.*?\]", message)[0])
    for remedy in (cure, {"missing_values": [-800, 5e6, -950]}):
        assert kw_of(read, lines(kw=kw), **settings | remedy) == approx(KW * settings.get("scale", 1), rel=0.01)


def test_a_reading_far_above_the_rest_is_noted_with_its_cure(read):
    content = edited(9, "2024-03-12 02:00:00,7000")
    cure = tomllib.loads(re.search(r"valid_range = \[.*?\]", said(read, content))[0])
    assert kw_of(read, content, **cure) == approx(KW, rel=0.01)


@pytest.mark.parametrize("fine_first", [True, False])
def test_advice_on_a_change_of_resolution(read, fine_first):
    times = TIMES[:24].append(TIMES[24::4]) if fine_first else TIMES[:96:4].append(TIMES[96:])
    content = lines(times=times, kw=KW[4 * ((times - TIMES[0]) // pd.Timedelta("1h"))])
    assert "set step_seconds" in said(read, content)
    assert kw_of(read, content, step_seconds=3600) == approx(KW[::4])


@pytest.mark.parametrize(("step", "days"), [("15min", 3), ("1h", 3), ("1h", 250)])
def test_advice_for_a_logger_that_keeps_winter_time(read, step, days):
    times = pd.date_range("2024-03-09", pd.Timestamp("2024-03-09") + pd.Timedelta(days=days), freq=step)
    kw = 100.0 + np.arange(len(times)) * 7 % 50
    content, site = lines(times=times, kw=kw), {"timezone": "America/St_Johns"}
    assert 'timezone = "UTC-03:30"' in said(read, content, site=site)
    series = read(content, site=site, timezone="UTC-03:30").measured["demand"]
    assert series.start == pd.Timestamp("2024-03-09 00:00-03:30").timestamp() and (series.kw == kw).all()


def test_advice_for_clocks_that_went_back(read):
    content = lines(times=pd.date_range("2024-10-26", periods=len(KW), freq=STEP, tz="Europe/Paris"))
    assert "set timezone" in said(read, content)
    assert kw_of(read, content, timezone="Europe/Paris") == approx(KW)


def test_advice_for_solar_that_peaks_at_night(read):
    sun = lines(kw=np.maximum(1000 * np.sin((TIMES.hour + TIMES.minute / 60 - 6) * np.pi / 12), 0))
    assert "peaks near 21:00" in said(read, sun, **SOLAR | TOKYO, timezone="UTC")
    assert said(read, sun, **SOLAR | TOKYO) == ""


def test_advice_for_a_file_of_each_phase(read, tmp_path):
    for name, share in {"a": 0.2, "b": 0.3, "c": 0.5}.items():
        (tmp_path / f"{name}.txt").write_text("\n".join(lines(kw=KW * share, number="{}")))
    for settings in ({}, {"duplicates": "mean"}):
        assert "[[demand.part]]" in said(read, None, file=str(tmp_path / "*.txt"), **settings)
    assert_clean(read(None, file=None, part=[{"file": str(tmp_path / f"{name}.txt")} for name in "abc"]))


def test_advice_for_several_tags_at_once(read):
    assert "its own part" in said(read, tagged(), where={"tag": ["IMPORT", "EXPORT"]})
    parts = [{"where": {"tag": "IMPORT"}}, {"where": {"tag": "EXPORT"}}]
    assert kw_of(read, tagged(), part=parts) == approx(KW * 10 / 9, abs=0.06)


def test_advice_for_a_net_meter_and_for_its_signs(read):
    pv = 1500.0 * (TIMES.hour == 12) + 1400 * (TIMES.hour == 13)
    content = ["time,Load,PV", *(f"{t},{kw - pv_kw},{pv_kw}" for t, kw, pv_kw in zip(TIMES, KW, pv, strict=True))]
    assert "net meter, make it a part" in said(read, content)
    assert "check each part's sign" in said(read, content, part=[{"column": "Load"}, {"column": "PV", "scale": -1}])
    assert_clean(read(content, part=[{"column": "Load"}, {"column": "PV"}]))


def test_advice_for_parts_that_share_no_time(read, tmp_path):
    files = {
        "early": (TIMES[:96], KW[:96]),
        "late": (TIMES[96:], KW[96:]),
        "old": (TIMES - pd.Timedelta("731D"), 0 * KW),
    }
    for name, (times, kw) in files.items():
        (tmp_path / name).write_text("\n".join(lines(times=times, kw=kw)))
    early, late, old = (str(tmp_path / name) for name in files)
    assert re.search("under file.*overlay", said(read, None, file=None, part=[{"file": early}, {"file": late}]))
    assert_clean(read(None, file=None, part=[{"file": [early, late]}, {"file": old, "overlay": True}]))


def test_advice_for_sources_that_share_no_time(read, tmp_path):
    (tmp_path / "wind.csv").write_text("\n".join(lines(times=TIMES - pd.Timedelta("731D"))))
    wind = {"file": str(tmp_path / "wind.csv"), "unit": "kW", "capacity_kw": 1500}
    with pytest.raises(InputError, match=r"set overlay = true in \[wind\]"):
        MicrogridEnv(read(CLEAN, site={"wind": wind})).reset(seed=0)
    assert_clean(read(CLEAN, site={"wind": wind | {"overlay": True}}), "wind")


def test_advice_for_several_sheets(read, tmp_path):
    book = openpyxl.Workbook()
    for sheet, factor in ((book.active, 2), (book.create_sheet("mine"), 1)):
        for row in [("time", "Load"), *zip(TIMES, KW * factor, strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "data.csv")
    assert "set sheet" in said(read, None)
    assert_clean(read(None, sheet="mine"))
