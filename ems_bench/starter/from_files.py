"""What `microgrid-ems init --from` writes: a site that points at a user's files."""

import json
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Any

from microgrid_env.interface import MONEY_KEYS
from microgrid_env.survey import Survey, survey

from .guesses import Guess, guess_sources, rounded

_EXAMPLE_PEAK_KW = 750  # that the example's units are sized for
_GROWS_WITH_SIZE = r"(?<!_per)_kw$|^energy_kwh$|_per_hour$|^(start|stop)_cost$"
_WHERE_TO_LOOK = {"start_seconds": "from the order until it carries load; time a start, or see the event log"}
_HEAD = """\
# Written from your files. Each line marked "guess" is one: check it and delete the mark, and then check the whole
# with `microgrid-ems inspect site.toml`. docs/site-files.md and docs/data-files.md list every setting."""


def site_from(paths: list[Path], folder: Path, zone: str | None) -> tuple[dict[str, bytes], dict[str, Guess]]:
    """The site and a study, and what was guessed of each source."""
    surveys = [survey(path) for path in dict.fromkeys(paths)]
    guesses = guess_sources(surveys, folder, zone or "UTC")
    if "demand" not in guesses:
        why = "no column looks like the load, so its days are generated"
        guesses = {"demand": Guess({"mean_kw": 100, "peak_kw": 170}, {"mean_kw": why, "peak_kw": why})} | guesses
    demand = guesses["demand"]
    peak_kw = demand.series.peak_kw if demand.series else demand.keys.get("peak_kw", _EXAMPLE_PEAK_KW)
    example_text = Path(__file__).with_name("site.toml").read_text(encoding="utf-8")
    example = tomllib.loads(example_text)

    lines = [_HEAD, *(line for found in surveys for line in _contents(found)), ""]
    lines += _settings({"format_version": 1, "name": folder.resolve().name or "site"}, {})
    lines += _settings({"timezone": zone or "UTC"}, {} if zone else {"timezone": 'set yours, like "America/Toronto"'})
    general = {key: setting for key, setting in example.items() if not isinstance(setting, dict | list)}
    general = {key: setting for key, setting in general.items() if key not in ("format_version", "name", "timezone")}
    lines += _settings(general, {key: "" for key in general if key != "forecasts"})
    lines += ["", "[economics]", *_settings(example["economics"], dict.fromkeys(example["economics"], ""))]
    for name, guess in guesses.items():
        prices = {key: setting for key, setting in example[name].items() if key in MONEY_KEYS}
        lines += _source(name, guess, prices)
    lines += ["", "# The files say nothing of the plant. These units are made up to suit the peak: put in your own."]
    for kind in ("generator", "battery"):
        for unit in example[kind]:
            scale = peak_kw / _EXAMPLE_PEAK_KW
            sized = {
                key: rounded(setting * scale) if re.search(_GROWS_WITH_SIZE, key) else setting
                for key, setting in unit.items()
            }
            reasons = {key: _WHERE_TO_LOOK.get(key, "") for key in sized if key != "name"}
            lines += [f"[[{kind}]]", *_settings(sized, reasons), ""]
    lines.append(next(block for block in example_text.split("\n\n") if "\n[controller]" in block))  # with its comments
    study = Path(__file__).with_name("study.toml").read_text(encoding="utf-8")
    study = study.replace("[500, 1000]", f"[{sized['energy_kwh']}, {2 * sized['energy_kwh']}]")
    return {"site.toml": "\n".join(lines).encode(errors="replace"), "study.toml": study.encode()}, guesses


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 118, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _contents(found: Survey) -> list[str]:
    if found.is_weather:
        return ["#", *_comment(f"{found.path.name} is a weather file.")]
    lines = ["#", *_comment(f"{found.path.name} has the columns:")]
    names = [_value(name or number) for number, name in enumerate(found.columns, 1) if name or not any(found.columns)]
    rows = [""]
    for name in names:  # no name is split over two lines
        if len(rows[-1] + name) > 110:
            rows.append("")
        rows[-1] += f" {name},"
    lines += [f"#  {row}" for row in "\n".join(rows).removesuffix(",").split("\n")]
    tags = dict.fromkeys(_value(channel.keys["where"]) for channel in found.channels if "where" in channel.keys)
    return lines + [f"#   and rows for where = {tag}" for tag in tags]


def _source(name: str, guess: Guess, prices: dict[str, Any]) -> list[str]:
    lines = ["", f"[{name}]"]
    if guess.problem:
        lines += _comment(f"This does not load yet: {guess.problem}")
    lines += _settings({key: setting for key, setting in guess.keys.items() if key != "part"}, guess.reasons)
    lines += _settings(prices, dict.fromkeys(prices, ""))
    for part in guess.keys.get("part", ()):
        lines += ["", f"[[{name}.part]]  # guess: {guess.reasons['part']}", *_settings(part, {"unit": ""})]
    return lines


def _settings(keys: dict[str, Any], reasons: dict[str, str]) -> list[str]:
    lines = []
    for key, setting in keys.items():
        line = f"{key} = {_value(setting)}"
        lines.append(f"{line:32}  # guess: {reasons[key]}".removesuffix(": ") if key in reasons else line)
    return lines


def _value(setting: Any) -> str:
    """In TOML. JSON's strings, numbers and lists are TOML's too."""
    if isinstance(setting, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(entry)}" for key, entry in setting.items()) + " }"
    return json.dumps(setting, ensure_ascii=False).replace("\x7f", "\\u007f")
