"""What the reports say first, and that users' names survive in them."""

import base64
import html
import pickle
import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, battery, generator, measured_system, site_file
from matplotlib.figure import Figure

from ems_bench import run_sizing, run_study, run_year
from ems_bench.display import templates, words
from ems_bench.report import charts, page
from ems_bench.report.study.names import case_text
from ems_bench.year.money import Saving
from microgrid_env.plant import drawing

SCRIPT = "<script>与那国$_$</script>"


def first_screen(folder):
    return html.unescape(
        re.sub("<[^>]+>", " ", (folder / "report.html").read_text().split("<h2>")[0].split("</style>")[1])
    )


def headings(folder):
    return re.findall("<h[23]>(.*?)</h", (folder / "report.html").read_text())


def macros():
    return templates._TEMPLATES.get_template("macros.html").make_module({"drawings_of": page._drawings_of})


def pictures(text):
    return [base64.b64decode(encoded).decode() for encoded in re.findall(r'svg\+xml;base64,([^"]+)', text)]


def test_a_study_opens_with_the_cheapest_option_and_its_saving_a_year(tmp_path):
    site = site_file(tmp_path, generator=[generator()])
    study = {"format_version": 1, "sites": [str(site)], "hours": 1, "days": 2, "bound": False}
    study |= {"policy": [{"name": "load-following"}], "set": {"generator.cost_per_kwh": [0.3, 0.2]}}
    run_study(study, tmp_path / "out", workers=0)
    text = first_screen(tmp_path / "out")
    assert "“load-following, generator cost per kWh 0.2” costs least" in text
    assert "costs least to run: 87,600 USD a year" in text
    assert "43,800 USD (33.3%) less" in text and "between 43,800 and 43,800" in text and "Demand: generated" in text
    order = headings(tmp_path / "out")
    assert order.index("The plant and the dates") < order.index("What each option saves") < order.index("Full tables")


@pytest.mark.parametrize(("days", "ratings"), [(1, [100, 60]), (3, [100, 101])], ids=["one day", "no difference"])
def test_a_study_names_no_winner_within_the_noise(tmp_path, days, ratings):
    site = site_file(tmp_path, demand={"mean_kw": 50, "peak_kw": 70}, generator=[generator()])
    study = {"format_version": 1, "sites": [str(site)], "hours": 1, "days": days, "bound": False}
    run_study(
        study | {"policy": [{"name": "load-following"}], "set": {"generator.max_kw": ratings}},
        tmp_path / "o",
        workers=0,
    )
    assert "no option is clearly the cheapest" in first_screen(tmp_path / "o")
    assert (
        "costs least" not in first_screen(tmp_path / "o") and "max_kw=" not in (tmp_path / "o/report.html").read_text()
    )


def test_a_study_s_cases_are_put_in_words():
    variant = "battery.energy_kwh=1100, wind.enabled=False, controller.priority=['a', 'b']"
    case = {"label": "r-drp", "given": {"epsilon": 2, "n_minus_1": True}, "target_lhp": None, "variant": variant}
    assert case_text(case) == (
        "droop planner (r-drp), reserve of 2 standard deviations, n minus 1 on, battery 1,100 kWh, no wind, "
        "controller priority ['a', 'b']"
    )


def test_a_wide_chart_is_drawn_again_for_a_phone_with_all_of_its_text_inside():
    names = ["droop planner (r-drp), reserve of 2 standard deviations, battery 1,100 kWh and 400 kW", "short"]
    figure = charts.differences({name: Saving(2e6, 1e6, 3e6, None) for name in names}, "saving " * 9)
    assert '<source media="(max-width: 640px)"' in macros().figure(figure, "Savings")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert figure.get_figwidth() < 4.5
    assert all(
        0 <= x <= figure.bbox.x1 for text in (*axes.texts, axes.xaxis.label) for x in text.get_window_extent().intervalx
    )


def test_a_study_of_the_first_format_gets_today_s_report(tmp_path, cli):
    shutil.copytree(ROOT / "tests/formats/study-1", tmp_path / "old")
    assert cli("report", tmp_path / "old").code == 0 and "a year" in first_screen(tmp_path / "old")
    assert "with no baseline, so savings are measured against “derated planner (b-drt)”" in first_screen(
        tmp_path / "old"
    )


@pytest.mark.parametrize("kind", ["year", "size"])
def test_reports_are_one_file_in_order_and_names_stay_text(tmp_path, kind):
    units = {"generator": [generator(SCRIPT)], "battery": [battery(capital_cost_per_kwh=9)]}
    settings = {"name": SCRIPT, "currency": "=円<i>", "economics": {"years": 5, "discount_rate": 0.1}}
    measured_system(tmp_path, np.full(48, 60), step=3600, **units, **settings)
    site, out = tmp_path / "site.toml", tmp_path / "out"
    if kind == "year":
        results = run_year(site, ["cycle-charging"], workers=0, out=out)
    else:
        vary = {"battery.energy_kwh": [50, 200]}
        results = run_sizing(site, vary, "load-following", workers=0, out=out, repeat_data=True)
    best = results[0]
    assert "=円&lt;i&gt;" in results._repr_html_() and repr(results).count("\n") == len(results)
    assert pickle.loads(pickle.dumps(results)) == results
    text = (out / "report.html").read_text()
    assert "<script" not in text and "<i>" not in text and "http" not in re.sub('base64,[^"]+', "", text)
    assert SCRIPT in first_screen(out) and "Seasons are missing" in first_screen(out)
    assert text.index("<figure>") < text.index("<h2>") and words.rough(best["net_present_cost"]) in text
    wanted = ["How sure that is", "The plant and the dates", "Energy by month", "A week's dispatch"]
    wanted += ["Net present cost by component", "Cash flows", "If the assumptions move", "Full tables"]
    assert [heading for heading in headings(out) if heading in wanted] == wanted
    assert (
        any("=円&lt;i&gt;" in picture for picture in pictures(text)) and "'=円<i>" in (out / f"{kind}.csv").read_text()
    )


def test_many_options_are_cut_into_tables_that_fit():
    text = macros().tables_by_column((["", *"abcdefg"], [["cost", *"1234567"]]))
    assert [re.findall("<td>(.*?)<", table) for table in text.split("</table>")[:-1]] == [
        ["cost", *"12345"],
        ["cost", *"67"],
    ]


def test_a_picture_that_has_boxes_says_so(monkeypatch, caplog):
    monkeypatch.setattr(drawing, "_family_with", lambda letter: "DejaVu Sans" if letter == "ε" else None)
    (figure := Figure()).suptitle("ε 竹富")
    drawing.png_bytes(figure)
    assert "No font has 富竹" in caplog.text and "Noto Sans CJK" in caplog.text


@pytest.mark.parametrize(("value", "text"), [(1_234_567, "1,230,000"), (-0.22925, "−0.229"), (0, "0"), (99.96, "100")])
def test_numbers_in_sentences_have_three_digits(value, text):
    assert words.rough(value) == text
