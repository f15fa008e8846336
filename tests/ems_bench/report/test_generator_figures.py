"""When each generator ran, and the worst shortage, to the second."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import action, generator, measured_system, system
from pytest import approx

from ems_bench import evaluate
from ems_bench.display import figures
from ems_bench.display.generators import spells_of, starts_in_shortage
from ems_bench.display.tables import in_rows
from ems_bench.episodes.result import dispatch_of
from ems_bench.report.plant import plant_cells
from ems_policies import AsRun, LoadFollowing
from microgrid_env.plant.drawing import png_bytes
from microgrid_env.plant.quantities import SUMMARY
from microgrid_env.plant.station.records import COOLING, OFF, ON_BUS, STARTING


def as_run(folder, demand_kw, start_seconds, **controller):
    standby = generator("b", initially_on=False, start_seconds=start_seconds, cool_down_seconds=60)
    plant = measured_system(folder, demand_kw, generator=[generator("a"), standby], controller=controller)
    return evaluate(AsRun(plant), plant, start="2024-01-01", hours=len(demand_kw) / 3600)


def day_figure(result):
    return figures.day_figure(result, dispatch_of(result.steps))


def texts_of(figure):
    return [text for axes in figure.axes for text in (axes.get_title(), *(label.get_text() for label in axes.texts))]


def test_a_shortage_that_straddles_two_steps_is_one_and_its_order_may_lie_in_an_earlier_step(tmp_path):
    # 90 kW from 280 s orders b at 290 s. It arrives at 620 s, and from 590 s until then 36 kW are missing.
    result = as_run(tmp_path, np.repeat([50, 90, 136, 50], [280, 310, 310, 900]), start_seconds=330)
    assert spells_of(result, 1) == [
        (0, 290, OFF),
        (290, 620, STARTING),
        (620, 1200, ON_BUS),
        (1200, 1260, COOLING),
        (1260, 1800, OFF),
    ]
    shortage, trace = result.shortage, result.shortage["trace"]
    assert (shortage["first_second"], shortage["end_second"], shortage["shed_kwh"]) == approx((590, 620, 0.3))
    assert trace["second"][trace["shed_kw"] > 1].tolist() == list(range(590, 620))
    assert trace["delivered_kw"].sum(axis=1) + trace["shed_kw"] == approx(trace["demand_kw"])
    figure = day_figure(result)
    assert "b: ordered at -300 s, on the bus at 30 s" in texts_of(figure)
    assert "The worst shortage: 0.300 kWh shed in 30 s, from 00:09:50" in texts_of(figure)
    assert figure.axes[-1].get_xlim() == (-330, 60)


@pytest.mark.parametrize(("peaks_kw", "first_second"), [([150, 120], 100), ([120, 150], 7300)])
def test_the_worst_shortage_sheds_the_most_energy_whenever_it_comes(tmp_path, peaks_kw, first_second):
    demand_kw = np.full(9000, 50)
    demand_kw[100:200], demand_kw[7300:7400] = peaks_kw
    result = as_run(tmp_path, demand_kw, start_seconds=36)
    shortage, trace = result.shortage, result.shortage["trace"]
    assert (shortage["first_second"], shortage["shed_kwh"]) == approx((first_second, 0.5))
    assert trace["demand_kw"] == approx(demand_kw[trace["second"]])
    assert [(start.order, start.arrival) for start in starts_in_shortage(result)] == [(first_second, first_second + 36)]


def test_a_shortage_of_many_hours_is_counted_whole_and_drawn_from_its_beginning():
    plant = system(generator=[generator(max_kw=40)])
    result = evaluate(LoadFollowing(plant), plant, hours=8)
    assert (result.shortage["end_second"], result.shortage["shed_kwh"]) == approx((8 * 3600, 80))
    assert any("its beginning is shown. No unit was started" in text for text in texts_of(day_figure(result)))


@pytest.mark.parametrize("controller", [{}, {"controller": {"priority": ["b"]}}])
@pytest.mark.parametrize("second", [450, 600])
def test_a_trip_is_marked_but_not_the_failure_of_a_unit_that_stands(controller, second):
    fails = {"trip_at_hours": [second / 3600]}
    fleet = [
        generator("idle", initially_on=False, **fails),
        generator("a", **fails),
        generator("b", initially_on=False),
    ]
    plant = system(generator=fleet, **controller)
    orders = {"generator_on": np.array([0, 1, 0]), "generator_kw": np.array([0, 50, 0])}
    result = evaluate(SimpleNamespace(reset=lambda: None, act=lambda obs: action(plant, **orders)), plant, hours=0.25)
    assert result.trips == [(second, 1)] and spells_of(result, 1) == [(0, second, ON_BUS), (second, 900, OFF)]
    assert png_bytes(day_figure(result))
    headings = [row[0] for row in in_rows("", {"": result.summary}, SUMMARY, "USD")[1]]
    assert any("standby" in heading for heading in headings) == bool(controller)


def test_an_episode_that_sheds_nothing_has_no_shortage(tmp_path):
    result = as_run(tmp_path, np.full(600, 50), start_seconds=30)
    assert result.shortage == {} and not any("shortage" in text for text in texts_of(day_figure(result)))
    sizes = {name: size for name, size, _ in plant_cells(result.system)[1]}
    assert "starts in 30 s, cools down for 60 s" in sizes["b"] and "after 300 s below 70%" in sizes["Controller"]
