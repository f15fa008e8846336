"""One made-up series, and ways to write it to a file."""

import datetime as dt

import numpy as np
import pandas as pd
from pytest import approx

TIMES = pd.date_range("2024-03-12", periods=4 * 48, freq="15min")
KW = (1000 + 400 * np.sin(np.arange(len(TIMES)) / 7)).round(1)
START = int(dt.datetime(2024, 3, 12, tzinfo=dt.UTC).timestamp())


def lines(stamp="%Y-%m-%d %H:%M:%S", number="{:.1f}", sep=",", header=("time", "Load"), times=TIMES, kw=KW):
    write = stamp if callable(stamp) else lambda time: time.strftime(stamp)
    show = number if callable(number) else number.format
    return [sep.join(header), *(f"{write(time)}{sep}{show(value)}" for time, value in zip(times, kw, strict=True))]


def assert_clean(plant, source="demand"):
    series = plant.measured[source]
    assert (series.start, series.step_seconds) == (START, 900)
    assert series.kw == approx(KW)


CLEAN = lines()


def edited(row, text):
    return [*CLEAN[:row], text, *CLEAN[row + 1 :]]


def pv_watts(irradiance):
    """What 1 kWp gives in air of 20 °C and 1 m/s, by Faiman's cell temperature and the equations of PVWatts 5."""
    cell_c = 20 + irradiance / (25 + 6.84)
    direct_w = irradiance * (1 - 0.004 * (cell_c - 25)) * 0.86
    load = np.maximum(direct_w * 0.96 / 1000, 1e-9)
    return np.maximum(direct_w * 0.96 / 0.9637 * (0.9858 - 0.0162 * load - 0.0059 / load), 0)
