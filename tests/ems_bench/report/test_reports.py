"""What the reports say first, and that users' names survive in them."""

import base64
import html
import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, battery, generator, measured_system, site_file
from matplotlib.figure import Figure

from ems_bench import run_sizing, run_study, run_year
from ems_bench.report import page, words
from ems_bench.report.figures import png_bytes
from microgrid_env import drawing

SCRIPT = "<script>与那国$_$</script>"


def first_screen(folder):
    return html.unescape(
        re.sub("<[^>]+>", " ", (folder / "report.html").read_text().split("<h2>")[0].split("</style>")[1])
    )


def headings(folder):
    return re.findall("<h[23]>(.*?)</h", (folder / "report.html").read_text())


def pictures(text):
    return [base64.b64decode(encoded).decode() for encoded in re.findall(r'svg\+xml;base64,([^"]+)', text)]


def test_a_study_opens_with_the_cheapest_option_and_its_saving_a_year(tmp_path):
    site = site_file(tmp_path, generator=[generator()])
    study = {"format_version": 1, "sites": [str(site)], "hours": 1, "days": 2, "bound": False}
    study |= {"policy": [{"name": "load-following"}], "set": {"generator.cost_per_kwh": [0.3, 0.2]}}
    run_study(study, tmp_path / "out", workers=0)
    text = first_screen(tmp_path / "out")
    assert "cost_per_kwh=0.2]” (a rule that runs generators only as hard as the load needs) costs least" in text
    assert "costs least to run: 87,600 USD a year" in text
    assert "43,800 USD (33.3%) less" in text and "between 43,800 and 43,800" in text and "Demand: generated" in text
    order = headings(tmp_path / "out")
    assert order.index("The plant and the dates") < order.index("What each option saves") < order.index("Full tables")


def test_a_study_of_the_first_format_gets_today_s_report(tmp_path, cli):
    shutil.copytree(ROOT / "tests/formats/study-1", tmp_path / "old")
    assert cli("report", tmp_path / "old").code == 0 and "a year" in first_screen(tmp_path / "old")
    assert "with no baseline, so savings are measured against “b-drt”" in first_screen(tmp_path / "old")


@pytest.mark.parametrize("kind", ["year", "size"])
def test_reports_are_one_file_in_order_and_names_stay_text(tmp_path, kind):
    units = {"generator": [generator(SCRIPT)], "battery": [battery(capital_cost_per_kwh=9)]}
    settings = {"name": SCRIPT, "currency": "=円<i>", "economics": {"years": 5, "discount_rate": 0.1}}
    measured_system(tmp_path, np.full(48, 60), step=3600, **units, **settings)
    site, out = tmp_path / "site.toml", tmp_path / "out"
    if kind == "year":
        best = run_year(site, ["cycle-charging"], workers=0, out=out)[0]
    else:
        best = run_sizing(site, {"battery.energy_kwh": [50, 200]}, "load-following", workers=0, out=out)[0]
    text = (out / "report.html").read_text()
    assert "<script" not in text and "<i>" not in text and "http" not in re.sub('base64,[^"]+', "", text)
    assert all(
        phrase in first_screen(out) for phrase in (SCRIPT, words.rough(best["net_present_cost"]), "Seasons are missing")
    )
    wanted = ["How sure that is", "The plant and the dates", "Energy by month", "Cash flows", "Full tables"]
    assert [heading for heading in headings(out) if heading in wanted] == wanted
    assert (
        any("=円&lt;i&gt;" in picture for picture in pictures(text)) and "'=円<i>" in (out / f"{kind}.csv").read_text()
    )


def test_many_options_are_cut_into_tables_that_fit():
    text = page.tables_by_column((["", *"abcdefg"], [["cost", *"1234567"]]))
    assert [re.findall("<td>(.*?)<", table) for table in text.split("</table>")[:-1]] == [
        ["cost", *"12345"],
        ["cost", *"67"],
    ]


def test_a_picture_that_has_boxes_says_so(monkeypatch, caplog):
    monkeypatch.setattr(drawing, "_family_with", lambda letter: "DejaVu Sans" if letter == "ε" else None)
    (figure := Figure()).suptitle("ε 竹富")
    png_bytes(figure)
    assert "No font has 富竹" in caplog.text and "Noto Sans CJK" in caplog.text


@pytest.mark.parametrize(("value", "text"), [(1_234_567, "1,230,000"), (-0.22925, "−0.229"), (0, "0"), (99.96, "100")])
def test_numbers_in_sentences_have_three_digits(value, text):
    assert words.rough(value) == text
