"""From the numbers in a file to kW, with the checks that catch a wrong unit or a logger's error code."""

from collections import Counter

import numpy as np

from ..errors import InputError
from ..horizon import Floats
from ..site.sources import Demand, Renewable, Source, Wind
from .doubts import mostly_rises
from .regular import Fault

_ERROR_CODES = (999, 999.9, 999.99, 6999, 7999, 8888, 9999, 9999.9, 32767, 32768, 65535, 99999, 99999.9, 999999)
_PREFIX = {"W": 1e-3, "kW": 1.0, "MW": 1e3}

# For a site that gives wind speeds and no curve: a cube from 3 m/s up to the rating at 12, and a stop at 25.
_GENERIC_CURVE = (*((speed, (speed**3 - 27) / (12**3 - 27)) for speed in range(3, 13)), (25, 1))


def drop_error_codes(values: Floats, source: Source, fault: Fault, repairs: Counter[str]) -> None:
    """Turn sentinels into gaps and small negative readings into 0, in place. Refuse what cannot be power."""
    coded = np.isin(values, source.missing_values) | np.isinf(values) | (abs(values) > 1e30)
    suspect = np.isin(abs(values), _ERROR_CODES)
    rest = abs(values[~(coded | suspect | np.isnan(values))])
    usual = float(np.quantile(rest, 0.999, method="lower")) if len(rest) else 0.0
    coded |= suspect & ((values * source.scale < 0) | (abs(values) > 2 * usual))  # 999 kW may be real
    repairs["error codes dropped"] += int(coded.sum())
    values[coded] = np.nan
    values *= source.scale
    usual *= abs(source.scale)
    # An inverter's or a sensor's draw at night is small beside the day, or beside the plant.
    small = max(0.05 * usual, 0.02 * source.capacity_kw / _kw_per(source, 3600) if isinstance(source, Renewable) else 0)
    if (wrong := (values < -small) | (values > 100 * max(usual, 20 * small) if usual else False)).any():
        row = int(wrong.argmax())
        advice = "set scale = -1 if the sign is reversed, or " * bool(values[row] < 0)
        raise fault(row, f"{values[row] / source.scale:g} cannot be right here; {advice}list it in missing_values")
    repairs["small negative values set to 0"] += int((values < 0).sum())
    np.maximum(values, 0, out=values)


def _kw_per(source: Source, step_seconds: int) -> float:
    unit = str(source.unit)
    if unit in _PREFIX or unit.endswith("Wh"):
        return _PREFIX[unit.removesuffix("h")] * (3600 / step_seconds if unit.endswith("h") else 1)
    base_kw = (
        source.capacity_kw if isinstance(source, Renewable) else source.base_kw if isinstance(source, Demand) else 0
    )
    return (base_kw or 0) / {"pu": 1, "m/s": 12}.get(unit, 1000)


def to_kw(values: Floats, step_seconds: int, source: Source, repairs: Counter[str], notes: list[str]) -> Floats:
    known = values[~np.isnan(values)]
    if str(source.unit).endswith("Wh") and mostly_rises(values):
        raise InputError(f"the values nearly always rise, like a meter's reading; {source.unit} means energy per row")
    if isinstance(source, Wind) and source.unit == "m/s":
        if known.max() > 100:
            raise InputError(f"a wind speed of {known.max():g} m/s cannot be right; check unit and missing_values")
        if source.power_curve is None:
            notes.append("a generic power curve is assumed; set power_curve for your turbines")
        height = (source.hub_height_m or source.measured_height_m) / source.measured_height_m
        speeds, shares = np.array(source.power_curve or _GENERIC_CURVE).T
        return np.interp(values * height**source.shear_exponent, speeds, shares, left=0, right=0) * source.capacity_kw
    kw = values * _kw_per(source, step_seconds)
    if isinstance(source, Renewable):
        times = np.nanmax(kw) / source.capacity_kw
        if times > (1.6 if source.unit in ("W/m2", "W/kWp") else 1.25):  # clouds can focus more than full sun
            hint = "the unit looks off by a factor of 1000" if times > 50 else "check both, and missing_values"
            raise InputError(f"in {source.unit}, the peak is {times:.3g} times capacity_kw; {hint}")
        repairs["values cut to capacity_kw"] += int((kw > source.capacity_kw).sum())
        np.minimum(kw, source.capacity_kw, out=kw)
    return kw
