"""The list that `run_year` and `run_sizing` return."""

from typing import Any

from ..display.tables import in_columns
from ..policies.factories import plain_names
from .advice import Report

_MOST_LINES = 10
_COSTS = ("running_cost", "net_present_cost")


class Results(list[dict[str, Any]]):
    """A list of dictionaries that shows as a line for each, since one of them can fill many screens."""

    def __init__(self, results: list[dict[str, Any]], report: Report) -> None:
        super().__init__(plain_names(results))
        self.report = report  # for the command line

    def __repr__(self) -> str:
        lines = [f"  {name}: {_figures(result)}" for name, result in self._named().items()]
        if len(self) > _MOST_LINES:
            lines.append(f"  and {len(self) - _MOST_LINES:,} more")
        return "\n".join(["<A list of results, each a dictionary:", *lines]) + ">"

    def _repr_html_(self) -> str:
        from ..display.templates import render

        cells = in_columns("Result", self._named(), (*_COSTS, "lhp"))
        return render("listing.html", results=self, cells=cells) if self else ""

    def _named(self) -> dict[str, dict[str, Any]]:
        named = {}
        for index, result in enumerate(self[:_MOST_LINES]):
            size = ", ".join(f"{key}={value!r}" for key, value in result.get("set", {}).items())
            named[f"[{index}] {size or repr(result['policy'])}"] = result
        return named


def _figures(result: dict[str, Any]) -> str:
    costs = [f"{key} {result[key]:,.0f} {result['currency']}" for key in _COSTS if key in result]
    return ", ".join([*costs, f"lhp {result['lhp']:.2%}"])
