"""`init --from` checks its guesses against the values, says what it did, and asks where it is not sure."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from microgrid_env import InputError, load_system

HOURS = pd.date_range("2024-03-13", periods=48, freq="h")
LOAD = np.tile([20.0, 30, 40, 30], 12)  # mean 30, peak 40
OTHER = np.tile([9.0, 9, 6, 12, 12, 12], 8)  # mean 10, peak 12
SUN = np.tile([0.0] * 8 + [6, 12, 18, 24, 24, 18, 12, 6] + [0] * 8, 2)  # mean 5, peak 24
SPEED = np.tile([2.0, 4, 6, 8, 10, 6], 8)  # mean 6
TURBINE = np.tile([0.0, 3, 12, 33, 60, 12], 8)  # mean 20, peak 60
DEMAND, SOLAR, WIND = {"demand": (30, 40)}, {"solar": (5, 24)}, {"wind": (20, 60)}


@dataclass
class Written:
    site: Path
    said: str  # on one line

    @property
    def text(self):
        return self.site.read_text(encoding="utf-8")

    def figures(self):
        """The mean and the peak of each measured source."""
        measured = load_system(self.site).measured
        return {name: (round(series.mean_kw, 3), round(series.peak_kw, 3)) for name, series in measured.items()}

    def choose(self, number):
        """Do as the site's comments say, for its first source that is in doubt."""
        before, after = self.text.split(f"# Candidate {number},", 1)
        block, after = after.split("choose_a_candidate_then_delete_this_line = true\n", 1)
        settings = [line[2:] for line in block.split("\n#\n")[0].splitlines()[1:] if line[2:].split(" ")[1:2] == ["="]]
        self.site.write_text(before + "\n".join(settings) + "\n" + after, encoding="utf-8")
        return self


@pytest.fixture
def init_from(cli, tmp_path):
    """Each file is its lines, or columns of 48 hourly values."""

    def call(*options, **files):
        for name, table in files.items():
            if isinstance(table, dict):
                table = pd.DataFrame(table, HOURS.rename("Time")).to_csv().splitlines()
            (tmp_path / f"{name}.csv").write_text("\n".join(table) + "\n", encoding="utf-8")
        outcome = cli("init", tmp_path / "new", "--from", *(tmp_path / f"{name}.csv" for name in files), *options)
        assert outcome.code == 0, outcome.err
        return Written(tmp_path / "new/site.toml", " ".join(outcome.out.split()))

    return call


def rows(*columns, times=HOURS):
    return [",".join(map(str, row)) for row in zip(times, *columns, strict=True)]


SURE = {
    "power beside speed": ({"t": {"Output_kW": TURBINE, "Pitch": OTHER, "Wind_ms": SPEED}}, WIND),
    "a turbine's generator": ({"t": {"Generator power": TURBINE, "Wind speed": SPEED, "Rotor speed": SPEED}}, WIND),
    "numbered turbines": ({"t": {"WTG1 kW": TURBINE / 3, "WTG2 kW": TURBINE * 2 / 3}}, WIND),
    "turbines and their total": ({"t": {"WTG1": TURBINE / 2, "WTG2": TURBINE / 2, "Wind kW": TURBINE}}, WIND),
    "production that is dark at night": ({"a": {"Load": LOAD}, "barn": {"Produced_kW": SUN}}, DEMAND | SOLAR),
    "solar in watts": ({"a": {"Load": LOAD}, "b": {"ac_power": 1000 * SUN}}, DEMAND | SOLAR),
    "negative solar": ({"a": {"Load": LOAD, "Solar": -SUN}}, DEMAND | SOLAR),
    "load in one word": ({"a": {"Siteload": LOAD, "Genset": LOAD + 5, "Download": OTHER}}, DEMAND),
    "the sum of other loads": ({"a": {"Mill load": OTHER, "Bus load": LOAD, "Homes load": LOAD - OTHER}}, DEMAND),
    "the sum of the units": (
        {"a": {"Diesel": LOAD - SUN / 2, "PV": SUN / 2, "Bus kW": LOAD}},
        DEMAND | {"solar": (2.5, 12)},
    ),
    "a battery that counts charging": ({"a": {"Diesel": 45, "PV": SUN, "Battery": 45 + SUN - LOAD}}, DEMAND | SOLAR),
    "arrays on both sides of the inverter": (
        {"a": {"PV AC-coupled": SUN / 4, "PV DC-coupled": SUN * 3 / 4, "MPPT": SUN * 3 / 4}},
        SOLAR,
    ),
    "an inverter's own log": ({"a": {"DC power": 1.1 * SUN, "AC power": SUN, "Total yield": SUN.cumsum()}}, SOLAR),
    "a generator's load": ({"a": {"Gen 1 load": LOAD - OTHER, "Gen 2 load": OTHER}}, DEMAND),
    "a dump load": ({"a": {"Dump load": 5 * OTHER, "Load": LOAD}}, DEMAND),
    "words that are no other quantity": (
        {"a": {"Current load, 60 min (K W)": LOAD, "PV #1 generated": SUN}},
        DEMAND | SOLAR,
    ),
    "amperes": ({"a": {"Load (A)": 5 * LOAD, "Load (kW)": LOAD}}, DEMAND),
    "power beside its register": ({"a": {"Load kWh": LOAD.cumsum(), "Load kW": LOAD}}, DEMAND),
    "joules": ({"a": {"Facility [J]": LOAD * 3.6e6}}, DEMAND),
    "a total and its production": ({"a": {"use [kW]": LOAD, "gen [kW]": SUN, "Solar [kW]": SUN}}, DEMAND | SOLAR),
    "a unit above the header": (
        {
            "a": [
                "Export of a 9 kW service",
                "Units,Wh",
                "At,Meter,Used,Usage",
                *rows([7] * 48, ["y"] * 48, 1000 * LOAD),
            ]
        },
        DEMAND,
    ),
    "a unit in the file's name": ({"load_MW": {"Load": LOAD / 1000}}, DEMAND),
    "a column of units": ({"a": ["t,Usage,Unit", *rows(1000 * LOAD, ["Wh"] * 48)]}, DEMAND),
    "device, name and unit": (
        {
            "a": [
                "time,Meter [3],Meter [3],Meter [3],PV inverter [4],Battery [5]",
                ",Consumption L1,Consumption L2,Power,Power,Power",
                ",W,W,VA,W,W",
                *rows(250 * LOAD, 750 * LOAD, 1100 * LOAD, 1000 * SUN, OTHER),
            ]
        },
        DEMAND | SOLAR,
    ),
    "merged cells": ({"a": [",Load,,Solar,", "time,kW,kvar,kW,kvar", *rows(LOAD, OTHER, SUN, OTHER)]}, DEMAND | SOLAR),
    "rows shorter than the header": ({"a": ["t,Fans,Load,Monthly,Yearly", *rows(OTHER, LOAD)]}, DEMAND),
    "rows that end in a comma": ({"a": ["t,Fans,Load", *rows(OTHER, LOAD, [""] * 48)]}, DEMAND),
    "a table about the site": (
        {"a": ["lat,lon,height", "5.5,7.5,20", "", "t,Load,PV", *rows(LOAD, SUN)]},
        DEMAND | SOLAR,
    ),
}


@pytest.mark.parametrize(("files", "figures"), SURE.values(), ids=SURE)
def test_names_and_values_together_tell_each_source(init_from, files, figures):
    assert init_from(**files).figures() == figures


UNSURE = {  # the files, the candidate to choose, and what that gives
    "two loads": ({"a": {"North load": LOAD, "South load": OTHER}}, 1, DEMAND),
    "two loads to add up": ({"a": {"North load": LOAD}, "b": {"South load": LOAD / 2}}, 3, {"demand": (45, 60)}),
    "watts or kilowatts": ({"a": {"Load": 1000 * LOAD}}, 1, DEMAND),
    "solar that shines at night": ({"a": {"Load": LOAD, "PV": OTHER}}, 1, DEMAND | {"solar": (10, 12)}),
    "a load that stands still": ({"a": {"Power": np.tile([0, 0, 30, 90], 12)}}, 1, {"demand": (30, 90)}),
    "import and export": (
        {"a": {"Import": np.maximum(LOAD - 2 * SUN, 0), "Export": np.maximum(2 * SUN - LOAD, 0), "PV": 2 * SUN}},
        1,
        DEMAND | {"solar": (10, 48)},
    ),
    "two years of one array": ({"a": {"PV 2022": SUN, "PV 2023": SUN / 2}}, 1, SOLAR),
    "a second file": ({"a": {"Load": LOAD}, "b": {"Barn": SUN}}, 1, DEMAND | SOLAR),
    "twin arrays": ({"a": {"Load": LOAD, "PV barn": SUN / 2, "PV school": SUN / 2}}, 2, DEMAND | SOLAR),
    "power or energy": (
        {"a": ["t,Consumption", *rows(LOAD / 2, times=pd.date_range("2024-03-13", periods=48, freq="30min"))]},
        1,
        DEMAND,
    ),
}


@pytest.mark.parametrize(("files", "number", "figures"), UNSURE.values(), ids=UNSURE)
def test_a_site_in_doubt_does_not_load_until_a_candidate_is_chosen(init_from, files, number, figures):
    written = init_from(**files)
    assert "not sure, since" in written.said and "The site does not load yet" in written.said
    with pytest.raises(InputError, match=r"choose.a.candidate"):
        load_system(written.site)
    assert written.choose(number).figures() == figures


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("wind_speed_10m (km/h)", "km/h"),
        ("WindSpeedMPH", "mph"),
        ("Wind [kn]", "knots"),
        ("Wind", "m/s"),
        ("WS10m", "m/s"),
    ],
)
def test_a_speed_keeps_its_unit(init_from, name, unit):
    assert load_system(init_from(mast={name: SPEED}).site).wind.unit == unit


def test_a_speed_too_high_for_metres_a_second_is_asked_about(init_from):
    written = init_from(mast={"Wind speed 40m": 3.6 * SPEED})
    assert "high for m/s" in written.said
    wind = load_system(written.choose(1).site).wind
    assert (wind.unit, wind.measured_height_m) == ("km/h", 40)


def test_init_says_what_it_made_of_each_file_and_what_it_left_out(init_from):
    said = init_from(log={"Load": LOAD, "Volts": 400, "Spare": 0, "Diesel": LOAD}, pump={"Flow": OTHER}).said
    assert 'log.csv demand: "Load" in kW, every 3600 s: mean 30 kW, peak 40 kW' in said
    assert 'wind speed): "Volts"' in said and '(always 0): "Spare"' in said and 'generator: "Diesel" in kW' in said
    assert 'pump.csv This file is not used. Left out (nothing says what it is): "Flow" (mean 10, peak 12)' in said


def test_files_that_give_nothing_do_not_make_a_site_that_runs(init_from):
    written = init_from(log={"Frequency": 50, "Volts": 400})
    assert "This file is not used" in written.said
    with pytest.raises(InputError, match=r"choose.a.candidate"):
        load_system(written.site)


def test_a_clock_that_the_header_names_is_used(init_from):
    written = init_from("--timezone", "Asia/Tokyo", a=["Time (UTC),Load", *rows(LOAD)])
    assert load_system(written.site).measured["demand"].start == HOURS[0].timestamp()


def test_a_zone_that_the_header_names_becomes_the_site_s(init_from):
    written = init_from(a=["time,Meter", "Asia/Tokyo (+09:00),Load", ",kW", *rows(LOAD)])
    assert load_system(written.site).measured["demand"].start == HOURS[0].timestamp() - 9 * 3600


def test_a_solar_logger_that_sleeps_gives_nothing_at_night(init_from):
    awake = (HOURS.hour >= 7) & (HOURS.hour <= 16)
    written = init_from(a={"Load": LOAD}, b=["t,Power (kW)", *rows(SUN[awake], times=HOURS[awake])])
    assert load_system(written.site).measured["solar"].kw.tolist() == SUN[7:41].tolist()


def test_each_sheet_of_a_workbook_is_looked_at(cli, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["two days"]}).to_excel(book, sheet_name="Cover", index=False)
        for sheet, kw in {"Load": LOAD, "Solar": SUN}.items():
            pd.DataFrame({"kW": kw}, HOURS).to_excel(book, sheet_name=sheet)
    assert cli("init", tmp_path, "--from", tmp_path / "book.xlsx").code == 0
    measured = load_system(tmp_path / "site.toml").measured
    assert (measured["demand"].mean_kw, measured["solar"].mean_kw) == (30, 5)


def test_a_row_number_is_not_the_load_and_the_plant_is_sized_by_values_that_do_not_load_yet(init_from):
    written = init_from(profile=[",0", *(f"{row},{kw}" for row, kw in enumerate(np.tile(LOAD, 3)))])
    assert "column = 2" in written.text and "mean 30 kW, peak 40 kW" in written.said
    assert "max_kw = 32 " in written.text  # 600 kW for each 750 of the peak
    assert "suit the peak" not in written.text and "a peak of 40 kW, which may not be yours" in written.text


def test_a_file_s_name_keeps_its_no_break_space(init_from):
    assert init_from(**{"load\xa0june": {"Load": LOAD}}).figures() == DEMAND


def test_flows_with_empty_cells_add_up_to_the_load_the_solar_output_and_the_generator(init_from):
    evening = np.where(HOURS.hour >= 20, LOAD, 0)
    flows = {"PV to consumers": SUN / 2, "PV to battery": SUN / 2, "Grid to consumers": 0 * SUN}
    flows |= {"Battery to consumers": LOAD - SUN / 2 - evening, "Genset to consumers": evening}
    written = init_from(export={f"{name} (kWh)": np.where(kwh, kwh, np.nan) for name, kwh in flows.items()})
    assert written.figures() == DEMAND | SOLAR
    assert [(unit.name, unit.max_kw) for unit in load_system(written.site).generators] == [("genset", 44)]


@pytest.mark.parametrize(
    ("columns", "ratings"),
    [
        ({"Gen 1 kW": LOAD - OTHER + 6, "Gen 2 kW": OTHER - 6, "Diesel kW": LOAD}, {"Gen 1": 44, "Gen 2": 6.6}),
        ({"Old genset (W)": 1000 * (LOAD - 10), "New genset (W)": 10_000}, {"Old genset": 33, "New genset": 11}),
        ({"DG1 L1 kW": LOAD / 2, "DG1 L2 kW": LOAD / 2}, {"DG1": 44}),
        ({"Total diesel": LOAD}, {"large": 32, "small": 16}),
    ],
)
def test_each_logged_generator_is_drafted_a_tenth_above_its_peak(init_from, columns, ratings):
    plant = load_system(init_from(log={"Load": LOAD} | columns).site)
    assert {unit.name: unit.max_kw for unit in plant.generators} == ratings


def test_the_plant_is_not_sized_by_a_stuck_reading(init_from):
    kw = np.where((HOURS.day == 13) & (HOURS.hour >= 12), 200, 30 + np.arange(48) * 7 % 11)
    assert "suit the peak of 40 kW" in init_from(log={"Load": kw}).text


DAY = [4] * 18 + [9, 14, 11, 6, 5, 3]  # 120 kWh
DAYS = {
    "bare": (map(str, DAY), DAY),
    "a header": (["Load", *map(str, DAY)], DAY),
    "hours": (["hour,load_kw", *(f"{hour},{kw}" for hour, kw in enumerate(DAY))], DAY),
    "hours that end, and no header": ((f"{hour},{kw}" for hour, kw in enumerate(DAY, 1)), DAY),
    "from six o'clock": (["Time,kW", *(f"{hour % 24}:00,{DAY[hour % 24]}" for hour in range(6, 30))], DAY),
    "watts and a total": (
        ["Hour,Load (W)", *(f"{h}-{h + 1},{1000 * kw}" for h, kw in enumerate(DAY)), "Total,120000"],
        DAY,
    ),
    "energy each half hour": (["kWh", *(str(kw / 2) for kw in np.repeat(DAY, 2))], np.repeat(DAY, 2)),
    "quarter hours": ((f"{q // 4:02}:{q % 4 * 15:02},{DAY[q // 4]}" for q in range(96)), np.repeat(DAY, 4)),
    "hours like 0600": (["Time,kW", *(f"{h % 24:02}00,{DAY[h % 24]}" for h in range(6, 30))], DAY),
    "shares of a day": (["Time,kW", *(f"{h % 24 / 24:.4f},{DAY[h % 24]}" for h in range(6, 30))], DAY),
    "shares, filled down": (["Time,kW", *(f"{h / 24:.6f},{DAY[h % 24]}" for h in range(6, 30))], DAY),
    "am and pm": (["Time,kW", *(f"{(h - 1) % 12 + 1} {'ap'[h // 12]}m,{kw}" for h, kw in enumerate(DAY))], DAY),
    "the time last": (["kW,Time", *(f"{DAY[h % 24]},{h % 24:02}:00" for h in range(6, 30))], DAY),
    "remarks": (["Time,kW,Remarks", *(f"{h:02}:00,{kw},seen" for h, kw in enumerate(DAY))], DAY),
    "thousands by dots": (["Stunde;Last (W)", *(f"{h};{kw}.000" for h, kw in enumerate(DAY))], DAY),
    "thousands by commas": (["Hour;Load (W)", *(f"{h};{kw},000" for h, kw in enumerate(DAY))], DAY),
    "thousands in a CSV": (["Hour,Load (W)", *(f"{h},{kw}.000" for h, kw in enumerate(DAY))], DAY),
    "one row": ([",".join(map(str, DAY))], DAY),
    "one row under its hours": ([",".join(map(str, range(24))), ",".join(map(str, DAY))], DAY),
}


@pytest.mark.parametrize(("lines", "kw"), [(list(lines), kw) for lines, kw in DAYS.values()], ids=DAYS)
def test_one_day_without_dates_is_a_typical_day(init_from, lines, kw):
    written = init_from(day=lines)
    plant = load_system(written.site)
    assert plant.demand.typical_day_kw == tuple(kw) and not plant.demand.is_measured
    assert "as a typical day: mean 5 kW, peak 14 kW" in written.said
    assert plant.generators[0].max_kw == 11 and "suit the peak of 14 kW" in written.text


def test_a_typical_day_whose_commas_are_in_doubt_is_refused(cli, tmp_path):
    (tmp_path / "day.csv").write_text("Hour;Load (kW)\n" + "".join(f"{h};{kw},250\n" for h, kw in enumerate(DAY)))
    outcome = cli("init", tmp_path / "new", "--from", tmp_path / "day.csv")
    assert outcome.code == 2 and "4,250 could be read in two ways" in outcome.err


@pytest.mark.parametrize("cell", ["n/a", "inf", -9999])
def test_a_typical_day_with_a_gap_is_refused_at_its_line(cli, tmp_path, cell):
    (tmp_path / "day.csv").write_text("hour,kW\n" + "".join(f"{h},{cell if h == 3 else 5}\n" for h in range(24)))
    outcome = cli("init", tmp_path / "new", "--from", tmp_path / "day.csv")
    assert outcome.code == 2 and "line 5: has no number" in outcome.err


@pytest.mark.parametrize("label", ["{}", "week 9 hour {}"])
def test_two_days_of_hours_are_no_typical_day(init_from, label):
    written = init_from(a=["Hour,Load", *(f"{label.format(hour)},{kw}" for hour, kw in enumerate(LOAD))])
    assert "typical_day_kw" not in written.text and "does not load yet" in written.said
