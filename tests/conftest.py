import sys
from typing import NamedTuple

import pytest

from ems_bench.cli import main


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
