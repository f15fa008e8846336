"""An off-grid inverter backs off to the load once its battery is full, so its log hides the available sun."""

import numpy as np
import pytest
from helpers import battery
from year_helpers import Sites, sizes_of, year_of

from microgrid_env import InputError

CLOCK = np.arange(4 * 24) % 24
LOAD = 20 + np.random.default_rng(0).normal(size=len(CLOCK))
SUN = 80 * np.maximum(np.sin((CLOCK - 5.5) * np.pi / 12), 0)
THROTTLED = np.where(CLOCK < 11, SUN, np.minimum(SUN, LOAD / 0.94))  # The battery is full at 11:00.
LARGER = {"battery.energy_kwh": 200}


def site_with(folder, solar_kw, **settings):
    sites = Sites(folder)
    solar = sites.source("solar", solar_kw, capacity_kw=80, capital_cost_per_kw=900, follows_frequency=True, **settings)
    return sites(LOAD, solar=solar, battery=[battery(power_kw=60, energy_kwh=100, capital_cost_per_kwh=300)])


def test_a_plant_is_not_changed_on_a_throttled_log(tmp_path):
    site = site_with(tmp_path, THROTTLED)
    for changes in (LARGER, {"solar.capacity_kw": 160}, LARGER | {"demand.scale": 2}):
        with pytest.raises(InputError, match=r"solar: on 4 days.*weather file.*unthrottled = true"):
            year_of(site, changes=changes)
    with pytest.raises(InputError, match="solar: on 4 days"):
        sizes_of(site, {"battery.energy_kwh": [100, 200]})


@pytest.mark.parametrize(
    ("solar_kw", "settings", "changes"),
    [
        (THROTTLED, {}, {}),
        (THROTTLED, {"unthrottled": True}, LARGER),
        (SUN, {}, LARGER),
        (np.minimum(SUN, 21), {}, LARGER),
    ],
    ids=["the plant as it is", "stated to be the sun", "the sun", "clipped near the load"],
)
def test_any_other_year_runs(tmp_path, solar_kw, settings, changes):
    year = year_of(site_with(tmp_path, solar_kw, **settings), changes=changes)
    assert year["demand_kwh"] == pytest.approx(8760 * LOAD.mean(), rel=0.01)
