"""How the site's comments and `init`'s output name a file, a column and a guess."""

import re

from microgrid_env.data.flows import flow_in
from microgrid_env.printable import printable_line

from .files import Column, DataFile
from .guesses import Guess
from .names import roles_in

_MEASURED = r"(?i)[(\[]\D*[)\]]|\b([km]?wh?|power|active|real|output|energy|load|l[123]|ph(ase)? ?[123abc])\b"


def number(value: float) -> str:
    """To three figures, and without an exponent if it is large."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def title(file: DataFile) -> str:
    return printable_line(f"{file.path.name}, sheet {file.sheet}" if file.sheet else file.path.name)


def quoted(column: Column) -> str:
    """Its name, and its number if the name does not tell it from others."""
    key = column.keys.get("column")
    name = f'"{printable_line(column.name)}"' if column.name else ""
    if isinstance(key, int):
        return f"{name} in column {key}" if name else f"column {key}"
    return name or "its values"


def generator_name(guess: Guess) -> str:
    """That of its column or its device, without the words for what is measured."""
    column = guess.columns[0]
    if flow := flow_in(column.name):
        return flow[0]
    name = column.name if "generator" in roles_in(column.name) else column.device or column.name
    name = re.sub(_MEASURED, " ", name.replace("_", " "))
    return " ".join(re.findall(r"\w+", name)) or "generator"


def label(guess: Guess) -> str:
    if guess.weather_file:
        return "from its weather"
    if not guess.columns:
        return "a made-up load"
    names = " + ".join(dict.fromkeys(map(quoted, guess.columns)))
    if any(part.get("scale", 1) < 0 for part in guess.keys.get("part", ())):
        names += ", some of them subtracted,"
    if len({part["unit"] for part in guess.keys.get("part", ()) if "unit" in part}) > 1:
        return names.removesuffix(",")
    return f"{names} in {guess.unit}" + (", a running total" if guess.keys.get("running_total") else "")


def figures(guess: Guess) -> str:
    """The mean and the peak. Those of weather come in its own unit, and then as the output of the guessed plant."""
    in_kw = ""
    if guess.mean_kw is not None and guess.peak_kw is not None:
        in_kw = f"mean {number(guess.mean_kw)} kW, peak {number(guess.peak_kw)} kW"
    if not guess.is_relative or "capacity_kw" not in guess.keys:
        return in_kw or "no figures"
    as_read = [f"mean {number(c.shape.mean)}, peak {number(c.shape.peak)}" for c in guess.columns[:1]]
    output = [f"a plant of {guess.keys['capacity_kw']} kW gives {in_kw}"] if in_kw else []
    return "; ".join(as_read + output) or "no figures"
