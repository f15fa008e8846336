"""The policies that plan for the dip after a generator's loss."""

import copy
import pickle

import numpy as np
import pytest
from frequency_helpers import RELAYS, diesel, plant, random_loss, solve_loss, with_dynamics, with_inertia
from helpers import battery, changed, first_observation, random_system, real_system

from ems_bench import evaluate
from ems_bench.policies import registry
from ems_policies import BaseDerating, RegulationAGC
from ems_policies.milp.support import fit_support
from ems_policies.mpc import solver
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

MILP = (*registry.PAPER_POLICIES, "adaptive")


def test_the_fitted_support_is_on_the_safe_side_of_scipy_and_not_far_from_it():
    rng, depths = np.random.default_rng(2), []
    for _ in range(20):
        site, orders = random_loss(rng)
        site = changed(site, relay=RELAYS, load_damping=0)
        ratings_kw = [g.max_kw for g in site.generators] + [b.power_kw for b in site.batteries]
        room_kw = ratings_kw - np.append(orders["generator_kw"], orders["battery_kw"])
        orders["generator_kw"][0] = fit_support(site).of(room_kw)[1:].sum()
        depths.append(50 - solve_loss(site, **orders, seconds=4)[0](np.linspace(0, 4, 401)).min())
    assert max(depths) < 1
    assert np.median(depths) > 0.6


def three_diesels(demand_kw, **settings):
    units = [diesel(name, 1200, min_kw=50, no_load_cost_per_hour=20, initially_on=name == "a") for name in "abc"]
    return plant(demand_kw, *units, relay=RELAYS, **settings)


@pytest.mark.parametrize("name", MILP)
@pytest.mark.parametrize(("demand_kw", "running"), [(600, 2), (1000, 3)])
def test_a_secure_policy_runs_as_many_diesels_as_the_dip_needs(name, demand_kw, running):
    """One of these holds a loss of 418 kW, though it has room for far more."""
    site = three_diesels(demand_kw)
    plain = evaluate(registry.make_policy(name, site, secure_frequency=False), site, hours=0.5)
    secure = evaluate(registry.make_policy(name, site, secure_frequency=True), site, hours=0.5)
    assert (plain.summary["insecure_share"], secure.summary["insecure_share"]) == (1, 0)
    assert secure.summary["generator_hours"] == pytest.approx(running / 2)
    assert not secure.summary["notes"]


@pytest.mark.parametrize(("wind_kw", "solar_kw", "spread_kw"), [(300, 0, 30), (0, 200, 40), (300, 200, 50)])
def test_the_security_margin_includes_the_swings_of_wind_and_solar(wind_kw, solar_kw, spread_kw):
    """Nothing backs up the only diesel, so its 100 kW and the whole margin of 2.58 standard deviations are lacking.

    Demand is steady. Wind swings by 10% and solar by 20%, and they are independent: 30 and 40 kW make 50 kW.
    """
    source = {"capacity_kw": 1000, "energy_share": 0.1, "forecast_error": [0, 0]}
    wind, solar = source | {"fluctuation": [0.1] * 4}, source | {"fluctuation": [0.2] * 4}
    site = plant(100, diesel("only", 1200), wind=wind, solar=solar, relay=RELAYS, min_generators_on=1)
    forecasts_kw = {"demand": 100 + wind_kw + solar_kw, "wind": wind_kw, "solar": solar_kw}
    obs = first_observation(site) | {f"{name}_forecast_kw": np.full(37, kw) for name, kw in forecasts_kw.items()}
    plan = BaseDerating(site, 0, secure_frequency=True).plan(obs)
    assert plan.generator_kw[0, 0] == pytest.approx(100)
    assert plan.insecure_kw[0] == pytest.approx(100 + 2.58 * spread_kw)


@pytest.mark.parametrize(("soc", "lacking_kw"), [(0.15, 73), (0.25, 19), (0.3, 0)])
def test_a_battery_supports_only_what_its_energy_can_ride_through_for_ten_minutes(soc, lacking_kw):
    """If the diesel trips, the battery must carry all 100 kW.

    The 5, 15 and 20 kWh above its floor deliver 4.5, 13.5 and 18 kWh, which is 27, 81 and 108 kW for ten minutes.
    """
    store = battery("store", power_kw=2000, energy_kwh=100, soc_min=0.1, discharge_efficiency=0.9, inertia_seconds=3)
    site = plant(100, diesel("only", 1200), battery=[store], relay=RELAYS, min_generators_on=1)
    plan = BaseDerating(site, 0, secure_frequency=True).plan(first_observation(site, soc=soc))
    assert plan.insecure_kw[0] == pytest.approx(lacking_kw, abs=1e-4)


def test_a_battery_that_does_not_form_the_grid_cannot_stand_in_for_the_last_diesel():
    for forms, running in ((True, 1), (False, 2)):
        store = battery("store", power_kw=2000, energy_kwh=500, grid_forming=forms, inertia_seconds=3)
        site = three_diesels(300, battery=[store], min_generators_on=1)
        summary = evaluate(RegulationAGC(site, secure_frequency=True), site, hours=0.5).summary
        assert (summary["insecure_share"], summary["generator_hours"]) == (0, pytest.approx(running / 2))


@pytest.mark.parametrize("name", MILP)
def test_when_nothing_is_secure_the_policy_says_so_and_sheds_nothing(name, caplog):
    """Shedding 20 kW would let the battery carry the rest with the diesel off, and nothing left to lose."""
    store = battery("store", power_kw=300, energy_kwh=20000, inertia_seconds=3)
    site = plant(290 if name == "b-drt" else 320, diesel("only", 1200, min_kw=400), battery=[store], relay=RELAYS)
    policy = registry.make_policy(name, site, secure_frequency=True, terminal="value")
    summary = evaluate(policy, site, hours=0.5).summary
    assert (summary["shed_kwh"], summary["fallbacks"], summary["insecure_share"]) == (pytest.approx(0, abs=1e-6), 0, 1)
    assert any("no plan was secure" in note for note in summary["notes"])
    assert (policy.insecure_plans, caplog.text.count("No secure plan")) == (6, 1)


def test_a_plan_that_sheds_at_every_weight_gives_way_to_the_ordinary_one_without_solving_it_again(monkeypatch):
    weights, solve = [], solver.Solver.solve

    def recording_solve(self, values):
        weights.append(values["precaution_weight"][0])
        return solve(self, values)

    monkeypatch.setattr(solver.Solver, "solve", recording_solve)
    monkeypatch.setattr(solver, "_sheds_no_more", lambda plan, ordinary: False)
    store = battery("store", power_kw=300, energy_kwh=20000, inertia_seconds=3)
    site = plant(320, diesel("only", 1200, min_kw=400), battery=[store], relay=RELAYS)
    plan = RegulationAGC(site, secure_frequency=True, terminal="value").plan(first_observation(site))
    assert weights == [1, 1e-6, 0.1, 0.01]
    assert plan.shed_kw == pytest.approx(np.zeros(37), abs=1e-6)


def test_the_fast_search_finds_a_secure_plan_as_cheap_as_branch_and_bound():
    site = with_inertia("klfn", **{"battery.power_kw": 300.0})
    obs = first_observation(site)
    fast, exact = (
        registry.make_policy("b-drt", site, secure_frequency=True, search=search, gap=0.01).plan(obs)
        for search in ("fast", "exact")
    )
    assert fast.objective == pytest.approx(exact.objective, rel=0.02)


def test_real_trips_in_secure_steps_reach_no_relay_and_others_do():
    site, rng, reached = with_inertia("cigre"), np.random.default_rng(0), {True: [], False: []}
    for secure in (True, False):
        env, policy = MicrogridEnv(site), RegulationAGC(site, secure_frequency=secure)
        obs = env.reset(seed=3)[0]
        for step in range(24):
            orders = policy.act(obs)
            twin = copy.deepcopy(env)
            obs, *_, info = env.step(orders)
            twin._simulator.state.fails_at[0, np.argmax(orders["generator_kw"]), step] = rng.integers(300)
            if info["insecure_seconds"] in (0, 300):
                lowest = twin.step(orders)[4]["lowest_frequency_hz"]
                reached[not info["insecure_seconds"]].append(lowest < site.first_relay_hz)
    assert len(reached[True]) > 15
    assert not any(reached[True])
    assert len(reached[False]) > 5
    assert all(reached[False])


def test_security_needs_a_site_with_inertia():
    with pytest.raises(InputError, match="secure_frequency: the site should state inertia_seconds"):
        RegulationAGC(load_system("klfn"), secure_frequency=True)


@pytest.mark.parametrize("seed", range(8))
def test_any_fleet_gets_a_secure_plan_that_the_plant_takes_as_it_is(seed):
    rng = np.random.default_rng(seed)
    while not (plain := (random_system, real_system)[seed % 2](rng)).unit_names:
        pass
    site = with_dynamics(plain, rng)
    policy = registry.make_policy(MILP[seed // 2 % 4], site, secure_frequency=True, n_minus_1=seed > 5)
    summary = evaluate(pickle.loads(pickle.dumps(policy)), site, seed=seed, start="2024-01-01T12:00", hours=0.5).summary
    assert (summary["fallbacks"], summary["corrected_steps"]) == (0, 0)
