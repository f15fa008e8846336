"""The list that `run_year` and `run_sizing` return."""

from typing import Any

_MOST_LINES = 10


class Results(list[dict[str, Any]]):
    """A list of dictionaries that prints as a line for each, since one of them can fill many screens."""

    def __repr__(self) -> str:
        lines = [f"  [{index}] {_line(result)}" for index, result in enumerate(self[:_MOST_LINES])]
        if len(self) > _MOST_LINES:
            lines.append(f"  and {len(self) - _MOST_LINES:,} more")
        return "\n".join(["<A list of results, each a dictionary:", *lines]) + ">"


def _line(result: dict[str, Any]) -> str:
    subject = ", ".join(f"{key}={value!r}" for key, value in (result.get("set") or {}).items())
    figures = [
        f"{key} {result[key]:,.0f} {result['currency']}"
        for key in ("running_cost", "net_present_cost")
        if result.get(key) is not None
    ]
    if result.get("lhp") is not None:
        figures.append(f"lhp {result['lhp']:.2%}")
    return f"{subject or repr(result.get('policy'))}: {', '.join(figures)}"
