"""Generated detail inside an interval whose energy is known.

The detail of measured data is causal: it follows from its own interval and those before, and tells nothing of the next.
"""

import numpy as np

from ..horizon import FADE, STEP_SECONDS, Floats
from ..jit import between, clip, hot, jit, larger, smaller, total
from .noise import mix, normal, uniform
from .records import Climate, DayArrays

DETAIL_STREAM, EDGE_STREAM = 0, 3  # plus the source's index
SHAPING_INTERVALS = 3  # before an interval, on which its causal detail depends

_PULLS = 12  # attempts to restore an interval's mean; the last is unweighted, and always succeeds


@hot
def _allowed_edge_kw(edge_kw: float, mean_kw: float, ceiling_kw: float) -> float:
    """An interval near zero or the ceiling could not keep its mean beside an edge that is far from it."""
    return clip(edge_kw, 2 * mean_kw - ceiling_kw, 2 * mean_kw)


@jit
def _causal_end_kw(means_kw: Floats, index: int, ceiling_kw: float) -> float:
    """Where an interval ends if its trend goes on: the smaller of the last two changes, if they agree (minmod)."""
    trend_kw = 0.0
    if index >= 2:
        last_kw, earlier_kw = means_kw[index] - means_kw[index - 1], means_kw[index - 1] - means_kw[index - 2]
        if last_kw * earlier_kw > 0:
            trend_kw = last_kw if abs(last_kw) < abs(earlier_kw) else earlier_kw
    return clip(_allowed_edge_kw(means_kw[index] + trend_kw / 2, means_kw[index], ceiling_kw), 0.0, ceiling_kw)


@jit
def _edge_kw(mean_kw: float, neighbour_kw: float, ceiling_kw: float) -> float:
    """Where two intervals meet: midway, but at zero or the ceiling if either of them is."""
    if np.isnan(neighbour_kw):
        return mean_kw
    lowest = 2 * larger(mean_kw, neighbour_kw) - ceiling_kw
    return clip((mean_kw + neighbour_kw) / 2, lowest, 2 * smaller(mean_kw, neighbour_kw))


@hot
def _count(t: int) -> float:
    """An index as a float. AVX2 has an instruction for that only from 32 bits."""
    return float(np.int32(t))


@hot
def _is_flat(mean_kw: float, ceiling_kw: float) -> bool:
    """An interval at a bound has no room for noise."""
    return mean_kw <= 0 or mean_kw >= ceiling_kw


@hot
def _restore_mean(out: Floats, scratch: Floats, mean_kw: float, ceiling_kw: float) -> None:
    """Pull the values toward a bound, with a weight that vanishes at both ends, so that no step appears there."""
    n = len(out)
    width = 1 / n
    room_kw = scratch[:n]
    for attempt in range(_PULLS):
        missing = mean_kw * n - total(out)
        bound = ceiling_kw if missing > 0 else 0.0
        flat = 1.0 if attempt == _PULLS - 1 else 0.0
        for t in between(0, n):
            x = (_count(t) + 0.5) * width
            room_kw[t] = larger(4 * x * (1 - x), flat) * (bound - out[t])
        room = total(room_kw)
        pull = smaller(missing / room, 1.0) if room != 0 else 0.0
        for t in between(0, n):
            out[t] = clip(out[t] + pull * room_kw[t], 0.0, ceiling_kw)
        if pull < 1:
            return


@jit
def _fill_interval(
    out: Floats, scratch: Floats, means_kw: Floats, index: int, ceiling_kw: float, is_causal: bool
) -> None:
    """Turn the relative noise in `out` into power that averages exactly `means_kw[index]`.

    The noise rides on a curve that meets the neighbouring intervals. What it and the bounds do to the
    mean is then taken out.
    """
    mean_kw = means_kw[index]
    n = len(out)
    if _is_flat(mean_kw, ceiling_kw) or np.isnan(mean_kw):  # a gap stays a gap
        for t in between(0, n):
            out[t] = mean_kw
        return
    if is_causal:
        has_past = index > 0 and not np.isnan(means_kw[index - 1])
        left = _causal_end_kw(means_kw, index - 1, ceiling_kw) if has_past else mean_kw
        left, right = _allowed_edge_kw(left, mean_kw, ceiling_kw), _causal_end_kw(means_kw, index, ceiling_kw)
    else:
        left = _edge_kw(mean_kw, means_kw[index - 1] if index else mean_kw, ceiling_kw)
        right = _edge_kw(mean_kw, means_kw[index + 1] if index + 1 < len(means_kw) else mean_kw, ceiling_kw)
    width = 1 / n
    bulge = 6 * (mean_kw - (left + right) / 2)
    twist = 2 * bulge / 3 if is_causal else 0.0  # An unforeseen change is made early, so that it overshoots less.
    for t in between(0, n):
        x = (_count(t) + 0.5) * width
        smooth = clip(left + (right - left) * x + (bulge + twist * (1 - 2 * x)) * x * (1 - x), 0.0, ceiling_kw)
        noise_kw = out[t] * clip(smooth, 0.0, FADE * (ceiling_kw - smooth))
        out[t] = clip(smooth + noise_kw, 0.0, ceiling_kw)
    _restore_mean(out, scratch, mean_kw, ceiling_kw)


@jit
def _fill_rows(out: Floats, scratch: Floats, means_kw: Floats, ceiling_kw: float) -> None:
    for index in range(len(means_kw)):
        _fill_interval(out[index], scratch, means_kw, index, ceiling_kw, True)


def fill_intervals(out: Floats, means_kw: Floats, ceiling_kw: float) -> None:
    """Turn relative noise into power for a whole measured series, with a row of `out` for each mean."""
    _fill_rows(out, np.empty(out.shape[1]), np.array(means_kw, float), float(ceiling_kw))


@jit
def _fill_noise(out: Floats, climate: Climate, key: int, source: int, cell: int, size: float, drift: float) -> None:
    """An Ornstein-Uhlenbeck path, pinned at both ends to values that the neighbours share.

    Its standard deviation is `size` at first, and grows by `drift` in each second.
    """
    n = len(out)
    memory = climate.memory[source]
    edge_key, detail_key = mix(key, EDGE_STREAM + source), mix(key, DETAIL_STREAM + source)
    innovation = np.sqrt(1 - memory * memory)
    value = normal(edge_key, cell)
    for pair in range(n // 2):  # two seconds at a time, since each sum has to wait for the one before
        first = innovation * uniform(detail_key, cell * n + 2 * pair)
        second = innovation * uniform(detail_key, cell * n + 2 * pair + 1)
        out[2 * pair] = memory * value + first
        out[2 * pair + 1] = value = memory * memory * value + (memory * first + second)
    if n % 2:
        out[n - 1] = memory * value + innovation * uniform(detail_key, cell * n + n - 1)
    miss = normal(edge_key, cell + 1) - out[n - 1]
    for t in between(0, n):
        out[t] = (out[t] + miss * climate.bridge[source, t]) * (size + drift * _count(t))


@jit
def fill_step(available_kw: Floats, scratch: Floats, climate: Climate, state: DayArrays, env: int, step: int) -> None:
    """Make the 300 seconds of demand, available wind and available solar."""
    for source in range(len(available_kw)):
        n, ceiling_kw = climate.cell_seconds[source], climate.detail_ceiling_kw[source]
        cells = STEP_SECONDS // n
        means_kw = climate.cells_kw[source] if cells > 1 else state.mean_kw[env, source]
        first = state.first_cell[env, source] + step * cells if cells > 1 else step
        if n == 1:
            for t in range(STEP_SECONDS):
                available_kw[source, t] = means_kw[first + t]
            continue
        spread = state.spread[env, source, step]
        drift = (state.spread[env, source, step + 1] - spread) / STEP_SECONDS
        for cell in range(cells):
            out = available_kw[source, cell * n : (cell + 1) * n]
            if not _is_flat(means_kw[first + cell], ceiling_kw):
                _fill_noise(out, climate, state.key[env], source, step * cells + cell, spread + drift * cell * n, drift)
            _fill_interval(out, scratch, means_kw, first + cell, ceiling_kw, climate.is_measured[source] > 0)
