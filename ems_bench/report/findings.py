"""What `init --from` made of each file, in words."""

import textwrap

from microgrid_env.printable import printable_line

from ..display.words import counted, listed
from ..starter.files import Column, DataFile
from ..starter.guesses import Findings, Guess, Source
from ..starter.labels import figures, label, number, quoted, title

_WRAPPER = textwrap.TextWrapper(118, "  ", "      ", break_long_words=False, break_on_hyphens=False)
_MOST_NAMED = 12  # of the columns that are left out for one reason; the site file lists them all


def findings_text(findings: Findings) -> list[str]:
    lines = []
    for file in findings.files:
        lines += ["", title(file)]
        used = [line for name, source in findings.sources.items() for line in _use(name, source, file)]
        logged = [guess for guess in findings.generators if file in _files(guess)]
        used += [f"generator: {label(guess)}: {figures(guess)}" for guess in logged]
        lines += _indented([*(used or ["This file is not used."]), *_left_out(findings, file)])
    demand = findings.sources["demand"].guesses[0]
    if not demand.columns:
        lines += ["", f"No column looks like the load, so the demand is made up: {figures(demand)}."]
    return lines


def _indented(sentences: list[str]) -> list[str]:
    return [line for text in sentences for line in _WRAPPER.wrap(text)]


def _use(name: str, source: Source, file: DataFile) -> list[str]:
    guesses = [guess for guess in source.guesses if file in _files(guess)]
    if not guesses:
        return []
    if source.doubt:
        problems = dict.fromkeys(f"  It does not load yet: {guess.problem}" for guess in guesses if guess.problem)
        candidates = [f"  - {_reading(guess)}" for guess in guesses]
        return [f"{name}: not sure, since {source.doubt}. Candidates:", *candidates, *problems]
    guess = guesses[0]
    lines = [f"{name}: {_reading(guess)}"]
    if file is _files(guess)[0]:
        if guess.columns and guess.columns[0].unit != guess.unit:
            lines.append(f"  The unit is a guess: {guess.why_unit}.")
        if guess.columns and guess.columns[0].role is None:
            lines.append("  No name says that this is the load: check it.")
        lines += [f"  It does not load yet: {guess.problem}"] if guess.problem else []
        lines += [f"  Note: {note}" for note in guess.series.notes] if guess.series else []
    return lines


def _files(guess: Guess) -> list[DataFile]:
    return [guess.weather_file] if guess.weather_file else [column.file for column in guess.columns]


def _reading(guess: Guess) -> str:
    text = label(guess)
    if "typical_day_kw" in guess.keys:
        text += ", as a typical day"
    if guess.series:
        text += f", every {guess.series.step_seconds} s"
    if (files := len(set(_files(guess)))) > 1:
        text += f", {'added up' if 'part' in guess.keys else 'joined'} from {counted(files, 'file')}"
    return f"{text}: {figures(guess)}"


def _left_out(findings: Findings, file: DataFile) -> list[str]:
    guesses = [guess for source in findings.sources.values() for guess in source.guesses]
    if file.is_weather:
        is_used = any(guess.weather_file is file for guess in guesses)
        return [] if is_used else ["It is a weather file, and other files give the wind and the solar output."]
    used = {column for guess in (*guesses, *findings.generators) for column in guess.columns}
    by_reason: dict[str, list[str]] = {}
    for column in file.columns:
        if column not in used:
            by_reason.setdefault(_why_left_out(column), []).append(_described(column))
    if file.without_numbers:
        by_reason["no numbers"] = [f'"{printable_line(name)}"' for name in file.without_numbers]
    return [f"Left out ({reason}): {_some(names)}" for reason, names in by_reason.items()]


def _why_left_out(column: Column) -> str:
    if column.unusable or column.doubt:
        return column.unusable or column.doubt
    if column.role is None:
        return "nothing says what it is"
    if column.role in ("generator", "battery"):
        return f"a {column.role}'s power, which is simulated"
    return f"another column suits the {column.role} better"


def _described(column: Column) -> str:
    if column.unusable or column.shape.is_register:
        return quoted(column)
    return f"{quoted(column)} (mean {number(column.shape.mean)}, peak {number(column.shape.peak)})"


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return listed([*names[:_MOST_NAMED], *more])
