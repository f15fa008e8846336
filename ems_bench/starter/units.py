"""Which units a column may be in: one if the file or the values leave no doubt, and otherwise several."""

from typing import NamedTuple

from microgrid_env.data.headings import JOULES, POWERS
from microgrid_env.data.power import kw_per
from microgrid_env.settings.sources import SPEEDS, Demand

from .files import Column
from .names import says
from .roles import looks_like_speed
from .shape import Shape

KWH_PER_JOULE = 1 / 3.6e6
_WINDIEST_MEAN = 13  # m/s; hardly any inhabited place has more over days
_LIKELY_WATTS = 3000  # a peak above it is as likely a house's or a village's in W as a town's in kW
_OVERSIZED = 50  # times the demand's peak: no wind or solar plant is, so its values are in a smaller unit
_MOST_PER_UNIT = 1.2  # of a plant's rating, or of full sun in kW/m2
_FULL_SUN = (700, 1400)  # the range of a peak in W/m2 or W/kWp


class Units(NamedTuple):
    possible: tuple[str, ...]  # the likeliest first
    why: str


def is_relative(unit: str) -> bool:
    return "/" in unit or unit in (*SPEEDS, "pu")


def kw_per_value(unit: str, shape: Shape) -> float:
    """The power that a value of 1 stands for. For a unit that is relative, such as m/s, it is 1."""
    if is_relative(unit):
        return 1
    if unit == JOULES:
        return KWH_PER_JOULE * kw_per_value("kWh", shape)
    return kw_per(Demand(unit=unit), shape.step_seconds or 3600)


def units_of(column: Column, demand_peak_kw: float | None) -> Units:
    if column.is_weather and column.unit in POWERS:
        return Units((f"{column.unit}/m2",), "the name suggests irradiance")
    if column.unit:
        return Units((column.unit,), "the file names it")
    if column.is_weather and column.role == "wind":
        return _of_speed(column, demand_peak_kw)
    if column.is_weather:
        return Units(("W/m2" if column.shape.peak > 2 else "kW/m2",), "the name suggests irradiance")
    stated = [unit for unit in column.file.units if unit.endswith("h") or not column.shape.is_register]
    if len(stated) == 1:
        return Units((stated[0],), "the file's title or name gives it")
    if stated:
        return Units(tuple(stated), "the file's title names several units")
    return _of_power(column, demand_peak_kw)


def _of_speed(column: Column, demand_peak_kw: float | None) -> Units:
    is_named = says("speed", column.name)
    if column.shape.mean > _WINDIEST_MEAN:
        units = ("km/h", "mph", "knots", "m/s") if is_named else ("kW", "km/h", "mph", "knots")
        return Units(units, "the file names no unit, and the values are high for m/s")
    if is_named:
        return Units(("m/s",), "the name suggests a speed, and the file names no unit")
    if column.file.units or (demand_peak_kw and demand_peak_kw < 2 * column.shape.peak):
        return Units(("m/s", "kW"), "the values look like speeds, but may be a small turbine's power")
    return Units(("m/s",), "the values look like speeds, and not like power")


def _of_power(column: Column, demand_peak_kw: float | None) -> Units:
    name, shape = column.name, column.shape
    is_energy = shape.is_register or (says("energy", name) and not says("power", name))
    small, usual = ("Wh", "kWh") if is_energy else ("W", "kW")
    peak_kw = shape.peak * kw_per_value(usual, shape)
    if name == "P" and column.role == "solar":
        return Units(("W",), "PVGIS gives P in W")
    if demand_peak_kw and peak_kw > _OVERSIZED * demand_peak_kw:
        return Units((small,), f"in {usual} it would dwarf the demand")
    if peak_kw > _LIKELY_WATTS and not (demand_peak_kw and demand_peak_kw > _LIKELY_WATTS):
        return Units((small, usual), f"the file names no unit, and the values are high for {usual}")
    if column.role in ("wind", "solar") and not is_energy:
        if shape.peak <= _MOST_PER_UNIT:
            return Units(("pu", "kW", "MW"), "the file names no unit, and the values stay near or below 1")
        if column.role == "wind" and looks_like_speed(shape) and shape.mean < _WINDIEST_MEAN:
            return Units(("kW", "m/s"), "the name suggests power, but the values look like speeds")
        if column.role == "solar" and _FULL_SUN[0] < shape.peak < _FULL_SUN[1]:
            return Units(("kW",), 'the file names no unit; a peak near 1,000 may also be in "W/kWp" or "W/m2"')
    if is_energy:
        return Units(("kWh",), "the name or the values suggest energy")
    if says("use", name) and not says("power", name) and shape.step_seconds not in (None, 3600):
        return Units(("kWh", "kW"), "the file does not say whether it is power, or energy in each row")
    return Units(("kW",), "the file names no unit")
