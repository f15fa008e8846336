import sys
from typing import NamedTuple

import pytest

from ems_bench.cli import main
from ems_bench.running.processes import collect_garbage_seldom
from microgrid_env import load_system
from microgrid_env.jit import function

collect_garbage_seldom()
function.count_cores = lambda: 1  # The tests keep all cores busy, so compiling in another process would gain nothing.


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["microgrid-ems", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def blank_charts(monkeypatch):
    """For tests that write a report but are about something else. Its charts are built, and not rendered."""
    monkeypatch.setattr("ems_bench.report.page._as_address", lambda figure: "data:,")


@pytest.fixture
def read(tmp_path):
    """Save lines as a file, and load a site with it as one source."""

    def load(content, encoded="utf-8", newline="\n", site=None, source="demand", **settings):
        if content is not None:
            (tmp_path / "data.csv").write_bytes((newline.join(content) + newline).encode(encoded))
        table = {"file": str(tmp_path / "data.csv"), "column": "Load", "unit": "kW"} | settings
        whole = {"format_version": 1, "name": "x", "demand": {"mean_kw": 9, "peak_kw": 9}} | (site or {})
        return load_system(whole | {source: {k: v for k, v in table.items() if v is not None}})

    return load
