"""Illustrative constants for frequency within the second. They are of no real plant."""

from typing import Any

from microgrid_env import System, load_system

RELAY_SHARES = (0.975, 0.965, 0.955)  # of nominal frequency: 48.75, 48.25 and 47.75 Hz in 50


def with_dynamics(site: str, changes: dict[str, Any] | None = None) -> System:
    hz = load_system(site).frequency_hz
    relays = [{"below_hz": round(share * hz, 3), "delay_seconds": 0.1, "sheds": 0.15} for share in RELAY_SHARES]
    units = {"generator.inertia_seconds": 1.5, "battery.inertia_seconds": 3.0}
    return load_system(site, units | {"relay": relays} | (changes or {}))
