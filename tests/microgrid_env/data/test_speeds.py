"""Wind speeds in m/s, km/h, mph and knots."""

import numpy as np
import pandas as pd
import pytest
from exports import TIMES, lines
from pytest import approx

from microgrid_env import InputError

TEN_METRES_A_SECOND = {"m/s": 10, "km/h": 36, "mph": 22.3694, "knots": 19.4384}

TURBINE = {"source": "wind", "capacity_kw": 100, "power_curve": [[0, 0], [20, 1], [40, 1]], "column": 2}


def wind(read, speeds, unit, name="Wind", times=TIMES, **settings):
    content = lines(number="{:.4f}", header=("time", name), times=times[: len(speeds)], kw=speeds)
    return read(content, unit=unit, **TURBINE, **settings).measured["wind"]


@pytest.mark.parametrize("unit", TEN_METRES_A_SECOND)
def test_a_storm_is_a_speed_in_any_unit_and_no_wind_reaches_120_metres_a_second(read, unit):
    speeds = TEN_METRES_A_SECOND[unit] * np.tile([0.5, 1, 3.5, 6], 10)
    assert wind(read, speeds, unit).kw == approx(np.tile([25, 50, 100, 0], 10), rel=1e-4)
    with pytest.raises(InputError, match=f"too high for wind speeds in {unit}"):
        wind(read, 2 * speeds, unit)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("wind_speed_10m (km/h)", "km/h"),
        ("WindSpeedKMH", "km/h"),
        ("wind_kph", "km/h"),
        ("Speed [km/hr]", "km/h"),
        ("Wind (mp/h)", "mph"),
        ("Wind (miles per hour)", "mph"),
        ("windspeedmph", "mph"),
        ("Wind (kn)", "knots"),
        ("wind_kts", "knots"),
        ("Wind (m s-1)", "m/s"),
        ("Wind (metres/second)", "m/s"),
    ],
)
def test_a_header_that_names_another_speed_is_refused(read, name, unit):
    other = "knots" if unit == "m/s" else "m/s"
    assert wind(read, [5, 6, 7], unit, name).notes == ()
    with pytest.raises(InputError, match=f"says {unit}, but unit is {other}"):
        wind(read, [5, 6, 7], other, name)


def test_a_week_that_is_too_windy_for_its_unit_is_refused_unless_that_is_confirmed(read):
    hours = pd.date_range("2024-03-01", periods=168, freq="h")
    speeds = np.tile([14, 26], 84)
    with pytest.raises(InputError, match=r"mean wind speed is 20 m/s.*valid_range"):
        wind(read, speeds, "m/s", times=hours)
    assert wind(read, speeds, "m/s", times=hours, valid_range=[0, 50]).mean_kw == approx(85)
    assert wind(read, speeds, "m/s", "Wind (m/s)", times=hours).mean_kw == approx(85)
    assert wind(read, speeds, "km/h", times=hours).notes == ()


def test_negative_speeds_are_faults_and_no_export(read):
    with pytest.raises(InputError, match="valid_range") as refusal:
        wind(read, [20] * 30 + [-9] * 5, "km/h")
    assert "net meter" not in str(refusal.value)
