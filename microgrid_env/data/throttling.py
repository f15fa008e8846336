"""Telling a solar log that an inverter throttled from one of the available sun."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..horizon import Floats
from ..settings.series import Series
from .doubts import hour_of_peak
from .regular import means_of
from .zones import DAY, fixed_zone

_FINEST_STEP = 1800  # Over less, two meters of one power differ too much.
_WINDOW_SECONDS, _FEWEST_STEPS = 2 * 3600, 3  # for which the output has to follow the load
_FOLLOWING = (0.9, 1.35)  # output over load: up to the inverter's losses and a battery's float charge
_STEADY = 1.1  # the highest of those ratios in a window, over the lowest
_CHARGING = 1.25  # times that ratio, earlier on the same day
_BACKED_OFF = 0.95  # of the day's earlier peak. Output that stays at its peak is clipped at the inverter's rating.
_OTHER_LOADS = (0.6, 1.6)  # times the real one. The output follows these only by chance.
_FEWEST_DAYS, _LEAST_SHARE, _BEYOND_CHANCE = 2, 0.05, 3


def throttled_days(solar: Series, demand: Series) -> int:
    """On how many days the output fell back to the load and then followed it. 0 if chance may explain them."""
    step = max(solar.step_seconds, demand.step_seconds, _FINEST_STEP)
    noon = hour_of_peak(solar.kw, solar.start, solar.step_seconds, fixed_zone(0))
    width = max(_WINDOW_SECONDS // step, _FEWEST_STEPS)
    if noon is None or DAY % step or DAY // step < 4 * width:
        return 0
    coarsest = max(solar, demand, key=lambda series: series.step_seconds)
    midnight = max(solar.start, demand.start) // DAY * DAY + 3600 * (noon - 12) - DAY
    midnight -= (midnight - coarsest.start) % step
    days = int((min(solar.end, demand.end) - midnight) // DAY) + 1
    if days < _FEWEST_DAYS:
        return 0
    edges = midnight + step * np.arange(days * (DAY // step) + 1.0)
    output, load = (means_of(series, edges).reshape(days, -1) for series in (solar, demand))
    count = _days_following(output, load, width)
    by_chance = max(_days_following(output, factor * load, width) for factor in _OTHER_LOADS)
    logged_days = np.count_nonzero(~np.isnan(output + load)) * step / DAY
    return count if count >= max(_FEWEST_DAYS, _LEAST_SHARE * logged_days, _BEYOND_CHANCE * by_chance) else 0


def _days_following(output: Floats, load: Floats, width: int) -> int:
    """Both have a row for each day."""
    ratio = output / np.where(load > 0, load, np.nan)
    windows = sliding_window_view(ratio, width, axis=1)
    low, high = windows.min(axis=2), windows.max(axis=2)
    follows = (low >= _FOLLOWING[0]) & (high <= _FOLLOWING[1]) & (high <= _STEADY * low)
    starts = slice(0, follows.shape[1])
    has_charged = np.fmax.accumulate(ratio, axis=1)[:, starts] >= _CHARGING * high
    has_backed_off = (output < _BACKED_OFF * np.fmax.accumulate(output, axis=1))[:, starts]
    return int((follows & has_charged & has_backed_off).any(axis=1).sum())
