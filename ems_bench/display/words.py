"""Numbers, lists, times and episodes in words."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from microgrid_env.horizon import STEP_SECONDS, STEPS_PER_DAY

from .tables import Figures


def rough(value: float) -> str:
    """The value to three significant digits."""
    value = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{round(value, places) + 0:,.{max(places, 0)}f}".replace("-", "−")


def percent(share: float) -> str:
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{share:.2%}" if share < 0.1 else f"{share:.1%}"


def listed(items: Sequence[str]) -> str:
    """Like "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def minute_text(iso_time: str) -> str:
    """An ISO time to the minute, like "2024-01-31 06:00"."""
    return iso_time[:16].replace("T", " ")


def second_text(steps: pd.DataFrame, second: int) -> str:
    """The local time of an episode's second, like "06:00:30", and in a long episode its day."""
    step, within = divmod(second, STEP_SECONDS)
    of_day = int(60 * steps["minute_of_day"].iloc[step]) + within
    text = f"{of_day // 3600 % 24:02}:{of_day // 60 % 60:02}:{of_day % 60:02}"
    return f"{text} of day {second // 86400 + 1}" if len(steps) > STEPS_PER_DAY else text


def label_of(summary: Figures) -> str:
    """A policy's name with its main setting."""
    forms = {"epsilon": "ε={:.3g}", "derating": "{:.1%}", "target_lhp": "for {:.1%}"}
    return " ".join([summary["policy"], *(form.format(summary[k]) for k, form in forms.items() if k in summary)])


def day_name(summary: Figures) -> str:
    return minute_text(summary["start"]) if summary["start"] else f"seed {summary['seed']}"


def episode_title(summary: Figures) -> str:
    return f"{summary['site']}, {day_name(summary)}, {label_of(summary)}"


def data_note(data: Mapping[str, str]) -> str:
    """Which sources are measured and which generated."""
    groups = {how: [name for name in data if data[name] == how] for how in data.values()}
    return sentence("; ".join(f"{', '.join(names)}: {how}" for how, names in groups.items()))
