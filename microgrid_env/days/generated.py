"""The statistical model of generated power: 5-minute means, and the size of the 1-s noise on them.

Everything is multiplicative, because the paper's Table II gives fluctuations relative to the mean.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..horizon import STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY, WINDOW_MINUTES, Floats
from .noise import add_autoregression, mix, normal


class Character(NamedTuple):
    """What Table II leaves open. Chosen after public 1-s and 60-s logs; see docs/environment.md."""

    noise_seconds: float  # correlation time of the 1-s noise
    unrest: float  # standard deviation of the logarithm of that noise's size
    weather: float  # the same, of the slow changes that make one day differ from another
    ramps: tuple[float, ...]  # the part of Table II, at 15 to 60 minutes, that day and weather bring


CHARACTER = {
    "demand": Character(20, 0.5, 0.0, (0.005, 0.01, 0.02)),
    "wind": Character(15, 0.3, 0.35, (0.03, 0.045, 0.06)),
    "solar": Character(30, 0.55, 0.2, (0.03, 0.06, 0.11)),
}
_UNREST_MEMORY = float(np.exp(-STEP_MINUTES / 60))
_UNREST_LEFT = _UNREST_MEMORY ** np.arange(STEPS_PER_DAY // 2)
_WEATHER_MEMORY = float(np.exp(-STEP_MINUTES / 600))
_SLOPE_SHARE = 0.2  # of the variance between neighbouring 5-minute means, which shows inside each as a slope
_CAUSAL_SLOPE_SHARE = 0.3  # the same in measured data, whose intervals begin where the last one ended
_MAKE_UP = 1.05  # for the noise that bounds and pinned ends take away
_DAILY_MEAN_STD, _DAILY_PEAK_STD = 0.03, 0.06  # from day to day: of mean demand, and of the peak's height above it
_HIGHEST_MEAN = 0.9  # of capacity, which leaves the seconds room to fluctuate
_RESCALINGS = 40  # of the reference day toward its mean, since that cap takes back part of each

# AR(2) coefficients of the processes that are mixed to match Table II: quick, slower, and a 2-hour swell.
_SWINGS = ((0.1, 0.0), (0.65, 0.0), (1.6, -0.73))

_HOUR = (np.arange(STEPS_PER_DAY) + 0.5) * STEP_MINUTES / 60
_DAYLIGHT = np.sin(np.pi * np.clip((_HOUR - 4.5) / 16, 0, 1)).round(12) ** 1.3  # a northern summer's day
_DAYLIGHT /= _DAYLIGHT.mean()
_ROUTINE = np.interp(_HOUR, [0, 4, 8, 12, 15, 19, 21, 24], [0.88, 0.76, 1.0, 1.07, 1.04, 1.22, 1.12, 0.88])
_ROUTINES = _ROUTINE ** np.linspace(0.3, 3, 28)[:, None]  # from a flat day to a peaky one
# Beyond this ratio of peak to mean, stretching those would empty the night. Such a day is a steady base load, and
# on top of it a routine whose evening stands out ever more.
_PEAKY, _BASE_LOAD = 1.9, 0.4
_SHARPENED = _ROUTINE ** np.linspace(1, 20, 77)[:, None]
_PEAKY_ROUTINES = _BASE_LOAD + (1 - _BASE_LOAD) * _SHARPENED / _SHARPENED.mean(axis=1, keepdims=True)


def _series(key: int, steps: int, std: float, a1: float, a2: float = 0.0) -> Floats:
    out = np.zeros(steps)
    add_autoregression(out, key, std, a1, a2)
    return out


def _variance_within(steps: int, a1: float, a2: float) -> float:
    """The share of an AR(2) series' variance that lies inside windows of `steps` values."""
    correlation = [1.0, a1 / (1 - a2)]
    while len(correlation) < steps:
        correlation.append(a1 * correlation[-1] + a2 * correlation[-2])
    lags = abs(np.arange(steps)[:, None] - np.arange(steps))
    return 1 - float(np.array(correlation)[lags].mean())


def _between_steps(fluctuation: tuple[float, ...]) -> Floats:
    """The variance of 5-minute means inside 15, 30 and 60 minutes that Table II implies."""
    variance = np.square(fluctuation)
    return np.maximum(variance[1:] - variance[0], 0) / (1 + variance[0])


@functools.cache
def _swing_stds(fluctuation: tuple[float, ...], ramps: tuple[float, ...]) -> Floats:
    """Fit the mix of `_SWINGS` by non-negative least squares, which three terms let us do by trial."""
    wanted = np.maximum(_between_steps(fluctuation) - np.square(ramps), 0)
    within = np.array([[_variance_within(w // STEP_MINUTES, *a) for a in _SWINGS] for w in WINDOW_MINUTES[1:]])
    fits = [
        np.maximum(np.linalg.lstsq(within * used, wanted)[0], 0)
        for used in itertools.product((0, 1), repeat=len(_SWINGS))
    ]
    return np.sqrt(min(fits, key=lambda fit: np.linalg.norm(within @ fit - wanted)))


def swings(
    name: str, fluctuation: tuple[float, ...], key: int, steps: int, ramps: tuple[float, ...] | None = None
) -> Floats:
    """Factors with mean 1 that give 5-minute means Table II's spread inside the longer windows.

    `ramps` is the spread that the means have without them.
    """
    stds = _swing_stds(fluctuation, ramps or CHARACTER[name].ramps)
    logarithm = np.full(steps, -0.5 * (stds @ stds))
    for i, (a1, a2) in enumerate(_SWINGS):
        add_autoregression(logarithm, mix(key, i), stds[i], a1, a2)
    return np.exp(logarithm)


@functools.cache
def noise_size(name: str, fluctuation: tuple[float, ...], is_measured: bool) -> float:
    # Table II's 5-minute figure includes the slope between neighbouring means, and excludes the part of
    # the noise that is taken out to keep the interval's energy. Bounds and pinned ends take a little more.
    slope_variance = (_CAUSAL_SLOPE_SHARE if is_measured else _SLOPE_SHARE) * _between_steps(fluctuation)[0]
    ratio = CHARACTER[name].noise_seconds / STEP_SECONDS
    kept = 1 - 2 * ratio * (1 - ratio)
    return _MAKE_UP * float(np.sqrt(max(fluctuation[0] ** 2 - slope_variance, 0) / kept))


def noise_size_in_cells(name: str, figure: float, shown: float, cell_seconds: int) -> float:
    """The same for data finer than a step, which shows part of the 5-minute figure itself, and implies slopes."""
    missing_variance = figure**2 - (1 + _CAUSAL_SLOPE_SHARE - _SLOPE_SHARE) * shown**2
    ratio = CHARACTER[name].noise_seconds / cell_seconds
    kept = 1 - 2 * ratio * (1 + ratio * np.expm1(-1 / ratio))
    return float(np.sqrt(max(missing_variance, 0) / kept))


def spread(name: str, size: float, key: int, steps: int) -> Floats:
    """The relative size of the 1-s noise. Its slow changes are what makes the tails heavy."""
    unrest = CHARACTER[name].unrest
    logarithm = _series(mix(key, 3), steps, unrest, _UNREST_MEMORY) - unrest**2
    return size * np.exp(logarithm)


def spread_from(name: str, size: float, key: int, steps: int, first: float) -> Floats:
    """The same, given its first value."""
    drawn = spread(name, size, key, steps)
    if size and first:
        drawn[: len(_UNREST_LEFT)] *= np.exp(math.log(first / drawn[0]) * _UNREST_LEFT[:steps])
    return drawn


def demand_days(
    mean_kw: float, peak_kw: float, fluctuation: tuple[float, ...], key: int, days: int, reference: bool
) -> Floats:
    """Days of demand. Each has a mean and a peak near the site's; the reference day has them exactly."""
    out = swings("demand", fluctuation, key, days * STEPS_PER_DAY).reshape(days, -1)
    for day, factors in enumerate(out):
        is_varied = not (reference and day == 0) and peak_kw > mean_kw
        mean_change = _DAILY_MEAN_STD * normal(mix(key, 4), day) if is_varied else 0.0
        peak_change = _DAILY_PEAK_STD * normal(mix(key, 5), day) if is_varied else 0.0
        level_kw = mean_kw * (1 + mean_change)
        ratio = 1 + (peak_kw / mean_kw - 1) * (1 + peak_change)  # of the peak to the mean
        shape = _day_shape(ratio, factors, is_peaky=peak_kw > _PEAKY * mean_kw)
        out[day] = level_kw * np.clip(shape, 0, 2 * peak_kw / level_kw)
    return out.ravel()


def usual_day_kw(mean_kw: float, peak_kw: float) -> Floats:
    """A day of demand with no swings."""
    return mean_kw * _day_shape(peak_kw / mean_kw, np.ones(STEPS_PER_DAY), is_peaky=peak_kw > _PEAKY * mean_kw)


def _day_shape(ratio: float, factors: Floats, is_peaky: bool) -> Floats:
    """The routine that, with these swings, comes nearest to this ratio of peak to mean, stretched to have it."""
    routines = _PEAKY_ROUTINES if is_peaky else _ROUTINES
    shapes = routines * factors
    ratios = shapes.max(axis=1) * STEPS_PER_DAY / (routines @ factors)
    best = abs(ratios - ratio).argmin()
    return 1 + (shapes[best] / shapes[best].mean() - 1) * (ratio - 1) / (ratios[best] - 1)


def renewable_days(
    name: str, mean_kw: float, capacity_kw: float, fluctuation: tuple[float, ...], key: int, days: int, reference: bool
) -> Floats:
    """Days of wind or solar power that average `mean_kw`; the reference day does so exactly."""
    steps = days * STEPS_PER_DAY
    weather = CHARACTER[name].weather
    kw = mean_kw * np.exp(_series(mix(key, 4), steps, weather, _WEATHER_MEMORY) - weather**2 / 2)
    kw *= swings(name, fluctuation, key, steps)
    if name == "solar":
        kw *= np.resize(_DAYLIGHT, steps)
    highest_kw = _HIGHEST_MEAN * capacity_kw
    if reference and mean_kw > 0:
        for _ in range(_RESCALINGS):
            kw *= mean_kw / np.minimum(kw[:STEPS_PER_DAY], highest_kw).mean()
    return np.minimum(kw, highest_kw)
