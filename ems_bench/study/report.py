"""One self-contained HTML page, and the tables as CSV. Every text passes through `_tag`, which escapes it."""

import base64
from html import escape

from matplotlib.figure import Figure

from ..figures import png_bytes
from ..files import csv_bytes, write_files
from ..tables import assumptions
from . import charts, texts
from .results import StudyResult, case_name

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
h1, h2, li { overflow-wrap: anywhere } h2 { border-top: 1px solid #bbb; margin-top: 2.5rem; padding-top: 1rem }
p { color: #555; max-width: 52rem } img { max-width: 100%; display: block; margin: 1rem 0 } div { overflow-x: auto }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: right } td { white-space: nowrap } th { border-bottom: 1px solid #888 }
th:first-child, td:first-child { text-align: left } tbody tr:nth-child(even) { background: #f3f3f3 }
</style>"""


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _table(cells: texts.Cells) -> str:
    headings, rows = cells
    body = "".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in rows)
    head = "".join(_tag("th", heading) for heading in headings)
    return f"<div><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(png_bytes(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _site_section(result: StudyResult, site: str) -> list[str]:
    cases = [case for case in result.cases if case["site"] == site and case["episodes"]]
    if not cases:
        return [_tag("h2", site), _tag("p", "No episode finished.")]
    table = result.table[(result.table["site"] == site) & (result.table["days"] > 0)]
    differences = result.differences[result.differences["site"] == site]
    first = result.record(cases[0]["episodes"][0])["summary"]
    currency = first["currency"]
    scope = f"Means over test episodes of {first['hours']:g} hours, with costs in {currency}. "
    if "above_bound" in table:
        scope += "The bound is a cost that no policy can go below, even with perfect foresight. "
    parts = [
        _tag("h2", first["site"]),
        _tag("p", scope + " ".join(assumptions(first))),
        _table(texts.means_cells(table)),
    ]
    if len(differences):
        how = "Day by day, with 95% intervals. Where an interval includes zero, these days cannot tell the two apart."
        parts += [_tag("h3", "Paired differences"), _tag("p", how), _table(texts.differences_cells(differences))]
    if calibrated := [case for case in cases if case["calibration"]]:
        days = ", ".join(start or f"seed {seed}" for seed, start in calibrated[0]["calibration_days"])
        parts += [_tag("h3", "Calibration"), _tag("p", f"On days that are not among the test days: {days}.")]
        parts.append(_list([f"{case_name(case)}: {case['calibration']['message']}" for case in calibrated]))

    bars = "Bars are 95% intervals of each mean. They include the spread between days, which pairing removes."
    parts += [_tag("h3", "Cost against limit hits"), _tag("p", bars)]
    parts.append(_image(charts.cost_against_lhp(table, currency), "Adjusted cost against LHP"))
    parts += [_tag("h3", "Cost breakdown"), _image(charts.cost_breakdown(table, currency), "Cost by kind")]

    shown = {(case["label"], case["variant"]): case for case in cases}.values()  # each policy's last setting
    records = {case_name(case): [result.record(key) for key in case["episodes"]] for case in shown}
    if first["final_soc"] is not None:
        cycles = {name: [record["cycles"] for record in own] for name, own in records.items()}
        parts += [_tag("h3", "Battery cycles"), _image(charts.cycle_depths(cycles, currency), "Cycles by depth")]
    parts.append(_tag("h3", "Dispatch and state of charge"))
    return parts + [_image(charts.dispatch(name, own[0]), f"Dispatch of {name}") for name, own in records.items()]


def write_report(result: StudyResult) -> None:
    parts = [_HEAD, _tag("title", result.index["name"]), _tag("h1", result.index["name"])]
    if result.failures:
        parts += [_tag("h3", "Failed, and left out below"), _list(result.failures)]
    for site in dict.fromkeys(case["site"] for case in result.cases):
        parts += _site_section(result, site)
    parts.append(_tag("p", ", ".join(f"{name} {version}" for name, version in result.index["versions"].items())))
    tables = {name: getattr(result, name) for name in ("table", "episodes", "differences", "calibrations")}
    contents = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    write_files(result.folder, {"report.html": "\n".join(parts).encode(), **contents})
