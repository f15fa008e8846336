"""Headers that look like data, or are not as wide as it."""

import pytest
from exports import CLEAN, KW, assert_clean, lines

from microgrid_env import InputError, load_system

NUMBERED = [f"{row},{kw}" for row, kw in enumerate(KW)]
TIMED = {"start": "2024-03-12", "step_seconds": 900}


@pytest.mark.parametrize("above", [[",0"], [",0.0"], ["index,0"], [",4711"], ["A profile,", ",0"], []])
def test_a_number_that_names_a_column_is_no_row_of_data(read, above):
    assert_clean(read([*above, *NUMBERED], column=2, **TIMED))


def test_nor_is_it_above_stamps(read):
    plant = read([",0", *CLEAN[1:]], column=2)
    assert_clean(plant)
    assert not plant.measured["demand"].repairs


def test_nor_is_it_in_lines_that_end_in_a_comma(read):
    assert_clean(read([f"{line}," for line in [",0", *NUMBERED]], column=2, **TIMED))


def test_one_semicolon_does_not_make_it_the_delimiter(read):
    assert_clean(read(["time,Load,note", f"{CLEAN[1]},checked;1", *(f"{line}," for line in CLEAN[2:])], column=2))


def test_a_first_value_of_zero_is_data(read):
    assert read(["0,0", "1,6", "2,3"], column=2, **TIMED).measured["demand"].kw.tolist() == [0, 6, 3]


@pytest.mark.parametrize("content", [["time,Load (kWh),Monthly", *CLEAN[1:]], lines(number="{},", header=("t", "kWh"))])
def test_a_header_of_another_width_than_the_rows_still_names_them(read, content):
    with pytest.raises(InputError, match="says kWh"):
        read(content, column=2)
    assert_clean(read(content, column=2, ignore_header_unit=True))


def test_a_name_in_the_second_of_three_header_rows_finds_its_column(read):
    assert_clean(read(["time,Meter,Meter", "UTC,Volts,Load", ",V,kW", *lines("%F %T,230")[1:]]))


@pytest.mark.parametrize("delimiter", ["\t", ", "])
def test_spaces_in_dates_are_not_taken_for_the_delimiter(tmp_path, delimiter):
    rows = [f"13 06 2021 {hour:02}:00{delimiter}{40 + hour}" for hour in range(24)]
    (tmp_path / "log.csv").write_text("\n".join([f"time{delimiter}kW", *rows]))
    demand = {"file": str(tmp_path / "log.csv"), "column": 2, "unit": "kW"}
    assert load_system({"format_version": 1, "name": "a", "demand": demand}).measured["demand"].kw.sum() == 1236
