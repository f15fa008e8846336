"""The insecure share, and the policies that plan for it."""

import copy
import json
import pickle
import tomllib

import numpy as np
import pytest
from frequency_helpers import (
    RELAYS,
    at,
    diesel,
    plant,
    random_loss,
    solve_loss,
    with_dynamics,
    with_inertia,
    worst_events,
)
from helpers import CALM, action, battery, first_observation, one_step, random_system, real_system, site_file, steady
from typer.testing import CliRunner

from ems_bench import evaluate, lower_bound, registry, run_sizing, run_study, run_year
from ems_bench.cli import app
from ems_bench.report.words import frequency_lines
from ems_policies import LoadFollowing, RegulationAGC
from ems_policies.milp.support import fit_support
from microgrid_env import InputError, System, load_system
from microgrid_env.env import MicrogridEnv

MILP = (*registry.PAPER_POLICIES, "adaptive")


def changed(site, **settings):
    return System.model_validate(site.model_dump(by_alias=True) | settings)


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
    plain, secure = (
        evaluate(registry.make_policy(name, site, secure_frequency=own), site, hours=0.5) for own in (False, True)
    )
    assert (plain.summary["insecure_share"], secure.summary["insecure_share"]) == (1, 0)
    assert secure.summary["generator_hours"] == pytest.approx(running / 2)
    assert not secure.summary["notes"]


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


def test_the_fast_search_finds_a_secure_plan_as_cheap_as_branch_and_bound():
    site = with_inertia("klfn", **{"battery.power_kw": 300.0})
    obs = first_observation(site)
    fast, exact = (
        registry.make_policy("b-drt", site, secure_frequency=True, search=own, gap=0.01).plan(obs)
        for own in ("fast", "exact")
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


def test_the_bound_holds_where_low_frequency_or_a_blackout_saves_fuel():
    class Idle(LoadFollowing):
        control = "droop"

        def act(self, obs):
            return action(self.site)

    for site in (
        plant(500, diesel("g", 1000, droop=0.1), load_damping=2),
        plant(
            1,
            diesel("g", 1000, min_kw=500, **at(0), repair_minutes=1),
            diesel("h", 1000, min_kw=500),
            restore_minutes=60,
            max_generators_on=2,
        ),
    ):
        policy = Idle(site)
        policy.site = site
        assert lower_bound(site, hours=0.5)["lower_bound"] <= evaluate(policy, site, hours=0.5).summary["adjusted_cost"]


@pytest.fixture
def site(tmp_path):
    units = [diesel(name, 1200, no_load_cost_per_hour=20, initially_on=name == "a") for name in "ab"]
    store = battery("store", power_kw=100, energy_kwh=1000, inertia_seconds=3, capital_cost_per_kw=500, soc_initial=0.9)
    economics = {"years": 10, "discount_rate": 0.05}
    return site_file(tmp_path, demand=steady(300), generator=units, battery=[store], relay=RELAYS, economics=economics)


def test_run_gives_the_figures_and_draws_the_dips(site, tmp_path):
    words = ["run", str(site), "--secure-frequency", "--hours", "0.5", "--set", "generator.a.trip_at_hours=0.1"]
    done = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "out")])
    assert "Insecure share" in done.stdout, done.output
    summary = json.loads((tmp_path / "out" / "r-agc.json").read_text())
    assert 49 < summary["lowest_frequency_hz"] < 49.9
    assert (summary["blackouts"], summary["insecure_share"]) == (0, summary["insecure_seconds"] / 1800)
    assert (tmp_path / "out" / "r-agc-frequency.png").stat().st_size > 20_000


def test_a_study_gives_the_worst_frequency_and_compares_insecurity(site, tmp_path):
    study = {"format_version": 1, "sites": [str(site)], "days": 2, "hours": 0.5, "bound": False}
    result = run_study(
        study | {"policy": [{"name": "r-agc", "secure_frequency": [False, True]}]}, tmp_path / "s", workers=0
    )
    assert result.table["insecure_share"].tolist() == [1, 0]
    assert result.differences.set_index("metric").loc["insecure_share", "difference"] == -1
    assert "of the time the plant is insecure" in (tmp_path / "s" / "report.html").read_text(encoding="utf-8")


def test_a_report_counts_the_relays_and_says_if_no_generator_tripped():
    figures = {"insecure_share": 0.1, "lowest_frequency_hz": 48.5, "blackouts": 0, "relay_trips": 78, "trips": 0}
    assert frequency_lines(figures)[0].endswith("Relays shed load 78 times. That is with no generator tripping.")
    assert frequency_lines(figures | {"relay_trips": 0, "trips": 2})[0].endswith("never falls below 48.50 Hz.")


def test_a_year_adds_up_blackouts_and_keeps_the_lowest_frequency(site):
    changes = {"generator.a.trip_at_hours": [3000, 6000], "generator.b.enabled": False, "battery.grid_forming": False}
    (year,) = run_year(site, "load-following", changes=changes, workers=0)
    assert (year["blackouts"], year["lowest_frequency_hz"], year["insecure_share"]) == (2, 0, pytest.approx(1))
    assert year["blackout_seconds"] == pytest.approx(2 * 7200)  # until each repair
    assert [month["lowest_frequency_hz"] > 0 for month in year["months"]].count(False) == 2


def test_sizing_keeps_to_a_limit_on_the_insecure_share(site, tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n" + "".join(f"2024-01-01 {hour:02}:00,300\n" for hour in range(24)))
    site = tomllib.loads(site.read_text()) | {
        "demand": {"file": str(tmp_path / "load.csv"), "column": "load", "unit": "kW"} | CALM
    }
    vary, settings = (
        {"generator.b.max_kw": [100, 1200]},
        {"changes": {"min_generators_on": 2, "generator.capital_cost_per_kw": 100}},
    )
    free = run_sizing(site, vary, "load-following", **settings, workers=0)[0]
    limited = run_sizing(site, vary, "load-following", **settings, max_insecure=0.01, workers=0, out=tmp_path / "o")
    assert (free["set"], free["insecure_share"] > 0.9) == ({"generator.b.max_kw": 100}, True)
    assert [(own["set"]["generator.b.max_kw"], own["within_limits"]) for own in limited] == [(1200, True), (100, False)]
    assert "1% of the time insecure" in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="max_insecure: the site should state"):
        run_sizing(
            "klfn",
            {"battery.power_kw": [1]},
            changes={"economics.years": 5, "economics.discount_rate": 0},
            max_insecure=0.1,
        )


@pytest.mark.parametrize("seed", range(8))
def test_any_fleet_gets_a_secure_plan_that_the_plant_takes_as_it_is(seed):
    rng = np.random.default_rng(seed)
    while not (plain := (random_system, real_system)[seed % 2](rng)).unit_names:
        pass
    site = with_dynamics(plain, rng)
    policy = registry.make_policy(MILP[seed // 2 % 4], site, secure_frequency=True, n_minus_1=seed > 5)
    summary = evaluate(pickle.loads(pickle.dumps(policy)), site, seed=seed, start="2024-01-01T12:00", hours=0.5).summary
    assert (summary["fallbacks"], summary["corrected_steps"]) == (0, 0)
