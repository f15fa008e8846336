"""XML and web pages are named, with a way out."""

import zipfile

import pytest
from exports import assert_clean, lines

from microgrid_env import InputError

FEED = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"></feed>'


@pytest.mark.parametrize("encoded", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (['<?xml version="1.0"?>', f"<!-- {'Terms of use. ' * 300} -->", FEED], "is Green Button XML.*CSV"),
        (["", FEED], "is Green Button XML.*CSV"),
        (['<?xml version="1.0"?>', "<log><row>5</row></log>"], "is XML; convert it to CSV"),
        (["<html>", "<table><tr><td>5</td></tr></table>"], "is a web page.*save it as xlsx"),
    ],
)
def test_markup_is_named(read, content, message, encoded):
    with pytest.raises(InputError, match=message):
        read(content, encoded=encoded)


def test_green_button_is_named_inside_its_archive(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.csv", "w") as archive:
        archive.writestr("usage.xml", FEED)
    with pytest.raises(InputError, match=r"usage\.xml: is Green Button XML"):
        read(None)


def test_names_in_angle_brackets_are_no_markup(read):
    assert_clean(read(lines(header=("<TIME>", "<LOAD>")), column=2))
