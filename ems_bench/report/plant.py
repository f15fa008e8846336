"""A plant and its prices as a table."""

from microgrid_env import System

from .tables import Cells


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _terms(*pairs: tuple[float | None, str]) -> str:
    return ", ".join(form.format(_number(value)) for value, form in pairs if value)


def plant_cells(system: System) -> Cells:
    rows = []
    if (demand := system.measured.get("demand") or system.demand).mean_kw:
        rows.append(["Demand", _terms((demand.mean_kw, "{} kW on average"), (demand.peak_kw, "peak {} kW")), ""])
        rows[-1][2] = _terms((system.shedding_cost_per_kwh, "{} a kWh not served"))
    for name, source in (("Wind", system.wind), ("Solar", system.solar)):
        if source:
            prices = (
                (source.capital_cost_per_kw, "bought at {} a kW"),
                (source.upkeep_per_kw_year, "upkeep {} a kW and year"),
            )
            rows.append(
                [name, _terms((source.capacity_kw, "{} kW")), _terms(*prices, (source.life_years, "lasts {} years"))]
            )
    for unit in system.generators:
        size = _terms(
            (unit.max_kw, "generator of {} kW"), (unit.min_kw, "at least {} kW"), (unit.inertia_seconds, "inertia {} s")
        )
        fuel = (
            (unit.full_load_cost_per_kwh, "fuel {} a kWh at full load"),
            (unit.capital_cost_per_kw, "bought at {} a kW"),
        )
        wear = (unit.upkeep_per_hour, "upkeep {} an hour"), (unit.life_hours, "lasts {} hours")
        rows.append([unit.name, size, _terms(*fuel, *wear)])
    for own in system.batteries:
        prices = (own.capital_cost_per_kwh, "bought at {} a kWh"), (own.capital_cost_per_kw, "bought at {} a kW")
        wear = (
            (own.replacement_cost_per_kwh, "replaced at {} a kWh"),
            (own.upkeep_per_kwh_year, "upkeep {} a kWh and year"),
        )
        size = _terms(
            (own.energy_kwh, "store of {} kWh"), (own.power_kw, "{} kW"), (own.inertia_seconds, "inertia {} s")
        )
        rows.append([own.name, size, _terms(*prices, *wear, (own.shelf_life_years, "lasts at most {} years"))])
    if system.heat:
        rows.append(
            ["Heat", _terms((system.heat.power_kw, "{} kW")), _terms((system.heat.value_per_kwh, "worth {} a kWh"))]
        )
    for relay in system.relays:
        rows.append(
            ["Relay", f"sheds {relay.sheds:.0%} after {relay.delay_seconds:g} s under {relay.below_hz:g} Hz", ""]
        )
    if system.fuel_price_per_litre:
        rows.append(["Fuel", "", _terms((system.fuel_price_per_litre, "{} a litre"))])
    return ["Part", "Size", f"Prices, {system.currency}"], rows
