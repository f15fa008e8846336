"""Generated detail inside an interval whose energy is known."""

import numpy as np

from ..compiled import cached_with_caller, clip, jit, larger, total
from ..horizon import FADE, STEP_SECONDS, Floats
from .noise import mix, normal, uniform
from .records import Climate, DayArrays

DETAIL_STREAM, EDGE_STREAM = 0, 3  # plus the source's index

_PULLS = 12  # attempts to restore an interval's mean; the last is unweighted, and always succeeds


@jit
def _edge_kw(mean_kw: float, neighbour_kw: float, ceiling_kw: float) -> float:
    """Where two intervals meet: midway, but at zero or the ceiling if either of them is."""
    if np.isnan(neighbour_kw):
        return mean_kw
    lowest = 2 * max(mean_kw, neighbour_kw) - ceiling_kw
    return clip((mean_kw + neighbour_kw) / 2, lowest, 2 * min(mean_kw, neighbour_kw))


@jit
def fill_interval(out: Floats, means_kw: Floats, index: int, ceiling_kw: float) -> None:
    """Turn the relative noise in `out` into power that averages exactly `means_kw[index]`.

    The noise rides on a parabola that meets the neighbouring intervals. What it and the bounds do to the
    mean is then taken out with a weight that vanishes at both ends, so no step appears there.
    """
    mean_kw = means_kw[index]
    n = len(out)
    if mean_kw <= 0 or mean_kw >= ceiling_kw:
        for t in range(n):
            out[t] = mean_kw
        return
    left = _edge_kw(mean_kw, means_kw[max(index - 1, 0)], ceiling_kw)
    right = _edge_kw(mean_kw, means_kw[min(index + 1, len(means_kw) - 1)], ceiling_kw)
    width = 1 / n
    bulge = 6 * (mean_kw - (left + right) / 2)
    for t in range(n):
        x = (t + 0.5) * width
        smooth = clip(left + (right - left) * x + bulge * x * (1 - x), 0.0, ceiling_kw)
        noise_kw = out[t] * clip(smooth, 0.0, FADE * (ceiling_kw - smooth))
        out[t] = clip(smooth + noise_kw, 0.0, ceiling_kw)
    for attempt in range(_PULLS):
        missing = mean_kw * n - total(out)
        bound = ceiling_kw if missing > 0 else 0.0
        flat = 1.0 if attempt == _PULLS - 1 else 0.0
        room = (bound - out[n // 2]) * (n % 2)
        for t in range(n // 2):  # the weight is symmetric
            x = (t + 0.5) * width
            room += larger(4 * x * (1 - x), flat) * ((bound - out[t]) + (bound - out[n - 1 - t]))
        pull = min(missing / room, 1.0) if room != 0 else 0.0
        for t in range(n):
            x = (t + 0.5) * width
            out[t] = clip(out[t] + pull * larger(4 * x * (1 - x), flat) * (bound - out[t]), 0.0, ceiling_kw)
        if pull < 1:
            return


@jit
def fill_intervals(out: Floats, means_kw: Floats, ceiling_kw: float) -> None:
    """`fill_interval` for a whole series, with a row of `out` for each mean. Gaps stay gaps."""
    for index in range(len(means_kw)):
        if np.isnan(means_kw[index]):
            for t in range(out.shape[1]):
                out[index, t] = np.nan
        else:
            fill_interval(out[index], means_kw, index, ceiling_kw)


@jit
def _fill_noise(out: Floats, climate: Climate, key: int, source: int, cell: int) -> None:
    """An Ornstein-Uhlenbeck path of variance 1, pinned at both ends to values that the neighbours share."""
    n = len(out)
    memory = climate.memory[source]
    edge_key, detail_key = mix(key, EDGE_STREAM + source), mix(key, DETAIL_STREAM + source)
    innovation = np.sqrt(1 - memory * memory)
    for t in range(n):
        out[t] = innovation * uniform(detail_key, cell * n + t)
    value = normal(edge_key, cell)
    for pair in range(n // 2):  # two seconds at a time, since each sum has to wait for the one before
        first, second = out[2 * pair], out[2 * pair + 1]
        out[2 * pair] = memory * value + first
        out[2 * pair + 1] = value = memory * memory * value + (memory * first + second)
    if n % 2:
        out[n - 1] += memory * value
    miss = normal(edge_key, cell + 1) - out[n - 1]
    for t in range(n):
        out[t] += miss * climate.bridge[source, t]


@cached_with_caller
def fill_step(available_kw: Floats, climate: Climate, state: DayArrays, env: int, step: int) -> None:
    """Make the 300 seconds of demand, available wind and available solar."""
    for source in range(3):
        n = climate.cell_seconds[source]
        cells = STEP_SECONDS // n
        first = state.first_cell[env, source] + step * cells
        if n == 1:
            for t in range(STEP_SECONDS):
                available_kw[source, t] = climate.cells_kw[source][first + t]
            continue
        spread = state.spread[env, source, step]
        drift = (state.spread[env, source, step + 1] - spread) / STEP_SECONDS
        for cell in range(cells):
            out = available_kw[source, cell * n : (cell + 1) * n]
            _fill_noise(out, climate, state.key[env], source, step * cells + cell)
            for t in range(n):
                out[t] *= spread + drift * (cell * n + t)
            if cells == 1:
                fill_interval(out, state.mean_kw[env, source], step, climate.ceiling_kw[source])
            else:
                fill_interval(out, climate.cells_kw[source], first + cell, climate.ceiling_kw[source])
