"""A year of hourly sunshine from monthly means, as in Knight, Klein and Duffie (Solar Energy 46, 1991).

Each month's days take Bendt's distribution of the clearness index, which is irradiation over that above the
atmosphere. The hours of a day follow the TAG model of Aguiar and Collares-Pereira (Solar Energy 49, 1992).
"""

import calendar
import functools

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..errors import InputError
from ..horizon import Floats
from .sequences import DATES, MONTH_OF_DAY, autoregression, typical_quantiles, with_monthly_means

_DAYS_STREAM, _HOURS_STREAM = 1, 2
_DAY_MEMORY = 0.38  # After ranking within months, this leaves the usual 0.3 between one day's clearness and the next's.
_DAYS_SPREAD = 0.75  # of Bendt's. Three typical years, from 26 to 55 degrees north, have 0.6 to 0.8 of it.
_HOUR_MEMORY = 0.38  # TAG's, without its small change with the day's clearness
_DULLEST, _CLEAREST = 0.05, 0.88  # clearness of the dullest day, and of the clearest hour
_CLEAREST_MONTH = 0.8
_TWILIGHT_KWH = 0.15  # a square metre and day: so much is not doubted where the sun hardly rises
_MOMENTS = 6  # in an hour, at which the sun's height is taken
_RESCALINGS = 5  # toward a day's energy, since the cap on an hour's clearness takes back part of each

# With no temperatures given, the air's follow from the latitude. Each 5 K of error changes the yield by 2%.
_TROPICAL_C, _TROPICS_DEGREES, _KELVIN_PER_DEGREE = 27.0, 20.0, 0.65
_SEASON_KELVIN_PER_DEGREE, _WARMEST_DAY = 0.2, 200  # half the yearly swing; in the north
_WARMER_BY_DAY_KELVIN = 2.0
_USUAL_WIND_M_PER_S = 3.0


@functools.lru_cache(maxsize=8)
def weather_from(monthly_kwh: tuple[float, ...], latitude: float, longitude: float, offset: int) -> pd.DataFrame:
    """The columns of a weather file, for each hour from midnight on a clock `offset` seconds ahead of UTC."""
    import pvlib

    hours = pd.date_range(DATES[0], periods=24 * len(DATES), freq="h", tz="UTC") - pd.Timedelta(seconds=offset)
    step = pd.Timedelta(hours=1) / _MOMENTS
    moments = pd.date_range(hours[0] + step / 2, periods=_MOMENTS * len(hours), freq=step)
    elevations = pvlib.solarposition.ephemeris(moments, latitude, longitude)["elevation"].to_numpy()
    height = np.maximum(np.sin(np.radians(elevations)), 0).reshape(-1, 24, _MOMENTS).mean(axis=2)
    above = height * pvlib.irradiance.get_extra_radiation(DATES).to_numpy()[:, None]  # W/m², by day and hour

    means_w = 1000 / 24 * np.array(monthly_kwh)
    clearness = _daily_clearness(_monthly_clearness(means_w, above, latitude))
    daily_w = with_monthly_means(clearness * above.mean(axis=1), means_w)
    ghi = with_monthly_means(_hourly(clearness, daily_w, height, above).ravel(), means_w)

    middles = hours + pd.Timedelta(minutes=30)
    zenith = pvlib.solarposition.ephemeris(middles, latitude, longitude)["zenith"].to_numpy()
    # DISC allows for a low sun's long path.
    dni = pvlib.irradiance.disc(ghi, zenith, middles.day_of_year.to_numpy())["dni"]
    dhi = ghi - dni * np.maximum(np.cos(np.radians(zenith)), 0)
    columns = {"ghi": ghi, "dni": dni, "dhi": dhi, "temp_air": np.repeat(_air_c(latitude), 24)}
    return pd.DataFrame(columns | {"wind_speed": _USUAL_WIND_M_PER_S}, hours)


def _monthly_clearness(means_w: Floats, above: Floats, latitude: float) -> Floats:
    above_w = np.bincount(MONTH_OF_DAY, above.mean(axis=1)) / np.bincount(MONTH_OF_DAY)
    kwh, most_kwh = 24 / 1000 * means_w, 24 / 1000 * _CLEAREST_MONTH * above_w
    if (kwh > most_kwh + _TWILIGHT_KWH).any():
        month = int(np.argmax(kwh - most_kwh))
        raise InputError(
            f"monthly_kwh_per_m2_day: {calendar.month_name[month + 1]} has {kwh[month]:g}, but at "
            f"latitude {latitude:g} a cloudless one has under {most_kwh[month]:.1f}; give kWh a square metre and "
            "day on the horizontal, not MJ or a month's sum, and a latitude that is negative in the south"
        )
    return np.clip(means_w / np.maximum(above_w, 1e-9), 2 * _DULLEST, _CLEAREST_MONTH)


def _daily_clearness(monthly: Floats) -> Floats:
    quantiles = typical_quantiles(_DAYS_STREAM, 1, (_DAY_MEMORY,))
    clearness = np.zeros(len(DATES))
    for month, mean in enumerate(monthly):
        clearness[month == MONTH_OF_DAY] = mean + _DAYS_SPREAD * (_bendt(quantiles[month == MONTH_OF_DAY], mean) - mean)
    return clearness


def _bendt(quantiles: Floats, mean: float) -> Floats:
    """A density that is exponential between the dullest and the clearest day, with the slope that gives this mean."""
    clearest = max(0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8, mean + 0.04)  # after Hollands and Huget

    def values(slope: float) -> Floats:
        shares = np.log1p(quantiles * np.expm1(slope)) / slope if slope else quantiles
        return _DULLEST + (clearest - _DULLEST) * shares

    return values(brentq(lambda slope: values(slope).mean() - mean, -200, 200))


def _hourly(clearness: Floats, daily_w: Floats, height: Floats, above: Floats) -> Floats:
    """W/m² by day and hour. `height` is the sine of the sun's elevation."""
    day = clearness[:, None]
    level = -0.19 + 1.12 * day + 0.24 * np.exp(-8 * day)
    arch = 0.32 - 1.6 * (day - 0.5) ** 2
    extinction = np.maximum(0.19 + 2.27 * day**2 - 2.51 * day**3, 0)
    usual = level + arch * np.exp(-extinction / np.maximum(height, 1e-3))
    spread = 0.14 * np.exp(-20 * (day - 0.35) ** 2) * np.exp((3 * (day - 0.45) ** 2 + 16 * day**5) * (1 - height))
    noise = autoregression(np.random.default_rng(_HOURS_STREAM), height.size, _HOUR_MEMORY).reshape(height.shape)
    hourly_w = np.clip(usual + spread * noise, _DULLEST / 2, _CLEAREST) * above
    for _ in range(_RESCALINGS):
        factors = daily_w / np.maximum(hourly_w.mean(axis=1), 1e-9)
        hourly_w = np.minimum(hourly_w * factors[:, None], _CLEAREST * above)
    return hourly_w


def _air_c(latitude: float) -> Floats:
    """For each day, while the sun is up."""
    mean_c = _TROPICAL_C - _KELVIN_PER_DEGREE * max(abs(latitude) - _TROPICS_DEGREES, 0)
    season = np.cos(2 * np.pi * (DATES.day_of_year.to_numpy() - _WARMEST_DAY) / len(DATES))
    return mean_c + _WARMER_BY_DAY_KELVIN + _SEASON_KELVIN_PER_DEGREE * latitude * season
