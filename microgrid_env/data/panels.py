"""From the weather to the output of solar panels, through pvlib."""

import numpy as np
import pandas as pd

from ..horizon import Floats
from ..site.sources import Solar

# PVWatts' defaults.
_LOSSES = 0.14  # wiring, soiling, mismatch and downtime
_INVERTER_EFFICIENCY = 0.96
_POWER_PER_KELVIN = -0.004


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
    air = np.nan_to_num(within(weather, "temp_air", -90, 70), nan=20)
    speed = np.nan_to_num(within(weather, "wind_speed", 0, 100), nan=1)
    cell = pvlib.temperature.faiman(plane["poa_global"], air, speed)
    direct_current = pvlib.pvsystem.pvwatts_dc(unreflected, cell, 1, _POWER_PER_KELVIN) * (1 - _LOSSES)
    return np.asarray(pvlib.inverter.pvwatts(direct_current, 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY), float)
