"""Working an agent's moves and levers on one observation, which a test may have changed."""

import numpy as np

from microgrid_env.flat.levers.codec import LeverCodec
from microgrid_env.plant.spaces import Rows, action_parts


def row_of(obs):
    return np.concatenate(list(obs.values()), axis=None, dtype=float)[None]


def mask_of(plant, obs):
    codec = LeverCodec(plant, "agc")
    codec.encode(row_of(obs))
    return codec.allowed()


def orders_of(plant, obs, levers=(), control="agc"):
    """With the first move that is allowed, and any levers that are not given at 0."""
    codec, actions = LeverCodec(plant, control), Rows(action_parts(plant))
    flat = np.zeros(codec.action_space.shape)
    flat[codec.moves :][: len(levers)] = levers
    codec.encode(row_of(obs))
    codec.decode(flat, row_of(obs), orders := np.zeros((1, actions.width)))
    return actions.unpack(orders[0])
