"""Which series of a user's files look like the demand, the wind and the solar output, and how to read them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from microgrid_env import InputError
from microgrid_env.survey import Channel, Series, Survey, try_source

_ROLES = {
    "wind": r"wind|wtg|turbine|[eé]oli|\bspd|\bws ?\d+ ?m|風力|风电",
    "solar": r"sola[ri]|\bp?pv|photovolt|\bghi\b|irradi|\bpoa\b|\bsun\b|allsky|^g\([ih]\)|global|ac system|太陽|光伏",
    "demand": r"\bload|demand|consum|consom|usage|verbrauch|\blast\b|carga|\bimport|負荷|需要|负荷",
    "generator": r"diesel|\bgen(set|erator)?s?\b|\bd?g ?\d+\b",
    "battery": r"batter|bess",
}
_NO_POWER = (
    r"\b(min|max|std|dir|dc|dhi|dni|soc|rpm|hz|hours?|starts?|count)\b|allowed|status|temp|fault|direction|set ?point"
    r"|forecast|kva|volt|current|freq|limit|clearsky|fuel|price|cost|record|on.line|[%#]"
)
_SPEED = r"speed|spd|\bws ?\d|geschw|vitesse|velocidad"
_IRRADIANCE = r"ghi|irradi|poa|allsky|^g\(|global|radiation"
_BARE_POWER = ("p", "electricity")  # names of a column of power that do not say whose it is
_FASTEST_WIND = 50  # m/s
_ANY_SIZE_KW = 1e9


class Found(NamedTuple):
    survey: Survey
    channel: Channel
    unit: str
    why: str  # that unit

    @property
    def size(self) -> float:
        return self.channel.mean * {"k": 1e3, "M": 1e6}.get(self.unit[0], 1)


@dataclass
class Guess:
    """A source's keys, with the reason for each that is a guess, and what came of trying them."""

    keys: dict[str, Any]
    reasons: dict[str, str]
    series: Series | None = None
    problem: str | None = None

    def __str__(self) -> str:
        if self.problem:
            return f"does not load yet: {self.problem}"
        if not self.series:
            return "generated, since no column looks like it"
        what = [str(part.get("column") or part.get("file")) for part in self.keys.get("part", [self.keys])]
        return f"{' + '.join(what)}, every {self.series.step_seconds} s"


def guess_sources(surveys: list[Survey], folder: Path, zone: str) -> dict[str, Guess]:
    by_role = _by_role(surveys)
    guesses: dict[str, Guess] = {}
    for name in ("demand", "wind", "solar"):
        demand = guesses["demand"].series if "demand" in guesses else None
        if found := by_role.get(name):
            guess = _from_columns(name, found, folder, demand)
        elif name == "demand" and "generator" in by_role:
            guess = _from_generation(by_role, folder)
        elif name != "demand" and (weather := [survey for survey in surveys if survey.is_weather]):
            reason = f"a weather file; delete this table if there is no {name}"
            guess = Guess({"file": _relative(weather[0].path, folder)}, {"file": reason})
        else:
            continue
        guesses[name] = _tried(name, guess, folder, zone, demand)
    return guesses


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=\d)|(?<=\w)(?=[A-Z][a-z])(?!Wh|Wp)|_", " ", text).lower()


def _role(text: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, _words(text))), None)


def _by_role(surveys: list[Survey]) -> dict[str, list[Found]]:
    """A column's name tells its role. Failing that, the file's name or title does, for its main column."""
    found: dict[str, list[Found]] = {}
    leftovers = []
    for survey in surveys:
        usable = [channel for channel in survey.channels if not re.search(_NO_POWER, _words(channel.name))]
        named = [(role, channel) for channel in usable if (role := _role(channel.name))]
        main = [channel for channel in usable if channel.unit or _words(channel.name) in _BARE_POWER] or usable
        role = _role(survey.path.stem) or _role(survey.title)
        if main and not named and role is None:
            leftovers.append((survey, main[0]))
        elif role and main and not _role(main[0].name) and (not named or _words(main[0].name) in _BARE_POWER):
            named = [(role, main[0]), *(pair for pair in named if pair[0] != role)]
        for role, channel in named:
            found.setdefault(role, []).append(Found(survey, channel, *_unit(role, channel)))
    if leftovers and not {"demand", "generator"} & set(found):
        found["demand"] = [Found(survey, channel, *_unit("demand", channel)) for survey, channel in leftovers]
    return found


def _unit(role: str, channel: Channel) -> tuple[str, str]:
    words = _words(channel.name)
    if channel.unit and ("/" not in channel.unit or role == ("wind" if channel.unit == "m/s" else "solar")):
        return channel.unit, "the file names it"
    if role == "wind" and re.search(_SPEED, words):
        return "m/s", "the name suggests a speed"
    if role == "solar" and re.search(_IRRADIANCE, words):
        return "W/m2" if channel.peak > 2 else "kW/m2", "the name suggests irradiance"
    if re.search("energ|meter|register", words):
        return "kWh", "the name suggests energy"
    return "W" if words == "p" else "kW", "the file names no unit"


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _keys(found: Found, folder: Path) -> dict[str, Any]:
    return {"file": _relative(found.survey.path, folder), **found.channel.keys, "unit": found.unit}


def _from_columns(name: str, found: list[Found], folder: Path, demand: Series | None) -> Guess:
    """Power before weather, and the largest: a total before its parts."""
    best = max(found, key=lambda candidate: ("/" not in candidate.unit, candidate.size))
    if (
        name == "wind"
        and demand
        and not best.channel.unit
        and best.channel.peak < min(_FASTEST_WIND, demand.peak_kw / 20)
    ):
        best = best._replace(unit="m/s", why="the values are too small for power")
    keys = _keys(best, folder)
    alike = [_relative(other.survey.path, folder) for other in found if other.channel.keys == best.channel.keys]
    if len(alike) > 1:
        keys["file"] = alike
    why = "from the names" if _role(best.channel.name) or _role(best.survey.path.stem) else "nothing says what it is"
    return Guess(keys, {"column": why, "where": why, "unit": best.why} | ({} if "column" in keys else {"file": why}))


def _from_generation(by_role: dict[str, list[Found]], folder: Path) -> Guess:
    """With no column for the load, it is what the units make together."""
    units = []
    for role in ("generator", "wind", "solar", "battery"):
        powers = [found for found in by_role.get(role, []) if "/" not in found.unit]
        totals = [found for found in powers if not re.search(r"\d", found.channel.name)]
        units += [max(totals, key=lambda found: found.size)] if totals else powers
    reason = "no column looks like the load, so the units are added up; scale = -1 subtracts one"
    return Guess({"part": [_keys(found, folder) for found in units]}, {"part": reason})


def _tried(name: str, guess: Guess, folder: Path, zone: str, demand: Series | None) -> Guess:
    """Load the source, follow the advice that leaves no choice, and size it."""
    keys = guess.keys
    size = {} if name == "demand" else {"capacity_kw": _ANY_SIZE_KW}
    try:
        guess.series = series = try_source(name, keys | size, folder, zone)
    except InputError as error:
        if "running_total = true" in str(error) and "running_total" not in keys:
            keys["running_total"] = True
            guess.reasons["running_total"] = "the values nearly always rise"
        elif "cover the same times" in str(error) and isinstance(keys.get("file"), list):
            keys["part"] = [{"file": file} for file in keys.pop("file")]
            guess.reasons["part"] = "the files cover the same times, so they are added up"
        else:
            guess.problem = str(error)
            return _sized(name, guess, demand)
        return _tried(name, guess, folder, zone, demand)
    if demand and series.typical_offset is None and (series.start >= demand.end or series.end <= demand.start):
        keys["overlay"] = True
        guess.reasons["overlay"] = "its dates are not the demand's"
    return _sized(name, guess, demand)


def _sized(name: str, guess: Guess, demand: Series | None) -> Guess:
    if name != "demand":
        is_power = "/" not in guess.keys.get("unit", "/") and guess.keys["unit"] != "pu"
        if is_power and guess.series and guess.series.peak_kw:
            size_kw, why = 1.05 * guess.series.peak_kw, "just above the data's peak"
        else:
            size_kw, why = demand.mean_kw if demand else 100.0, "the data does not tell it"
        guess.keys = {"capacity_kw": rounded(size_kw)} | guess.keys
        guess.reasons["capacity_kw"] = why
    return guess


def rounded(number: float) -> float:
    """To two figures, as befits a guess."""
    return int(near) if (near := float(f"{number:.2g}")) >= 10 else near
