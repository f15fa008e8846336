"""A plant and its prices as a table."""

from collections.abc import Mapping
from typing import Any

from microgrid_env import System
from microgrid_env.settings.sources import PricedByTheKw
from microgrid_env.settings.units import Battery, Generator

from .tables import Cells


def plant_cells(system: System) -> Cells:
    """A row for each part: its name, its size and its prices."""
    rows = []
    demand = system.measured.get("demand") or system.demand
    if demand.mean_kw:
        size = _terms((demand.mean_kw, "{} kW on average"), (demand.peak_kw, "peak {} kW"))
        rows.append(["Demand", size, _terms((system.shedding_cost_per_kwh, "{} a kWh not served"))])
    for name, source in (("Wind", system.wind), ("Solar", system.solar)):
        if source:
            rows.append([name, _terms((source.capacity_kw, "{} kW")), _terms(*_prices_by_the_kw(source))])
    rows += map(_generator_row, system.generators)
    rows += map(_battery_row, system.batteries)
    if system.controller:
        rows.append(["Controller", controller_text(system.controller.model_dump()), ""])
    for device in system.devices:
        size = _terms((device.power_kw, "{} kW"), (getattr(device, "storage_kwh", None), "stores {} kWh"))
        store_price = (getattr(device, "capital_cost_per_kwh", None), "its store at {} a kWh")
        rows.append(
            [device.title.capitalize(), size, _terms(*device.running_prices, *_prices_by_the_kw(device), store_price)]
        )
    for relay in system.relays:
        action = f"sheds {relay.sheds:.0%} after {relay.delay_seconds:g} s under {relay.below_hz:g} Hz"
        rows.append(["Relay", action, ""])
    if system.fuel_price_per_litre:
        rows.append(["Fuel", "", _terms((system.fuel_price_per_litre, "{} a litre"))])
    return ["Part", "Size", f"Prices, {system.currency}"], rows


def _prices_by_the_kw(unit: PricedByTheKw) -> list[tuple[float | None, str]]:
    return [
        (unit.capital_cost_per_kw, "bought at {} a kW"),
        (unit.upkeep_per_kw_year, "upkeep {} a kW and year"),
        (unit.life_years, "lasts {} years"),
        (unit.age_years, "{} years old"),
    ]


def controller_text(controller: Mapping[str, Any]) -> str:
    """The settings of a `[controller]` in words."""
    start_load, stop_load, charge_load = (
        _percent(controller[key]) for key in ("start_load", "stop_load", "charge_load")
    )
    clauses = [
        f"adds a unit after {controller['start_delay_seconds']:g} s above {start_load} of the capacity on the bus",
        f"drops one after {controller['stop_delay_seconds']:g} s below {stop_load} of what would remain",
    ]
    if controller["priority"]:
        clauses.append(f"starts {', then '.join(controller['priority'])}")
    if controller["start_soc"] is not None:
        start_soc, stop_soc = _percent(controller["start_soc"]), _percent(controller["stop_soc"])
        clauses.append(f"charges from {start_soc} to {stop_soc}, with generators at {charge_load} load")
    return "; ".join(clauses)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _generator_row(generator: Generator) -> list[str]:
    size = _terms(
        (generator.max_kw, "generator of {} kW"),
        (generator.min_kw, "at least {} kW"),
        (generator.inertia_seconds, "inertia {} s"),
        (generator.start_seconds, "starts in {} s"),
        (generator.cool_down_seconds, "cools down for {} s"),
    )
    prices = _terms(
        (generator.cost_per_kwh + generator.no_load_cost_per_hour / generator.max_kw, "fuel {} a kWh at full load"),
        (generator.capital_cost_per_kw, "bought at {} a kW"),
        (generator.replacement_cost_per_kw, "replaced at {} a kW"),
        (generator.upkeep_per_hour, "upkeep {} an hour"),
        (generator.life_hours, "lasts {} hours"),
        (generator.hours_run, "has run {} hours"),
    )
    return [generator.name, size, prices]


def _battery_row(battery: Battery) -> list[str]:
    size = _terms(
        (battery.energy_kwh, "store of {} kWh"), (battery.power_kw, "{} kW"), (battery.inertia_seconds, "inertia {} s")
    )
    prices = _terms(
        (battery.capital_cost_per_kwh, "bought at {} a kWh"),
        (battery.capital_cost_per_kw, "bought at {} a kW"),
        (battery.replacement_cost_per_kwh, "replaced at {} a kWh"),
        (battery.upkeep_per_kwh_year, "upkeep {} a kWh and year"),
        (battery.shelf_life_years, "lasts at most {} years"),
        (battery.converter_life_years, "its converter lasts {} years"),
        (battery.age_years, "{} years old"),
    )
    return [battery.name, size, prices]


def _terms(*pairs: tuple[float | None, str]) -> str:
    """Each value in its phrase. Those that are 0 or not stated are left out."""
    return ", ".join(phrase.format(_number(value)) for value, phrase in pairs if value)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
