"""The encoding of a user's text."""

import re

import chardet


def encoding_of(raw: bytes) -> str:
    """chardet's guess, by which data files and settings files are read."""
    # Rows of numbers outweigh a few names and mislead it, so it sees only the words that are not ASCII.
    words = dict.fromkeys(word for word in re.split(rb"[\s\d,;]+", raw) if not word.isascii())
    sample = raw if b"\0" in raw else b" ".join(words)  # UTF-16 cannot be cut into words by its bytes.
    guess = chardet.detect(sample, encoding_era=chardet.EncodingEra.MODERN_WEB, prefer_superset=True)
    return guess["encoding"] or "utf-8"
