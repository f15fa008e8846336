"""The plant's own controller, and generators that take time to start, in cases worked out to the second."""

import numpy as np
import pytest
from frequency_helpers import at, diesel, plant
from helpers import action, battery, generator, system
from pytest import approx
from station_helpers import Episode, spans_of

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, AsRun, LoadFollowing, Shield
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv
from microgrid_env.flat import FlatEnv, FlatVectorEnv
from microgrid_env.plant.station.records import COOLING, ON_BUS, STARTING

STANDBY = {"initially_on": False, "start_seconds": 30}


def levels(*pairs):
    """A load that holds each of these kW for so many seconds, and then stays at the last."""
    return np.repeat(*zip(*pairs, strict=True))


def test_a_heavy_load_adds_a_unit_after_the_delay_and_the_start_time():
    units = generator("a"), generator("b", max_kw=200, no_load_cost_per_hour=36, start_cost=2, **STANDBY)
    episode = Episode(plant(levels((60, 100), (90, 1)), *units, controller={}), 1)
    assert (episode.spans(1, STARTING), episode.spans(1)) == ([[110, 140]], [[140, 300]])
    assert episode.trace["delivered_kw"][[139, 140]] == approx(np.array([[90, 0], [30, 60]]))
    assert episode.total("generator_hours") == approx((300 + 190) / 3600)
    assert episode.total("thermal_cost") == approx(0.3 * (60 * 100 + 90 * 200) / 3600 + 36 * 190 / 3600 + 2)
    assert [episode.total(key) for key in ("starts", "standby_starts", "shed_kwh", "limit_hit_seconds")] == [1, 0, 0, 0]
    assert episode.observations[1]["generator_minutes_in_state"][1] == approx(190 / 60)


def test_a_peak_that_is_shorter_than_the_delay_starts_nothing():
    load = levels((60, 100), (90, 10), (60, 1), (90, 10), (60, 1))
    assert Episode(plant(load, generator("a"), generator("b", **STANDBY), controller={}), 1).total("starts") == 0


@pytest.mark.parametrize("orders", [None, {"generator_on": [1, 0], "generator_kw": [60, 0]}])
@pytest.mark.parametrize("start_seconds", [0, 30, 150])
def test_a_shortage_gives_the_order_in_that_second_and_sheds_until_the_unit_arrives(start_seconds, orders):
    units = generator("a"), generator("b", initially_on=False, start_seconds=start_seconds)
    episode = Episode(plant(levels((60, 100), (118, 1)), *units, controller={}), 1, orders)
    assert episode.spans(1) == [[100 + start_seconds, 300]]
    assert episode.total("shed_kwh") == approx(18 * start_seconds / 3600)
    assert (episode.total("limit_hit_seconds"), episode.total("standby_starts")) == (start_seconds, bool(orders))
    assert episode.trace["delivered_kw"][-1] == approx([59, 59])
    assert episode.observations[1]["generator_on"].tolist() == [1, 1]


def test_without_a_controller_nothing_starts_between_dispatches():
    site = plant(levels((60, 100), (118, 1)), generator("a"), generator("b", **STANDBY))
    assert Episode(site, 1, {"generator_on": [1, 0]}).total("shed_kwh") == approx(18 * 200 / 3600)


def test_the_guard_stops_nothing_and_keeps_to_the_most_that_may_run():
    units = [generator("a"), generator("b", max_kw=300, **STANDBY)]
    light = Episode(plant(10, *units, controller={"stop_delay_seconds": 0}), 2, {"generator_on": [1, 1]})
    full = Episode(plant(150, *units, controller={}, max_generators_on=1), 2, {"generator_on": [1, 0]})
    assert (light.total("stops"), full.total("starts")) == (0, 0)


@pytest.mark.parametrize("orders", [None, {"generator_on": [1, 1, 0], "generator_kw": [75, 75, 0]}])
def test_a_trip_brings_on_the_next_unit_across_the_end_of_a_step(orders):
    units = generator("a", **at(280)), generator("b"), generator("c", **STANDBY, min_up_minutes=30)
    episode = Episode(plant(150, *units, controller={}), 2, orders)
    assert [episode.spans(g) for g in range(3)] == [[[0, 280]], [[0, 600]], [[310, 600]]]
    assert spans_of(episode.trace["shed_kw"] > 0) == [[280, 310]]
    assert episode.total("shed_kwh") == approx(50 * 30 / 3600)
    assert episode.observations[1]["generator_on"].tolist() == [0, 1, 1]


def test_the_guard_replaces_a_tripped_unit_even_if_the_battery_carries_the_load():
    site = plant(50, generator("a", **at(100)), generator("b", **STANDBY), battery=[battery("store")], controller={})
    episode = Episode(site, 1, {"generator_on": [1, 0], "generator_kw": [50, 0]})
    assert episode.trace["delivered_kw"][[99, 100, 129, 130]] == approx(
        np.array([[50, 0, 0], [0, 0, 50], [0, 0, 50], [0, 50, 0]])
    )


def test_in_a_swap_the_old_unit_leaves_when_the_new_one_is_on_the_bus():
    units = generator("small", start_seconds=45, cool_down_seconds=60), generator("large", max_kw=300, **STANDBY)
    load = levels((60, 100), (95, 300), (50, 1))
    episode = Episode(plant(load, *units, controller={}, max_generators_on=1), 3)
    # Up at 100 + 10 + 30 s. The load is under 70% of the small unit from 400 s, so it is back at 400 + 300 + 45 s.
    assert (episode.spans(0), episode.spans(1)) == ([[0, 140], [745, 900]], [[140, 745]])
    assert episode.spans(0, COOLING) == [[140, 200]] and episode.total("limit_hit_seconds") == 0
    assert (episode.total("starts"), episode.total("stops")) == (2, 2)


@pytest.mark.parametrize("control", ["agc", "droop"])
def test_a_swap_that_a_policy_orders_overlaps_too_even_beyond_the_step(control):
    units = generator("a", min_kw=20), generator("b", initially_on=False, start_seconds=420)
    orders = {"generator_on": [0, 1], "generator_kw": [0, 70], "participation_up": [0, 1, 0]}
    episode = Episode(plant(70, *units, battery=[battery("store")], max_generators_on=1), 2, orders, control)
    assert episode.trace["delivered_kw"][[0, 419, 420]] == approx(np.array([[70, 0, 0], [70, 0, 0], [0, 70, 0]]))
    assert episode.observations[1]["generator_on"].tolist() == [0, 1] and not episode.infos[1]["corrections"]


def test_a_swap_is_called_off_if_the_new_unit_trips_while_it_starts():
    site = plant(70, generator("a"), generator("b", **STANDBY, **at(20)), max_generators_on=1)
    episode = Episode(site, 1, {"generator_on": [0, 1], "generator_kw": [0, 70]})
    assert (episode.spans(0), episode.spans(1), episode.total("shed_kwh")) == ([[0, 300]], [], 0)


@pytest.mark.parametrize(("most", "small_on_bus"), [(1, []), (2, [[360, 600]])])
def test_a_swap_to_a_smaller_unit_is_taken_back_if_the_load_returns(most, small_on_bus):
    units = generator("small", initially_on=False, start_seconds=60), generator("large", max_kw=300, start_seconds=60)
    episode = Episode(plant(levels((60, 320), (150, 1)), *units, controller={}, max_generators_on=most), 2)
    assert (episode.spans(0), episode.spans(1), episode.total("shed_kwh")) == (small_on_bus, [[0, 600]], 0)


def test_the_guard_does_not_wait_for_a_slow_unit_if_a_quick_one_stands_by():
    slow, later = (generator(name, initially_on=False, start_seconds=180) for name in ("slow", "later"))
    site = plant(levels((60, 10), (118, 1)), generator("a"), slow, later, generator("quick", **STANDBY), controller={})
    episode = Episode(site, 1, {"generator_on": [1, 1, 0, 0]})
    assert (spans_of(episode.trace["shed_kw"] > 0), episode.total("standby_starts")) == ([[10, 40]], 1)


def test_the_units_that_a_charge_needs_stay_on_until_it_ends():
    # Both make 360 kW for a load of 250 kW, so the 41 kWh up to stop_soc take 1,342 s. The stop delay follows.
    units = generator("a"), generator("c", max_kw=300)
    store = battery(power_kw=500, soc_initial=0.39)
    episode = Episode(plant(250, *units, battery=[store], controller={"start_soc": 0.4, "stop_soc": 0.8}), 6)
    assert (episode.spans(0)[0], episode.spans(1)[0]) == ([0, 1800], [0, 1342 + 300])


def test_a_unit_whose_swap_is_called_off_has_run_all_along():
    standby = generator("b", initially_on=False, start_seconds=500, **at(400))
    site = plant(70, generator("a", min_up_minutes=60), standby, max_generators_on=1)
    episode = Episode(site, 2, {"generator_on": [0, 1], "generator_kw": [0, 70]})
    assert [obs["generator_minutes_in_state"][0] for obs in episode.observations] == [1440, 0, 1440]


@pytest.mark.parametrize(("back_at", "on_bus_at", "starts"), [(400, 410, 0), (600, 640, 1)])
def test_a_unit_that_still_cools_down_is_called_back_at_once_and_for_nothing(back_at, on_bus_at, starts):
    second = generator("b", start_seconds=30, cool_down_seconds=180, start_cost=5, stop_cost=1, cost_per_kwh=0)
    site = plant(levels((60, back_at), (90, 1)), generator("a", cost_per_kwh=0), second, controller={})
    episode = Episode(site, 3)
    assert episode.spans(1) == [[0, 300], [on_bus_at, 900]]
    assert episode.spans(1, COOLING) == [[300, min(on_bus_at, 480)]]
    assert (episode.total("starts"), episode.total("stops"), episode.total("thermal_cost")) == (
        starts,
        starts,
        6 * starts,
    )


def test_minimum_times_hold_against_the_controller():
    second = generator("b", **STANDBY, min_up_minutes=10, min_down_minutes=4, cool_down_seconds=600)
    load = levels((90, 50), (60, 600), (150, 1))
    episode = Episode(plant(load, generator("a"), second, controller={}), 4)
    assert episode.spans(1) == [[40, 610], [850, 1200]]  # ordered at 10 s, and wanted again from 650 s


def test_a_night_on_charge_thresholds():
    # At 18 kW, the 10 kWh above start_soc last 2,000 s, and 30 s more pass until the generator carries load.
    # It makes 90 kW, so the 30.15 kWh up to stop_soc take 1,508 s at 72 kW. Then the 30 kWh last another 6,000 s.
    thresholds = {"start_soc": 0.39999, "stop_soc": 0.7}
    site = plant(18, generator(**STANDBY), battery=[battery("store")], controller=thresholds)
    episode = Episode(site, 33)
    (first, end), (again, _) = episode.spans(0)
    assert (first, end, again) == (2001 + 30, 2031 + 1508, 3539 + 6002 + 30)
    assert episode.trace["delivered_kw"][first:end] == approx(np.tile([90, -72], (end - first, 1)))
    assert episode.total("limit_hit_seconds") == 0


def test_charging_backs_off_to_what_the_battery_takes_and_yields_to_the_load():
    site = plant(
        levels((20, 100), (95, 1)),
        generator(),
        battery=[battery(charge_kw=30, soc_initial=0.2)],
        controller={"start_soc": 0.3, "stop_soc": 0.8},
    )
    assert Episode(site, 1).trace["delivered_kw"][[0, 100]] == approx(np.array([[50, -30], [95, 0]]))


def test_units_start_by_priority_and_share_equally_above_their_minimum():
    units = (
        generator("a", min_kw=60),
        generator("b", initially_on=False),
        generator("c", max_kw=200, initially_on=False),
    )
    episode = Episode(plant(levels((120, 100), (210, 1)), *units, controller={"priority": "c", "stop_load": 0}), 1)
    assert episode.trace["delivered_kw"][[0, 100]] == approx(np.array([[60, 0, 60], [70, 0, 140]]))


def test_an_engine_burns_its_no_load_fuel_off_the_bus_and_never_earns_by_it():
    curve = {"fuel_curve": [[0, 7.2], [100, 36]], "lowest_kw": 0, "min_kw": 30}
    earner = {"no_load_cost_per_hour": -3, "min_kw": 30}
    orders = {"generator_on": [0, 1], "generator_kw": [0, 50]}
    site = plant(50, generator("a", cool_down_seconds=100, **curve), generator("b", **STANDBY, **curve))
    episode = Episode(site, 1, orders)
    assert episode.total("fuel_litres") == approx((21.6 * 300 + 7.2 * 130) / 3600)
    assert episode.total("low_load_hours") == 0
    site = plant(50, generator("a", cool_down_seconds=100, **earner), generator("b", **STANDBY, **earner))
    assert Episode(site, 1, orders).total("thermal_cost") == approx((0.3 * 50 - 3) / 12)


@pytest.mark.parametrize("orders", [None, {"generator_on": [1, 1, 0], "generator_kw": [100, 500, 0]}])
@pytest.mark.parametrize("start_seconds", [0, 30])
def test_with_inertia_the_dip_comes_before_the_standby_unit(orders, start_seconds):
    running = diesel("a", 200, **at(100)), diesel("b", 1000)
    standby = diesel("c", 500, initially_on=False, start_seconds=start_seconds)
    controller = {"start_load": 0.55, "stop_load": 0.1, "start_delay_seconds": 0}
    episode = Episode(plant(600, *running, standby, controller=controller), 1, orders, "agc")
    unguarded = Episode(plant(600, *running), 1, {"generator_kw": [100, 500]}, "agc")
    assert episode.spans(2) == [[100 + max(start_seconds, 1), 300]]
    assert episode.total("lowest_frequency_hz") == approx(unguarded.total("lowest_frequency_hz"), abs=1e-3)
    assert episode.total("lowest_frequency_hz") < 49.8
    assert episode.trace["delivered_kw"][-1] == approx([0, 400, 200], abs=0.01)


def test_with_inertia_a_start_and_a_stop_cause_no_dip():
    units = diesel("a", 100), diesel("b", 100, **STANDBY)
    episode = Episode(plant(levels((90, 100), (90, 1)), *units, controller={}), 1)
    assert episode.spans(1) == [[40, 300]] and episode.total("lowest_frequency_hz") == approx(50)


def test_a_site_without_these_settings_shows_its_generators_states_too():
    site = plant(50, generator("a", **at(100)), generator("b"))
    assert Episode(site, 1, {"generator_on": [1, 1]}).trace["generator_state"].T.tolist() == [
        [ON_BUS] * 100 + [0] * 200,
        [ON_BUS] * 300,
    ]


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"start_load": 0.6}, r"stop_load \(0.7\) should be at most start_load"),
        ({"start_load": 85}, "controller.start_load"),
        ({"start_soc": 0.3}, "start_soc and stop_soc go together"),
        ({"start_soc": 0.8, "stop_soc": 0.3}, "stop_soc .* should be above start_soc"),
        ({"priority": ["unit 9"]}, "no generator 'unit 9'; allowed: unit 1"),
        ({"priority": ["unit 1", "unit 1"]}, "'unit 1' comes twice"),
        ({"priority": 3}, "controller.priority"),
        ({"stop_delay_seconds": -1}, "controller.stop_delay_seconds"),
    ],
)
def test_a_controller_that_cannot_work_is_refused(controller, message):
    with pytest.raises(InputError, match=message):
        load_system("klfn", {"controller": controller})


def test_a_unit_that_is_left_out_loses_its_priority():
    changes = {"controller.priority": ["unit 2", "unit 3"], "generator.unit 2.enabled": False}
    assert load_system("klfn", changes).controller.priority == ("unit 3",)


def test_whatever_needs_a_controller_or_is_idle_under_it_says_so():
    plain, site = system(generator=[generator()]), system(generator=[generator()], controller={})
    for make in (lambda: AsRun(plain), lambda: MicrogridEnv(plain, control="controller")):
        with pytest.raises(InputError, match=r"has no \[controller\]"):
            make()
    for make in (
        lambda: FlatEnv(site, control="controller"),
        lambda: FlatVectorEnv(2, site, control="controller"),
        lambda: Shield(MicrogridEnv(site, control="controller")),
        lambda: AdaptiveReserve(site, control="controller"),
        lambda: evaluate(LoadFollowing(site), site, control="controller"),
        lambda: evaluate(AsRun(site), site, control="agc"),
    ):
        with pytest.raises(InputError, match=r"control: .*'controller'"):
            make()


def test_under_the_controller_the_action_has_no_effect():
    site = system(generator=[generator()], controller={})
    env = MicrogridEnv(site, control="controller", hours=1)
    env.reset(seed=0)
    info = env.step(action(site, generator_on=[0], generator_kw=[1e6], shed_kw=[30]))[4]
    assert (info["generator_kwh"], info["shed_kwh"], info["corrections"]) == (approx(50 / 12), 0, ())
