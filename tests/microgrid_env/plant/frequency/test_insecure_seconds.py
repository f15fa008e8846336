"""In which seconds the loss of a generator would reach a relay."""

import numpy as np
import pytest
from frequency_helpers import RELAYS, at, diesel, plant, random_loss, solve_loss, worst_events
from helpers import battery, changed, one_step, steady


def without_trips(site):
    return [unit.model_dump() | {"trip_at_hours": ()} for unit in site.generators]


def test_a_second_is_insecure_if_scipy_takes_some_loss_under_the_relay():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(8):
        site, orders = random_loss(rng)
        orders["generator_kw"] /= 2
        orders["battery_kw"] /= 2
        site = changed(site, demand=steady(site.demand.mean_kw / 2), generator=without_trips(site))
        dips = [
            solve_loss(site, **orders, seconds=4, lost=g)[0](np.linspace(0, 4, 801))
            for g in range(len(site.generators))
        ]
        if (lowest := np.min(dips)) > 46:
            for offset in (-0.01, 0.01):
                relay = [{"below_hz": float(lowest + offset), "sheds": 0.1}]
                verdicts.append(one_step(changed(site, relay=relay), "droop", **orders)[1]["insecure_seconds"])
    assert len(verdicts) >= 8
    assert verdicts == [0, 300] * (len(verdicts) // 2)


def test_only_the_heavy_seconds_of_a_step_are_insecure():
    """Either unit's loss dips 0.717 Hz for each 300 kW, as in ANDES, so 49 Hz is reached from 418.4 kW each."""
    demand_kw = 836.8 + 40 * np.sin(np.arange(300) / 17)
    site = plant(demand_kw, diesel("a", 1200), diesel("b", 1200), relay=RELAYS)
    info = one_step(site, generator_kw=[400, 400])[1]
    assert info["insecure_seconds"] == pytest.approx((demand_kw > 836.8).sum(), abs=5)
    assert (info["relay_trips"], info["shed_kwh"]) == (0, 0)


@pytest.mark.parametrize(("stored_kwh", "insecure"), [(20, 0), (10, 300)])
def test_a_battery_counts_only_with_what_it_can_keep_up_until_the_next_dispatch(stored_kwh, insecure):
    store = battery("store", power_kw=1000, energy_kwh=100, inertia_seconds=3, soc_initial=0.1 + stored_kwh / 100)
    site = plant(200, diesel("only", 500), battery=[store], relay=RELAYS)  # 200 kW take 16.7 kWh
    assert one_step(site, generator_kw=[200])[1]["insecure_seconds"] == insecure


def test_a_boiler_that_takes_a_surplus_makes_up_for_a_loss():
    units = [diesel(name, 500, min_kw=400) for name in "ab"]
    site = plant(380, *units, heat={"power_kw": 500}, relay=RELAYS)
    assert one_step(site, generator_kw=[400, 400])[1]["insecure_seconds"] == 0
    units[0] |= at(10)
    info = one_step(plant(380, *units, heat={"power_kw": 500}, relay=RELAYS), generator_kw=[400, 400])[1]
    assert (info["lowest_frequency_hz"], info["trips"]) == (pytest.approx(50), 1)


def test_the_supposed_event_is_what_the_real_one_would_have_been():
    units, orders = [diesel("large", 1200), diesel("medium", 900)], {"generator_kw": [500, 300]}
    supposed = worst_events(plant(800, *units, relay=RELAYS), **orders)
    units[0] |= at(7)
    real = worst_events(plant(800, *units, relay=RELAYS), **orders)["real"]
    assert (list(supposed), supposed["supposed"].lost, real.lost, real.second) == (["supposed"], 0, 0, 7)
    assert real.frequency_hz.min() == pytest.approx(supposed["supposed"].frequency_hz.min(), abs=1e-6)
    assert real.frequency_hz.min() < 49


def test_with_no_generator_to_lose_the_seconds_after_a_relay_trip_are_insecure():
    store = battery("store", power_kw=100, energy_kwh=1000, inertia_seconds=2)
    site = plant(np.repeat([50, 110], [200, 100]), battery=[store], relay=[{"below_hz": 49, "sheds": 0.3}])
    info = one_step(site, battery_kw=[50])[1]
    assert (info["relay_trips"], info["blackouts"], info["insecure_seconds"]) == (1, 0, 100)
