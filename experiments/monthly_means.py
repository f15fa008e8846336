"""A year that is generated from a weather file's monthly means, against that file. docs/validation.md has the results.

python experiments/monthly_means.py
"""

import tomllib
from typing import Any

import numpy as np
import pandas as pd
import pvlib
from common import Tables, markdown, show

from ems_bench import run_year
from ems_bench.starter import mini_grid_files
from microgrid_env import load_system

FILES = {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv"}
SOLAR_KW = (30, 60)


def _sites(file: str) -> list[dict[str, Any]]:
    """`init --mini-grid`'s plant, with a turbine that is switched off: on the file's weather, and on its means."""
    weather, place = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/{file}")
    means = weather[["ghi", "wind_speed"]].groupby(np.repeat(pd.date_range("2023", "2023-12-31").month, 24)).mean()
    site = tomllib.loads(mini_grid_files()["site.toml"].decode())
    site |= {"latitude": place["latitude"], "longitude": place["longitude"], "timezone": f"Etc/GMT{-place['TZ']:+.0f}"}
    del site["economics"]
    solar, wind = (
        {"capacity_kw": 30, "follows_frequency": True},
        {"capacity_kw": 10, "hub_height_m": 30, "enabled": False},
    )
    from_means = {
        "solar": solar | {"monthly_kwh_per_m2_day": (24 / 1000 * means["ghi"]).tolist()},
        "wind": wind | {"monthly_m_per_s": means["wind_speed"].tolist()},
    }
    return [
        site | {"solar": solar | {"file": f"pvlib:{file}"}, "wind": wind | {"file": f"pvlib:{file}"}},
        site | from_means,
    ]


def _figures(site: dict[str, Any]) -> dict[str, float]:
    series = load_system(site, {"wind.enabled": True}).measured
    daily_kwh = series["solar"].kw[:8760].reshape(-1, 24).sum(axis=1)
    figures = {
        "Solar yield, kWh a kW": daily_kwh.sum() / 30,
        "Solar in the dullest week, kWh": np.convolve(daily_kwh, np.ones(7), "valid").min(),
        "Wind yield, kWh a kW": series["wind"].kw[:8760].sum() / 10,
    }
    for kw in SOLAR_KW:
        (year,) = run_year(site, ["as-run"], changes={"solar.capacity_kw": kw}, workers=0)
        figures[f"Fuel with {kw} kW of solar, litres"] = year["fuel_litres"]
    return figures


def tables() -> Tables:
    columns = {}
    for name, file in FILES.items():
        of_file, of_means = map(_figures, _sites(file))
        columns[f"{name}: the file"] = {key: f"{value:,.0f}" for key, value in of_file.items()}
        columns[f"{name}: its means"] = {
            key: f"{value:,.0f} ({value / of_file[key] - 1:+.1%})" for key, value in of_means.items()
        }
    rows = [{"": key} | {heading: cells[key] for heading, cells in columns.items()} for key in of_file]
    return {"monthly means": markdown(rows)}


if __name__ == "__main__":
    show(tables())
