"""Copies of a loaded site: its base case, and the site as it is in a later year."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..devices.device import Device
from ..settings.sources import Renewable
from ..settings.units import Battery, Generator
from .prices import default_prices, with_defaults
from .system import System


def generators_alone(system: System, with_installed: bool = False) -> System:
    """The same site without wind, solar, hydro and batteries, or without those of them that state no age.

    A device likewise loses the equipment that its need can do without.
    """

    def stays(unit: Renewable | Battery | Device | None) -> bool:
        return with_installed and unit is not None and unit.age_years is not None

    sources = {
        name: source if stays(source) else None for name, source in (("wind", system.wind), ("solar", system.solar))
    }
    devices = system.device_tables(lambda device: device if stays(device) else device.bare())
    alone = system.model_copy(update={**sources, **devices, "batteries": tuple(filter(stays, system.batteries))})
    kept = [unit for unit in system.generators if not unit.inflow or (with_installed and unit.hours_run is not None)]
    alone = _with_generators(alone, kept)
    alone._measured = {name: series for name, series in system.measured.items() if name in alone.series}
    alone._fluctuation_basis = {name: system.fluctuation_basis[name] for name in alone.sources}
    return alone


def _with_generators(system: System, kept: list[Generator]) -> System:
    changes: dict[str, Any] = {"generators": tuple(kept)}
    if (system.min_generators_on or 0) > len(kept):
        changes["min_generators_on"] = len(kept)
    if controller := system.controller:
        priority = tuple(name for name in controller.priority if any(unit.name == name for unit in kept))
        changes["controller"] = controller.model_copy(update={"priority": priority})
    return system.model_copy(update=changes)


def at_price_level(system: System, level: float) -> System:
    """The same site, with the default prices of another that it is compared with."""
    return with_defaults(system, default_prices(system, level))


def with_more_demand(system: System, factor: float) -> System:
    """The same site with so many times its demand and its devices' needs, and the same wind and sun."""

    def with_more_need(device: Device) -> Device:
        needs = {}
        for name in device.needs:
            if daily_kw := (need := device.series[name]).daily_kw:
                needs[name] = need.model_copy(update={"daily_kw": tuple(factor * kw for kw in daily_kw)})
        return device.model_copy(update=needs)

    demand = system.demand
    if demand.mean_kw and demand.peak_kw:
        demand = demand.model_copy(update={"mean_kw": factor * demand.mean_kw, "peak_kw": factor * demand.peak_kw})
    sources: dict[str, Any] = {"demand": demand}
    for name, source in system.sources.items():
        if isinstance(source, Renewable) and source.energy_share is not None:  # a share of the demand
            sources[name] = source.model_copy(update={"energy_share": source.energy_share / factor})
    grown = system.model_copy(update=sources | system.device_tables(with_more_need))
    grown._measured, grown._origin = dict(system.measured), None
    for name in ("demand", *(f"{device.title}.{need}" for device in system.devices for need in device.needs)):
        if series := system.measured.get(name):
            grown._measured[name] = series.scaled(factor)
    if issued := system._issued.get("demand"):
        grown._issued = system._issued | {"demand": dataclasses.replace(issued, kw=factor * issued.kw)}
    return grown


def with_fade(system: System, outputs: Mapping[str, float], healths: Sequence[float]) -> System:
    """The same site with these shares of wind's and solar's output, and of each battery's capacity."""
    batteries = tuple(battery.faded(health) for battery, health in zip(system.batteries, healths, strict=True))
    sources = {}
    for name, source in system.sources.items():
        if isinstance(source, Renewable) and source.energy_share is not None:
            sources[name] = source.model_copy(update={"energy_share": outputs[name] * source.energy_share})
    faded = system.model_copy(update={**sources, "batteries": batteries})
    faded._measured, faded._issued, faded._origin = dict(system.measured), dict(system._issued), None
    for name, share in outputs.items():
        if series := system.measured.get(name):
            faded._measured[name] = series.scaled(share)
        if issued := system._issued.get(name):
            faded._issued[name] = dataclasses.replace(issued, kw=share * issued.kw)
    return faded
