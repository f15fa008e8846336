"""What each column of a user's file is, by its name and by its values."""

import numpy as np
import pandas as pd

from microgrid_env.data.headings import JOULES
from microgrid_env.settings.sources import SPEEDS, Solar

from .files import Column, DataFile
from .names import is_plain, roles_in, says
from .shape import Shape

_IRRADIANCES = [unit for unit in Solar.units if unit.endswith("/m2")]
_USABLE_UNITS = (None, JOULES, *Solar.units, *SPEEDS)
_FOLLOWS = 0.8  # rank correlation; a plant's output keeps above it with its weather, despite stops and curtailment
_FASTEST_WIND = 150  # in km/h, the smallest of the units of speed
_SPEED_VARIATION = 0.75  # speeds vary by about half their mean, and their cubes by more than the mean
_SELDOM_IDLE = 0.1  # of the time; a load or a speed is near 0 less often, and a turbine more often


def looks_like_speed(shape: Shape) -> bool:
    in_range = shape.known.min() >= 0 and shape.mean > 1 and shape.peak < _FASTEST_WIND and not shape.is_register
    return in_range and shape.variation < _SPEED_VARIATION and shape.idle_share < _SELDOM_IDLE


def looks_like_load(shape: Shape) -> bool:
    return shape.idle_share < _SELDOM_IDLE and shape.known.min() > -0.1 * shape.peak


def assign_roles(file: DataFile) -> None:
    for column in file.columns:
        column.unusable = _why_unusable(column)
    usable = [column for column in file.columns if not column.unusable]
    for column in usable:
        _by_name(column)
    for column in usable:
        _by_weather(column, [other for other in usable if other.is_weather])
    _by_file_name(file, usable)
    for column in usable:
        if not file.is_typical_day:
            _by_values(column)
        elif column.role not in (None, "demand"):
            column.role, column.unusable = None, "only the demand can be a typical day"


def _why_unusable(column: Column) -> str:
    if column.unit not in _USABLE_UNITS:
        return "the unit is not one of power, irradiance or wind speed"
    if says("not measured", column.name) or (column.unit is None and says("other quantity", column.name)):
        return "the name is not that of a measured power, irradiance or wind speed"
    if column.shape.peak == 0:
        return "always 0"
    if column.shape.is_counter and column.unit is None and not roles_in(column.name):
        return "counts the rows"
    return ""


def _by_name(column: Column) -> None:
    name, unit = column.name, column.unit
    roles = roles_in(name) or roles_in(column.device)
    if unit in SPEEDS or unit in _IRRADIANCES:
        column.take_as("wind" if unit in SPEEDS else "solar", "from the unit")
        column.is_weather = True
    elif roles:
        column.take_as(roles[0], "from the names")
        if len(roles) > 1:
            column.doubt = f"the name speaks of {' and of '.join(roles)}"
        elif roles == ["demand"] and says("side load", name):
            column.doubt = "the name suggests that it is not the whole demand"
        elif says("direct current", name) and roles != ["battery"]:
            column.doubt = "the name suggests direct current"
        if unit is None and column.role == "wind":
            is_unnamed_speed = looks_like_speed(column.shape) and not column.may_be_power
            column.is_weather = says("speed", name) or is_unnamed_speed
        elif column.role == "solar":
            column.is_weather = says("irradiance", name) and unit in (None, "W", "kW", "Wh", "kWh")
    if says("speed", name) and not column.is_weather:  # of an engine or a rotor
        column.role, column.unusable = None, "a speed, but not the wind's"


def _by_weather(column: Column, weathers: list[Column]) -> None:
    """A turbine's or an inverter's log calls its power just that, beside the weather that drives it."""
    if column.role not in (None, "generator") or column.unusable or not column.may_be_power:
        return
    for weather in weathers:
        is_driven = weather.role == "wind" or (column.role is None and column.shape.has_night is not False)
        if weather.role and is_driven and _rank_correlation(column.shape, weather.shape) > _FOLLOWS:
            column.take_as(weather.role, f"it rises and falls with {weather.name}")
            column.is_subject = is_plain(column.name)
            return


def _rank_correlation(one: Shape, other: Shape) -> float:
    if len(one.values) != len(other.values):
        return 0
    ranks = pd.DataFrame({"one": one.values, "other": other.values}).dropna().rank()
    return float(np.nan_to_num(ranks.corr().to_numpy()[0, 1]))


def _by_file_name(file: DataFile, columns: list[Column]) -> None:
    """The name of a sheet or a file, or else its title, tells what its unnamed power is."""
    roles = roles_in(file.sheet or "") or roles_in(file.path.stem) or roles_in(file.title)
    named = {column.role for column in columns if column.role and not column.is_weather}
    if len(roles) != 1 or roles[0] in named:
        return
    unnamed = [column for column in columns if column.role is None and not column.unusable]
    if named:
        unnamed = [column for column in unnamed if is_plain(column.name)]
    powers = [column for column in unnamed if column.may_be_power]
    for column in powers or ([] if any(other.is_weather for other in columns) else unnamed):
        column.take_as(roles[0], "from the file's name or title")
        if column.role == "wind" and column.unit is None and not says("power", column.name):
            column.is_weather = looks_like_speed(column.shape)
        elif column.role == "solar" and column.unit is None:
            column.is_weather = says("irradiance", file.path.stem)
        elif column.role == "demand" and column.shape.follows_sun:
            column.doubt = "it is dark at night, like solar"


def _by_values(column: Column) -> None:
    if column.unusable:
        return
    is_production = says("production", column.name)
    if column.role is None and column.shape.follows_sun and (is_production or is_plain(column.name)):
        column.take_as("solar", "it is dark at night and highest around noon")
        column.is_subject = not is_production
    elif column.role is None and is_production and looks_like_load(column.shape):
        column.take_as("generator", "it is a production that seldom stops")
    elif column.role == "solar" and column.shape.has_night is False:
        column.doubt = "it is not dark at night"
    elif column.role == "wind" and column.shape.follows_sun and not column.is_weather:
        column.doubt = "it is dark at night, like solar"
