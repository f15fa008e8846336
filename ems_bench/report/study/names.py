"""A study's cases in words. The tables that programs read keep the exact names."""

import ast
import re
from typing import Any

import pandas as pd

from ...running.episode import Record
from ...study.index import case_name
from ...study.results import StudyResult
from .. import words

_PLANNERS = {"b-drt": "derated planner (b-drt)", "r-drp": "droop planner (r-drp)", "r-agc": "AGC planner (r-agc)"}
_SETTINGS = {
    "epsilon": lambda value: f"reserve of {value:g} standard deviations",
    "derating": lambda value: f"{100 * value:g}% of each rating kept free",
    "target_lhp": lambda value: f"set for an LHP of {100 * value:g}%",
}


def case_text(case: Record) -> str:
    """Like "droop planner (r-drp), reserve of 2 standard deviations, battery 1,100 kWh"."""
    settings = case["given"] | ({"target_lhp": case["target_lhp"]} if case["target_lhp"] else {})
    parts = [_PLANNERS.get(case["label"].lower(), case["label"])]
    for name, value in settings.items():
        is_known = name in _SETTINGS and isinstance(value, int | float)
        parts.append(_SETTINGS[name](value) if is_known else words.setting_text(name, value))
    return ", ".join(filter(None, [*parts, variant_text(case["variant"])]))


def variant_text(variant: str) -> str:
    """From a stored name like "battery.energy_kwh=1100, wind.enabled=False"."""
    pairs = [change.partition("=") for change in re.split(r", (?=[^,=]+=)", variant) if change]
    return words.size_text({key: _value(text) for key, _, text in pairs})


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def in_words(result: StudyResult, table: pd.DataFrame) -> pd.DataFrame:
    """The table with its cases, and any that they are set against, in words."""
    texts = {case_name(case): case_text(case) for case in result.cases}
    if len(set(texts.values())) < len(texts):  # Two that read alike must keep their exact names.
        return table
    return table.assign(**{key: table[key].replace(texts) for key in ("case", "baseline") if key in table})
