"""From the weather to the output of solar panels, through pvlib."""

import numpy as np
import pandas as pd

from ..horizon import Floats
from ..settings.sources import Solar

# PVWatts' defaults.
_LOSSES = 0.14  # wiring, soiling, mismatch and downtime
_INVERTER_EFFICIENCY = 0.96
_POWER_PER_KELVIN = -0.004

_USUAL_AIR_C, _USUAL_WIND_M_PER_S = 20.0, 1.0  # where the data has none, as in a data sheet's operating conditions
_NEARLY_FLAT_DEG = 10  # of tilt or latitude: below it, the panels' direction hardly matters
_POLEWARD_DEG = 75  # to either side of the pole


def within(weather: pd.DataFrame, key: str, low: float, high: float) -> Floats:
    values = weather[key].to_numpy(float) if key in weather else np.full(len(weather), np.nan)
    return np.where((values >= low) & (values <= high), values, np.nan)


def solar_share(
    weather: pd.DataFrame, latitude: float, longitude: float, source: Solar, sun_at_seconds: float
) -> Floats:
    """AC power over the array's rating. Each row's light is that of so many seconds after its time."""
    import pvlib

    tilt = abs(latitude) if source.tilt_deg is None else source.tilt_deg
    toward_equator = 180 if latitude >= 0 else 0
    azimuth = toward_equator if source.azimuth_deg is None else source.azimuth_deg
    moments = weather.index + pd.Timedelta(seconds=sun_at_seconds)
    sun = pvlib.solarposition.get_solarposition(moments, latitude, longitude)
    angles = (tilt, azimuth, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy())
    light = [np.maximum(within(weather, key, -10, 2000), 0) for key in ("dni", "ghi", "dhi")]
    plane = pvlib.irradiance.get_total_irradiance(*angles, *light)
    unreflected = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
    air = np.nan_to_num(within(weather, "temp_air", -90, 70), nan=_USUAL_AIR_C)
    speed = np.nan_to_num(within(weather, "wind_speed", 0, 100), nan=_USUAL_WIND_M_PER_S)
    return share_from_plane(plane["poa_global"], unreflected, air, speed)


def share_from_plane(
    irradiance: Floats,
    unreflected: Floats | None = None,
    air_c: Floats | float = _USUAL_AIR_C,
    wind_m_per_s: Floats | float = _USUAL_WIND_M_PER_S,
) -> Floats:
    """AC power over the array's rating, from the W/m² in its plane and those of them that pass the glass."""
    import pvlib

    cell = pvlib.temperature.faiman(irradiance, air_c, wind_m_per_s)
    effective = irradiance if unreflected is None else unreflected
    direct_current = pvlib.pvsystem.pvwatts_dc(effective, cell, 1, _POWER_PER_KELVIN) * (1 - _LOSSES)
    return np.asarray(pvlib.inverter.pvwatts(direct_current, 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY), float)


def facing_notes(source: Solar, latitude: float) -> list[str]:
    """A note for panels that face away from the sun, as they do if the azimuth was counted from south."""
    tilt = abs(latitude) if source.tilt_deg is None else source.tilt_deg
    if source.azimuth_deg is None or min(tilt, abs(latitude)) < _NEARLY_FLAT_DEG:
        return []
    toward_pole = np.cos(np.radians(source.azimuth_deg)) * np.sign(latitude)
    if toward_pole < np.cos(np.radians(_POLEWARD_DEG)):
        return []
    advice = f"PVGIS counts from south, but here 0 is north, and {180 if latitude > 0 else 0} faces the equator"
    return [f"with azimuth_deg = {source.azimuth_deg:g} the panels face the pole; {advice}"]
