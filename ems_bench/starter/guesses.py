"""The settings that read a user's files as the demand, the wind and the solar output, each tried by loading it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env import InputError
from microgrid_env.data.doubts import UndeclaredRegisterError
from microgrid_env.data.headings import JOULES, height_m
from microgrid_env.data.load import Loader
from microgrid_env.data.mixed import OverlappingFilesError
from microgrid_env.settings.schema import validate
from microgrid_env.settings.series import Series
from microgrid_env.settings.sources import SPEEDS, Demand, Solar, Wind

from .candidates import Candidate, Choice, Term, choose, choose_demand, choose_from_unused_files, choose_generators
from .files import Column, DataFile
from .roles import assign_roles
from .units import KWH_PER_JOULE, Units, is_relative, kw_per_value, units_of

_SETTINGS: dict[str, type[Demand | Wind | Solar]] = {"demand": Demand, "wind": Wind, "solar": Solar}
_ANY_SIZE_KW = 1e9
_MOST_CANDIDATES = 8  # each is loaded on trial, and written out in full
_GENERATED_DEMAND = {"mean_kw": 100, "peak_kw": 170}


@dataclass
class Guess:
    """One way to read a source: its keys, the reason for each that is a guess, and what came of trying them."""

    keys: dict[str, Any]
    reasons: dict[str, str]
    columns: list[Column] = field(default_factory=list)
    unit: str | None = None  # of the first column
    why_unit: str = ""
    weather_file: DataFile | None = None
    mean_kw: float | None = None  # from the file's rows, if it does not load
    peak_kw: float | None = None
    series: Series | None = None
    problem: str | None = None

    @property
    def is_relative(self) -> bool:
        """Whether its values say nothing of the plant's size, as a weather file's don't."""
        return self.unit is None or is_relative(self.unit)


@dataclass
class Source:
    """One guess, or with a `doubt` those that the user has to choose from."""

    guesses: list[Guess]
    doubt: str = ""

    @property
    def sure(self) -> Guess | None:
        return None if self.doubt else self.guesses[0]


@dataclass
class Findings:
    files: list[DataFile]
    sources: dict[str, Source]
    generators: list[Guess]  # the logged output of each

    @property
    def is_settled(self) -> bool:
        return all(source.sure and not source.sure.problem for source in self.sources.values())


def guess_sources(files: list[DataFile], folder: Path, zone: str) -> Findings:
    for file in files:
        assign_roles(file)
    columns = [column for file in files for column in file.columns]
    choice = choose_demand(columns)
    if choice.candidates:
        demand = _Trial("demand", folder, zone, None).source(choice)
    else:
        reasons = dict.fromkeys(_GENERATED_DEMAND, "no column looks like the load, so its days are generated")
        sizes = _GENERATED_DEMAND
        demand = Source([Guess(dict(sizes), reasons, mean_kw=sizes["mean_kw"], peak_kw=sizes["peak_kw"])])
    sources = {"demand": demand}
    used = [column for candidate in choice.candidates for column in candidate.columns]
    weather_files = [file for file in files if file.is_weather]
    for name in ("wind", "solar"):
        trial = _Trial(name, folder, zone, demand)
        choice = choose(name, columns)
        if not choice.candidates and not weather_files:
            choice = choose_from_unused_files(name, columns, used)
        if choice.candidates:
            sources[name] = trial.source(choice)
        elif weather_files:
            sources[name] = Source([trial.from_weather(weather_files[0])])
    if list(sources) == ["demand"] and not used:
        demand.doubt = "nothing in the files looks like a load, or like wind or solar"
    # A generator's log is read as a load's is, and in the unit that suits the demand.
    trial = _Trial("demand", folder, zone, None)
    generators = [trial.output_of(unit, demand.guesses[0].peak_kw) for unit in choose_generators(columns)]
    return Findings(files, sources, [unit for unit in generators if unit.peak_kw and not unit.is_relative])


@dataclass
class _Trial:
    name: str
    folder: Path
    zone: str
    demand: Source | None

    def source(self, choice: Choice) -> Source:
        """A guess for each candidate in each unit that it may have."""
        readings = []
        doubts = [choice.doubt]
        for candidate in choice.candidates:
            units = [units_of(term.column, self._known_demand_peak_kw) for term in candidate.terms]
            unsure = max(units, key=lambda found: len(found.possible))
            if len(unsure.possible) > 1:
                doubts.append(unsure.why)
            for unit in unsure.possible:
                chosen = [Units((unit,), found.why) if found == unsure else found for found in units]
                readings.append((candidate, chosen))
        if len(readings) > _MOST_CANDIDATES:  # the last may be the sum of all
            readings = [*readings[: _MOST_CANDIDATES - 1], readings[-1]]
        guesses = [self._from_columns(candidate, units) for candidate, units in readings]
        return Source(guesses, "; ".join(dict.fromkeys(filter(None, doubts))))

    def output_of(self, unit: Candidate, demand_peak_kw: float | None) -> Guess:
        return self._from_columns(unit, [units_of(term.column, demand_peak_kw) for term in unit.terms])

    def from_weather(self, file: DataFile) -> Guess:
        reason = f"a weather file; delete this table if there is no {self.name}"
        return self._sized(Guess({"file": self._relative(file.path)}, {"file": reason}, weather_file=file))

    @property
    def _known_demand_peak_kw(self) -> float | None:
        demand = self.demand.sure if self.demand else None
        return demand.peak_kw if demand and demand.columns else None

    def _from_columns(self, candidate: Candidate, units: list[Units]) -> Guess:
        terms = [(term, found.possible[0]) for term, found in zip(candidate.terms, units, strict=True)]
        first = candidate.columns[0]
        guess = Guess({}, {}, candidate.columns, unit=terms[0][1], why_unit=units[0].why)
        sizes = [(kw_per_value(unit, term.column.shape), term) for term, unit in terms]
        if not guess.is_relative:
            guess.mean_kw = sum(size * term.sign * term.column.shape.mean for size, term in sizes)
            guess.peak_kw = sum(size * term.column.shape.peak for size, term in sizes)
        if first.file.is_typical_day:
            days = [size * term.sign * term.column.shape.values for size, term in sizes]
            return _as_typical_day(guess, days)
        parts = [part for term, unit in terms for part in self._parts(term, unit)]
        guess.keys = _merged(parts)
        is_in_joules = guess.unit == JOULES
        guess.reasons = {
            "file" if "column" not in guess.keys and "where" not in guess.keys else "column": candidate.why,
            "where": candidate.why,
            "part": candidate.why,
            "unit": guess.why_unit,
            "scale": "from joules to kWh" if is_in_joules else "the values are negative, or are to be subtracted",
            "running_total": "the values nearly always rise",
            "timezone": "the file names it",
            "measured_height_m": "from the name",
        }
        if guess.unit in SPEEDS and (height := height_m(first.name)):
            guess.keys["measured_height_m"] = height
        if guess.unit == "pu" and self.name == "demand":
            guess.keys["base_kw"] = _GENERATED_DEMAND["peak_kw"]
            guess.reasons["base_kw"] = "the power of 1 pu, which the data does not tell"
        return self._sized(guess)

    def _parts(self, term: Term, unit: str) -> list[dict[str, Any]]:
        """The keys that read a term. Sheets cannot follow one another as files can, so each is a part."""
        column = term.column
        keys = {**column.keys, "unit": "kWh" if unit == JOULES else unit}
        if (scale := term.sign * (KWH_PER_JOULE if unit == JOULES else 1)) != 1:
            keys["scale"] = scale
        if column.shape.is_register:
            keys["running_total"] = True
        if column.file.zone not in (None, self.zone):
            keys["timezone"] = column.file.zone
        parts = []
        for sheet in dict.fromkeys(other.file.sheet for other in term.columns):
            files = [self._relative(other.file.path) for other in term.columns if other.file.sheet == sheet]
            parts.append({"file": files if len(files) > 1 else files[0]} | ({"sheet": sheet} if sheet else {}) | keys)
        return parts

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def _with_whole_paths(self, keys: dict[str, Any]) -> dict[str, Any]:
        """The folder that the files are relative to need not exist yet."""
        files = [os.path.normpath(self.folder.resolve() / file) for file in np.atleast_1d(keys.get("file", []))]
        parts = {"part": [self._with_whole_paths(part) for part in keys["part"]]} if "part" in keys else {}
        return keys | {"file": files} | parts

    def _sized(self, guess: Guess) -> Guess:
        """Try it, and give wind and solar a capacity."""
        if self.demand is None:
            self._load(guess, {})
            return guess
        if guess.is_relative:
            size_kw = rounded(self.demand.guesses[0].mean_kw or _GENERATED_DEMAND["mean_kw"])
            self._load(guess, {"capacity_kw": size_kw})
            guess.reasons["capacity_kw"] = "the data does not tell it"
        else:
            is_power = all(part.get("unit") in ("W", "kW", "MW") for part in guess.keys.get("part", [guess.keys]))
            self._load(guess, {"capacity_kw": guess.peak_kw if is_power and guess.peak_kw else _ANY_SIZE_KW})
            size_kw = rounded(1.05 * (guess.peak_kw or 1))
            guess.reasons["capacity_kw"] = "just above the data's peak"
        guess.keys = {"capacity_kw": size_kw} | guess.keys
        return guess

    def _load(self, guess: Guess, size: dict[str, float]) -> None:
        """Load the source, and follow the advice that leaves no choice."""
        while True:
            try:
                source = validate(_SETTINGS[self.name], self._with_whole_paths(guess.keys | size), self.name)
                series = Loader({self.name: source}, self.folder, self.zone, {}).load(self.name)
                break
            except InputError as error:
                if not _follow(error, guess):
                    guess.problem = str(error)
                    return
        guess.series, guess.mean_kw, guess.peak_kw = series, series.mean_kw, series.peak_kw
        demand = self.demand.guesses[0].series if self.demand else None
        if demand and series.typical_offset is None and (series.start >= demand.end or series.end <= demand.start):
            guess.keys["overlay"] = True
            guess.reasons["overlay"] = "its dates are not the demand's"


def _follow(error: InputError, guess: Guess) -> bool:
    """Change the keys as a refusal advises, if that is safe, and say whether they changed."""
    keys = guess.keys
    is_energy = str(keys.get("unit")).endswith("Wh")
    if isinstance(error, UndeclaredRegisterError) and is_energy and "running_total" not in keys:
        keys["running_total"] = True
    elif isinstance(error, OverlappingFilesError) and isinstance(keys.get("file"), list):
        keys["part"] = [{"file": file} for file in keys.pop("file")]
        guess.reasons["part"] = "the files cover the same times, so they are added up"
    else:
        return False
    return True


def _merged(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Parts that differ only in their column are written as a list of columns."""
    rest = [{key: value for key, value in part.items() if key != "column"} for part in parts]
    if len(parts) == 1:
        return parts[0]
    if all(keys == rest[0] for keys in rest):
        return parts[0] | {"column": [part["column"] for part in parts]}
    return {"part": parts}


def _as_typical_day(guess: Guess, days: list[Any]) -> Guess:
    finest = max(map(len, days))
    kw = np.sum([np.repeat(day, finest // len(day)) for day in days], axis=0)
    guess.keys = {"typical_day_kw": [float(f"{value:.6g}") for value in kw]}
    guess.reasons = {"typical_day_kw": f"{finest} values without dates, read in {guess.unit}: {guess.why_unit}"}
    guess.mean_kw, guess.peak_kw = float(kw.mean()), float(kw.max())
    return guess


def rounded(number: float) -> float:
    """To two figures, as befits a guess."""
    return int(near) if (near := float(f"{number:.2g}")) >= 10 else near
