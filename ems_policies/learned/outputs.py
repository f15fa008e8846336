"""From the network's outputs to an action of an env with `actions="levers"`."""

import numpy as np

from microgrid_env.flat.levers.records import MARGIN_GAIN, MARGIN_LEVERS

from .network import Network, Singles, outputs_of


def flat_actions(scores: Singles, levers: Singles) -> Singles:
    """The network gives the margins with their gain, so that the same noise suits all levers in training."""
    return np.concatenate([scores, levers[:, :MARGIN_LEVERS] / MARGIN_GAIN, levers[:, MARGIN_LEVERS:]], axis=1)


def best_actions(network: Network, features: Singles, moves: int) -> Singles:
    """The logits serve as scores, so the likeliest move is made."""
    outputs = outputs_of(network, features)
    return flat_actions(outputs[:, :moves], outputs[:, moves:])
