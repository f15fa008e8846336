"""Counting the settings that are still marked as guesses."""

import pytest

from ems_bench.starter.marks import guessed_keys

pytestmark = pytest.mark.usefixtures("blank_charts")

SITE = """
name = "a # guess in the name is no comment"
currency = "USD"  # guess
# timezone = "UTC"  # guess
[controller]      # guess: all of it
start_load = 0.8  # guess: see the menu
stop_load = 0.6   # from the menu
[[generator]]
name = "large"
max_kw = 600 #guess
[[generator]]
max_kw = 300  # guess
name = 'small'
"""
ALL = ["currency", "controller.start_load", "generator.large.max_kw", "generator.small.max_kw"]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_the_marked_settings_are_found_however_the_file_was_saved(tmp_path, encoding, newline):
    (tmp_path / "site.toml").write_text(SITE, encoding=encoding, newline=newline)
    assert guessed_keys(tmp_path / "site.toml") == ALL


@pytest.mark.parametrize(
    ("changed", "left"),
    [
        (["generator.max_kw"], ALL[:2]),
        (["generator[2].max_kw", "currency"], ALL[1:3]),
        (["generator", "controller"], ALL[:1]),
    ],
)
def test_a_setting_that_is_changed_is_no_guess(tmp_path, changed, left):
    (tmp_path / "site.toml").write_text(SITE)
    assert guessed_keys(tmp_path / "site.toml", changed) == left


def test_a_year_of_the_example_says_how_many_inputs_are_guesses(tmp_path, cli):
    cli("init", tmp_path / "v")
    lines = (tmp_path / "v/site.toml").read_text().splitlines()
    count = sum(line[:1].isalpha() and "# guess" in line for line in lines)
    outcome = cli("year", tmp_path / "v/site.toml", "--policy", "as-run", "--days", 1, "--workers", 1)
    assert count > 20 and f"{count} inputs are still guesses" in outcome.out
