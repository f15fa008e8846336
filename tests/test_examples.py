"""The examples in the docstrings of the exported names, and the code in the pages that teach."""

import doctest
import inspect
import json
import re

import pytest
from helpers import ROOT

import ems_bench
import ems_policies
import microgrid_env

pytestmark = pytest.mark.usefixtures("blank_charts")

EXPORTS = {
    name: value
    for package in (microgrid_env, ems_policies, ems_bench)
    for name in package.__all__
    if callable(value := getattr(package, name))
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_describes_its_arguments_and_its_example_runs(name):
    text = EXPORTS[name].__doc__
    if name not in ("Forecaster", "InputError", "Plan", "Policy", "Result", "System"):  # Users construct none of these.
        for argument in inspect.signature(EXPORTS[name]).parameters:
            assert re.search(rf"^ +\**{argument}: ", text, re.MULTILINE), argument
    example = doctest.DocTestParser().get_doctest(text, {name: EXPORTS[name]}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", ["own-constraints.md", "forecasts.md", "uncertainty.md"])
def test_the_code_of_a_page_runs(page, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    exec("\n".join(blocks).replace("hours=2", "hours=0.25"), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("path", sorted((ROOT / "docs" / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
