"""Random numbers as pure functions of a key and a counter.

Any second of an episode can then be made on demand, in any order, and no action can shift the draws.
"""

import numpy as np

from ..horizon import Floats
from ..jit import hot, jit

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


@hot
def mix(key: int, counter: int) -> int:
    """The SplitMix64 hash: 64 random bits, which also serve as the key of a new stream."""
    z = np.uint64(np.int64(key)) + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@hot
def uniform(key: int, counter: int) -> float:
    """Uniform with mean 0 and variance 1. A filter with a long memory makes it Gaussian."""
    return float(np.int32(mix(key, counter) >> 32)) * (3**0.5 / 2**31)


@hot
def normal(key: int, counter: int) -> float:
    """Close to standard normal: the sum of four uniforms, so never beyond ±3.5."""
    z = mix(key, counter)
    total = (z & 0xFFFF) + (z >> 16 & 0xFFFF) + (z >> 32 & 0xFFFF) + (z >> 48 & 0xFFFF)
    return float(np.int32(total - 2 * 0xFFFF)) * (3**0.5 / 2**16)


@jit
def add_autoregression(out: Floats, key: int, std: float, a1: float, a2: float) -> None:
    """Add a stationary AR(2) series, x[t] = a1 x[t-1] + a2 x[t-2] + noise, to `out`."""
    lag_one = a1 / (1 - a2)
    innovation = np.sqrt((1 - a2 * a2) * (1 - lag_one * lag_one))
    older = normal(key, 0)
    last = lag_one * older + np.sqrt(1 - lag_one * lag_one) * normal(key, 1)
    for t in range(len(out)):
        older, last = last, a1 * last + (a2 * older + innovation * normal(key, t + 2))
        out[t] += std * last
