"""Tiny priced sites with hourly data and no swings inside the hour."""

import base64
import html
import re

import numpy as np
import pandas as pd
from helpers import CALM, generator

from ems_bench import run_sizing, run_year

RULE = "load-following"
BARE = {"settings": {"demand_margin": 0, "renewable_margin": 0}, "baseline": RULE, "workers": 0, "repeat_data": True}
TEN_YEARS = {"years": 10, "discount_rate": 0}


class Sites:
    """Makes sites whose files are in one folder."""

    def __init__(self, folder):
        self.folder = folder

    def source(self, name, kw, start="2023-01-01", **settings):
        """`kw` is a number for a steady day, or hourly values."""
        kw = np.full(24, kw) if np.isscalar(kw) else kw
        pd.Series(kw, pd.date_range(start, periods=len(kw), freq="h"), name="kw").to_csv(self.folder / f"{name}.csv")
        return {"file": str(self.folder / f"{name}.csv"), "column": "kw", "unit": "kW"} | CALM | settings

    def wind(self, kw, capacity_kw=50, **settings):
        return self.source("wind", kw, capacity_kw=capacity_kw, follows_frequency=True, **settings)

    def __call__(self, load_kw=60, economics=None, **tables):
        """By default, 60 kW from a generator at 0.3 a kWh, which is 157,680 a year, for ten years with no discount."""
        site = {"format_version": 1, "name": "test", "economics": TEN_YEARS | (economics or {})}
        return site | {"demand": self.source("load", load_kw), "generator": [generator()]} | tables


def year_of(site, policy=RULE, **options):
    return run_year(site, [policy], **BARE | options)[0]


def sizes_of(site, vary, policy=RULE, **options):
    return run_sizing(site, vary, policy, **BARE | options)


def text_of(folder, until="<h2>"):
    """A report's sentences, by default those of its first screen."""
    page = (folder / "report.html").read_text(encoding="utf-8").split("</style>")[1].split(until)[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def pictures_of(folder):
    """A report's charts as SVG, in order."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    return [base64.b64decode(encoded).decode() for encoded in re.findall(r'svg\+xml;base64,([^"]+)', page)]
