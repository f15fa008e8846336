"""Every site setting against every user of the plant's rules. A new setting needs a row here.

A row changes a setting on one of the sites below. The change must have an effect on each user, unless the row
gives the reason why it does not apply there, and then it must have none, or says that it is `REFUSED` by name.
"""

from typing import NamedTuple

from helpers import battery, generator
from probes import USERS

from microgrid_env.settings.reading import Reading

REFUSED = "refused by name"

BASE = {
    "format_version": 1,
    "name": "test",
    "demand": {"mean_kw": 150, "peak_kw": 260, "paper_fluctuation": True},
    "wind": {"capacity_kw": 150, "energy_share": 0.3},
    "solar": {"capacity_kw": 150, "energy_share": 0.2},
    "generator": [
        generator("g", min_kw=30, no_load_cost_per_hour=2, start_cost=0.1, stop_cost=0.05),
        generator("h", min_kw=30, cost_per_kwh=0.35, initially_on=False),
    ],
    "battery": [battery(power_kw=60, energy_kwh=40)],
    "heat": {"power_kw": 10, "value_per_kwh": 0.02},
}
# Each site is the base with these changes.
PLAIN = {}
LAG = {"agc_time_constant_seconds": 20}
NO_HEAT = {"heat.enabled": False}
BOILER = {"name": "boiler", "power_kw": 40, "need": 15, "storage_kwh": 30, "backup_cost_per_kwh": 0.5}
FLEXIBLE = {"flexible_load": [BOILER]}
HYDRO = {"generator.h.inflow": 40, "generator.h.storage_kwh": 20, "generator.h.cost_per_kwh": 0}
GRID = {"grid": {"import_kw": 80, "price_per_kwh": 0.32, "export_kw": 20, "peak_price_per_kw": 1}}
OUTAGES = GRID | {"grid.mean_hours_between_outages": 2, "grid.mean_outage_hours": 0.5}
LITRES = {"generator.g.litres_per_kwh": 0.3, "fuel_price_per_litre": 1}
CONTROLLER = {"controller.start_load": 0.85, "generator.max_kw": 80}
THRESHOLDS = CONTROLLER | {"controller.start_soc": 0.3, "controller.stop_soc": 0.6}
TRIPS = {"generator.trip_at_hours": [0.52, 1.52, 2.52, 3.52]}
NO_RELAY = TRIPS | {"generator.inertia_seconds": 1.5, "battery.inertia_seconds": 1}
INERTIA = NO_RELAY | {"relay": [{"below_hz": 49, "delay_seconds": 0.1, "sheds": 0.2}]}


class Row(NamedTuple):
    changes: dict
    site: dict
    verdicts: dict  # by user: `REFUSED`, or the reason why it does not apply


def row(key, value, site=PLAIN, *, only=None, because=None, **verdicts):
    """`only` lists the users that it has an effect on, and `because` is the reason for all the others."""
    if only is not None:
        verdicts = {user: because for user in USERS if user not in only.split()} | verdicts
    return Row({key: value}, site, verdicts)


def for_no_user(changes, reason):
    return Row(changes, PLAIN, dict.fromkeys(USERS, reason))


def needs_inertia(key, value, site=INERTIA, **verdicts):
    return [row(key, value, site, **verdicts), row(key, value, only="", because=REFUSED)]


MONEY = "only those that minimise or count the whole cost look at this price"
MERIT = {"shield": "it looks at limits, and not at prices"}
MERIT_BY_ENERGY = MERIT | {"flat": "the agent commits, and load is taken by the price of energy alone"}
WITHIN_A_SECOND = "it acts within a second, and the others work with settled power"
OBSERVED = "it reaches the others through their observations, and the bound through the day's means"
SPREAD = "only the rules, the shield and the MILP size a reserve from it"
NO_SHARING = "it has only 5-minute means, which any sharing of the seconds can give"
FLAT_SHARING = "the agent's weights follow each unit's room, and the plant applies the control"
AGEING = {"only": "plant milp bound", "because": "the others do not price wear"}
TRIPS_ARE_OBSERVED = "the others learn of a trip from `generator_available`"
BY_THE_PLANT = {"only": "plant", "because": "it acts between dispatches, and the next observation shows what it did"}


def source_rows(name):
    horizon = "only the MILP looks beyond the coming step"
    return [
        row(f"{name}.first_interval_error", 0.3, only="plant rules shield milp", because=SPREAD),
        row(f"{name}.forecast_error", [0.5, 0.6], only="plant milp", because=horizon),
        row(f"{name}.fluctuation", [0.1] * 4, only="plant rules shield milp", because=SPREAD),
    ]


def renewable_rows(name):
    return [
        *source_rows(name),
        row(f"{name}.enabled", False, only="plant rules shield flat milp", because=OBSERVED),
        row(f"{name}.capacity_kw", 100, only="plant flat", because=OBSERVED),
        row(f"{name}.size_kw", 100, only="plant flat", because=OBSERVED),
        row(f"{name}.energy_share", 0.1, only="plant", because=OBSERVED),
        row(f"{name}.follows_frequency", True, bound="a surplus is free to lose there"),
    ]


ROWS = [
    for_no_user({"format_version": 1, "name": "other", "currency": "EUR", "battery.name": "other"}, "a label"),
    for_no_user({"generator.g.name": "other"}, "a label"),
    for_no_user({"timezone": "Asia/Tokyo"}, "it places measured data, and generated days are in local time"),
    for_no_user({"co2_kg_per_litre": 2.7}, "results turn litres into CO2 afterwards"),
    for_no_user(
        {"economics.years": 20, "economics.discount_rate": 0.05}
        | {
            f"generator.{key}": 500
            for key in ("capital_cost_per_kw", "replacement_cost_per_kw", "life_hours", "hours_run")
        }
        | {"economics.fuel_escalation": 0.02, "economics.salvage": False, "economics.new_plant": True}
        | {"economics.fixed_capital_cost": 9, "economics.fixed_upkeep_per_year": 9, "battery.converter_life_years": 9}
        | {"economics.demand_growth": 0.02}  # Each later year is a site of its own.
        | {f"battery.{key}": 5 for key in ("capital_cost_per_kw", "upkeep_per_kwh_year")}
        | {f"heat.{key}": 5 for key in ("capital_cost_per_kw", "upkeep_per_kw_year", "life_years", "age_years")}
        | {f"{name}.{key}": 5 for name in ("wind", "solar") for key in ("capital_cost_per_kw", "upkeep_per_kw_year")}
        | {f"{name}.{key}": 9 for name in ("wind", "solar", "battery") for key in ("life_years", "age_years")},
        "only the net present cost reads it",
    ),
    for_no_user(
        {"battery.end_of_life_capacity": 0.5, "wind.decline_per_year": 0.1, "solar.decline_per_year": 0.1},
        "each year of a project is a site of its own, with what is left of the capacity and the output",
    ),
    row("test_dates", ["2024-01-01", "2024-01-02"], only="", because=REFUSED),
    row("frequency_hz", 60, only="plant", because="shares of a change depend on droop in per unit alone"),
    row("frequency_band_hz", 0.01, only="plant", because="it only counts seconds"),
    row("agc_time_constant_seconds", 20, rules="they run under droop", flat=FLAT_SHARING, bound=NO_SHARING),
    row("shedding_cost_per_kwh", 2, only="plant milp bound", because=MONEY),
    row("stored_energy_price_per_kwh", 1, only="plant milp bound", because=MONEY),
    row("fuel_price_per_litre", 2, LITRES, **MERIT),
    row("forecasts", "history", only="plant rules shield milp", because=SPREAD),
    row("min_generators_on", 2),
    row("max_generators_on", 1),
    row("depth_segments", 2, only="plant flat milp", because="the others see the charge as one number"),
    *needs_inertia(
        "load_damping", 2, only="plant bound", because="it only helps, so the policies err on the safe side without it"
    ),
    *needs_inertia("blackout_below_hz", 48, NO_RELAY, only="plant milp bound", because=WITHIN_A_SECOND),
    *needs_inertia("restore_minutes", 1, only="plant bound", because="no policy plans for a blackout's end"),
    *needs_inertia("relay", INERTIA["relay"], NO_RELAY, only="plant milp", because=WITHIN_A_SECOND),
    row("relay.below_hz", 48, INERTIA, only="plant milp", because=WITHIN_A_SECOND),
    row("relay.delay_seconds", 1, INERTIA, only="plant", because="a secure plan reaches no relay, whatever its delay"),
    row("relay.sheds", 0.6, INERTIA, only="plant", because="a secure plan reaches no relay"),
    row("demand.mean_kw", 90, only="plant milp bound", because="it sets the price of stored energy, and no limit"),
    row("demand.peak_kw", 300, only="plant flat", because=OBSERVED),
    *source_rows("demand"),
    row("demand.paper_fluctuation", False, only="plant rules shield milp", because=SPREAD),
    *renewable_rows("wind"),
    *renewable_rows("solar"),
    row("generator.h.enabled", False),
    row("generator.g.max_kw", 150),
    row("generator.g.min_kw", 60),
    row(
        "generator.lowest_kw",
        5,
        NO_HEAT | {"generator.min_kw": 80, "min_generators_on": 2},
        only="plant milp bound",
        because="no action can order it, and it is a limit hit",
    ),
    row("generator.g.cost_per_kwh", 0.5, **MERIT),
    row("generator.g.no_load_cost_per_hour", 20, **MERIT_BY_ENERGY),
    row("generator.g.upkeep_per_hour", 20, **MERIT_BY_ENERGY),
    row("generator.g.start_cost", 20, **MERIT_BY_ENERGY),
    row("generator.stop_cost", 3, only="plant milp bound", because=MONEY),
    row("generator.g.litres_per_kwh", 0.6, LITRES, **MERIT),
    row("generator.g.no_load_litres_per_hour", 20, LITRES, **MERIT_BY_ENERGY),
    row("generator.g.fuel_curve", [[30, 15], [60, 25], [100, 55]], LITRES, **MERIT),
    row("generator.min_up_minutes", 120, {"max_generators_on": 1, "generator.h.max_kw": 200}),
    row("generator.min_down_minutes", 120),
    row("generator.start_seconds", 180, flat="the agent commits, and the plant hands a late unit's load to the others"),
    row("generator.cool_down_seconds", 120, only="plant milp bound", because=MONEY),
    row("generator.g.droop", 0.06, LAG, flat=FLAT_SHARING, bound=NO_SHARING),
    row("generator.g.initially_on", False, only="plant bound", because="the others observe which units run"),
    row("generator.trip_at_hours", [0.52, 1.52], only="plant bound", because=TRIPS_ARE_OBSERVED),
    row("generator.mean_hours_between_trips", 1, only="plant milp bound", because=TRIPS_ARE_OBSERVED),
    row("generator.repair_minutes", 5, TRIPS, only="plant", because="the bound lets a unit that can trip stop freely"),
    row("generator.inertia_seconds", 0.5, INERTIA, only="plant milp bound", because=WITHIN_A_SECOND),
    *needs_inertia("generator.governor_seconds", 0.1, only="plant milp", because=WITHIN_A_SECOND),
    *needs_inertia("generator.engine_seconds", 0.8, only="plant milp", because=WITHIN_A_SECOND),
    row("battery.enabled", False),
    row("battery.power_kw", 20),
    row("battery.duration_hours", 2),
    row("battery.charge_kw", 10),
    row("battery.grid_forming", False),
    row("battery.energy_kwh", 20),
    row("battery.charge_efficiency", 0.8),
    row("battery.discharge_efficiency", 0.8),
    row("battery.soc_min", 0.25),
    row("battery.soc_max", 0.55),
    row("battery.soc_initial", 0.7, only="plant bound", because="the others observe the charge"),
    row("battery.replacement_cost_per_kwh", 50, **AGEING),
    row("battery.capital_cost_per_kwh", 50, **AGEING),  # as the default of that price
    row("battery.stress_coefficient", 0.005, **AGEING),
    row("battery.stress_exponent", 1.5, **AGEING),
    row("battery.cycle_life", [[0.2, 3000], [0.8, 500]], **AGEING),
    row("battery.chemistry", "lfp", **AGEING),
    row("battery.loss_per_hour", 0.05, only="plant milp bound", because="it is taken once the coming step is over"),
    row("battery.droop", 0.06, LAG, flat=FLAT_SHARING, bound=NO_SHARING),
    *needs_inertia("battery.inertia_seconds", 6, only="plant milp", because=WITHIN_A_SECOND),
    *needs_inertia("battery.response_seconds", 0.5, only="plant milp", because=WITHIN_A_SECOND),
    row("controller", {}, only="plant bound", because=BY_THE_PLANT["because"]),
    row("controller.start_load", 0.7, CONTROLLER, **BY_THE_PLANT),
    row("controller.stop_load", 0.4, CONTROLLER, **BY_THE_PLANT),
    row("controller.start_delay_seconds", 100, CONTROLLER, **BY_THE_PLANT),
    row("controller.stop_delay_seconds", 20, CONTROLLER, **BY_THE_PLANT),
    row("controller.priority", ["h"], CONTROLLER, **BY_THE_PLANT),
    row("controller.start_soc", 0.55, THRESHOLDS, **BY_THE_PLANT),
    row("controller.stop_soc", 0.85, THRESHOLDS, **BY_THE_PLANT),
    row("controller.charge_load", 0.7, THRESHOLDS, **BY_THE_PLANT),
    row("heat.enabled", False),
    row("heat.power_kw", 40),
    row("heat.value_per_kwh", 0.1, only="plant milp bound", because=MONEY),
    for_no_user(FLEXIBLE | {"flexible_load.name": "other"}, "a label")._replace(site=FLEXIBLE),
    for_no_user(
        {f"flexible_load.{key}": 5 for key in ("capital_cost_per_kw", "capital_cost_per_kwh", "upkeep_per_kw_year")}
        | {"flexible_load.life_years": 9, "flexible_load.age_years": 2},
        "only the net present cost reads it",
    )._replace(site=FLEXIBLE),
    row("flexible_load.enabled", False, FLEXIBLE),
    row("flexible_load.power_kw", 20, FLEXIBLE, only="plant flat milp bound", because=OBSERVED),
    row("flexible_load.need", 25, FLEXIBLE, only="plant flat milp", because=OBSERVED),
    row("flexible_load.min_kw", 30, FLEXIBLE, flat=OBSERVED, bound="it may run for part of a step there"),
    row("flexible_load.hours", [[9, 11]], FLEXIBLE, only="plant milp bound", because=OBSERVED),
    row("flexible_load.level_initial", 0.1, FLEXIBLE, only="plant bound", because=OBSERVED),
    *(
        row(f"flexible_load.{key}", value, FLEXIBLE, only="plant milp bound", because=OBSERVED)
        for key, value in {
            "efficiency": 0.9,
            "storage_kwh": 60,
            "loss_per_hour": 0.1,
            "backup_cost_per_kwh": 0.1,
        }.items()
    ),
    row("flexible_load.recovered_per_kwh", 3, FLEXIBLE, only="plant rules milp bound", because=OBSERVED),
    row("flexible_load.follows_frequency", False, FLEXIBLE, flat=FLAT_SHARING, bound=NO_SHARING),
    row("generator.h.inflow", 60, HYDRO, only="plant flat", because=OBSERVED),
    row("generator.h.storage_kwh", 5, HYDRO),
    row("generator.h.level_initial", 0.1, HYDRO, only="plant bound", because=OBSERVED),
    for_no_user({"generator.h.capital_cost_per_kwh": 5}, "only the net present cost reads it")._replace(site=HYDRO),
    for_no_user(
        {f"grid.{key}": 5 for key in ("capital_cost_per_kw", "upkeep_per_kw_year", "life_years", "age_years")},
        "only the net present cost reads it",
    )._replace(site=GRID),
    row("grid.enabled", False, GRID),
    row("grid.import_kw", 40, GRID),
    row("grid.export_kw", 60, GRID),
    row("grid.price_per_kwh", 0.1, GRID, only="plant flat milp bound", because=OBSERVED),
    row("grid.export_price_per_kwh", 0.1, GRID, only="plant flat", because=OBSERVED),
    row("grid.peak_price_per_kw", 30, GRID, only="plant milp bound", because=MONEY),
    row("grid.peak_minutes", 30, GRID, only="plant flat bound", because=MONEY),
    row("grid.available", [1] * 9 + [0, 0] + [1] * 13, GRID, only="plant milp", because=OBSERVED),
    row("grid.mean_hours_between_outages", 1, OUTAGES, only="plant milp", because=OBSERVED),
    row("grid.mean_outage_hours", 2, OUTAGES, only="plant milp", because=OBSERVED),
    row("grid.outages_announced", True, OUTAGES, only="plant milp", because=OBSERVED),
]

# These say how a file or a few means become a series, which is all that any user sees. They have their own tests.
OF_DATA_FILES = {
    *(
        f"{name}.{key}"
        for name in ("demand", "wind", "solar")
        for key in (*Reading.model_fields, "part", "forecast_file")
    ),
    *(f"demand.{key}" for key in ("base_kw", "typical_day_kw", "monthly_factors", "day_to_day")),
    *("latitude", "longitude", "wind.monthly_m_per_s", "solar.monthly_kwh_per_m2_day"),
    *(f"wind.{key}" for key in ("power_curve", "hub_height_m", "measured_height_m", "shear_exponent")),
    *(f"solar.{key}" for key in ("tilt_deg", "azimuth_deg", "unthrottled")),
}
