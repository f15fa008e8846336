"""Proximal policy optimisation (Schulman et al., 2017), for a choice among allowed moves together with some levers.

The actor's outputs are a logit for each move, and then the mean of each lever.
"""

from typing import NamedTuple

import numpy as np

from ems_policies.learned.network import Network, Singles, activations, gradients, new_network, outputs_of
from microgrid_env.flat.levers.moves import KEEP
from microgrid_env.horizon import Ints
from microgrid_env.plant.queries import Mask

from .optimiser import Adam

_HIDDEN = [128, 128]
_DISCOUNT = 0.99  # for each step, so the agent looks about 8 hours ahead
_TRACE_DECAY = 0.8  # λ of generalised advantage estimation
_CLIP = 0.2
_EPOCHS = 2
_MINIBATCH = 1024
_VALUE_SCALE = 10  # The critic's output is in units of so many steps' rewards.
_KEEP_BIAS = 3.0  # An untrained agent should seldom switch, or it would learn nothing of running.
_FORBIDDEN = np.float32(-1e9)  # as a logit


class Pace(NamedTuple):
    """The settings that fall as training goes on."""

    learning_rate: float
    noise: float  # the standard deviation of each lever
    entropy_price: float  # of the choice among moves


class Samples(NamedTuple):
    """Each has a row for each step of each environment."""

    features: Singles
    allowed: Mask
    moves: Ints
    levers: Singles
    log_odds: Singles  # the log of the probability density with which the move and the levers were drawn


def log_softmax(logits: Singles, allowed: Mask) -> Singles:
    logits = np.where(allowed, logits, _FORBIDDEN)
    logits -= logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


def advantages_of(rewards: Singles, values: Singles) -> Singles:
    """Generalised advantage estimates by step. `values` has one more row, for the state after the last step."""
    advantages = rewards + _DISCOUNT * values[1:] - values[:-1]
    for step in range(len(advantages) - 2, -1, -1):
        advantages[step] += _DISCOUNT * _TRACE_DECAY * advantages[step + 1]
    return advantages


def actor_slopes(outputs: Singles, batch: Samples, advantages: Singles, pace: Pace) -> Singles:
    """The gradient, by the actor's outputs, of minus the mean clipped objective with its bonus for entropy."""
    rows, moves = np.arange(len(outputs)), batch.allowed.shape[1]
    log_chances = log_softmax(outputs[:, :moves], batch.allowed)
    chances = np.exp(log_chances)
    offsets = (batch.levers - outputs[:, moves:]) / pace.noise
    ratios = np.exp(np.minimum(log_chances[rows, batch.moves] - (offsets**2).sum(axis=1) / 2 - batch.log_odds, 3))
    is_clipped = np.where(advantages > 0, ratios > 1 + _CLIP, ratios < 1 - _CLIP)
    pulls = np.where(is_clipped, 0, ratios * advantages)[:, None]
    entropy = -(chances * log_chances).sum(axis=1, keepdims=True)
    move_slopes = chances * (pulls + pace.entropy_price * (log_chances + entropy))
    move_slopes[rows, batch.moves] -= pulls[:, 0]
    return np.concatenate([move_slopes, -pulls * offsets / pace.noise], axis=1) / len(outputs)


class Learner:
    """An actor and a critic, with their optimisers."""

    def __init__(self, features: int, moves: int, levers: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.actor: Network = new_network([features, *_HIDDEN, moves + levers], rng)
        self.actor[-1].biases[KEEP] = _KEEP_BIAS
        self._critic = new_network([features, *_HIDDEN, 1], rng)
        self._actor_optimiser, self._critic_optimiser = Adam(self.actor), Adam(self._critic)

    def draw(self, features: Singles, allowed: Mask, noise: float) -> Samples:
        """A random move and random levers for each row."""
        outputs, count = outputs_of(self.actor, features), allowed.shape[1]
        log_chances = log_softmax(outputs[:, :count], allowed)
        thresholds = np.exp(log_chances).cumsum(axis=1)
        moves = (thresholds > self._rng.random((len(outputs), 1)) * thresholds[:, -1:]).argmax(axis=1)
        offsets = self._rng.standard_normal(outputs[:, count:].shape, np.float32)
        log_odds = log_chances[np.arange(len(moves)), moves] - (offsets**2).sum(axis=1) / 2
        return Samples(features, allowed, moves, outputs[:, count:] + noise * offsets, log_odds)

    def learn(self, steps: list[Samples], last_features: Singles, rewards: Singles, pace: Pace) -> None:
        """Improve both networks from these consecutive steps."""
        seen = [*(step.features for step in steps), last_features]
        values = _VALUE_SCALE * np.array([outputs_of(self._critic, features)[:, 0] for features in seen])
        advantages = advantages_of(rewards, values).ravel()
        targets = (values[:-1].ravel() + advantages)[:, None] / _VALUE_SCALE
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        samples = Samples._make(map(np.concatenate, zip(*steps, strict=True)))
        for _ in range(_EPOCHS):
            for rows in np.array_split(self._rng.permutation(len(targets)), len(targets) // _MINIBATCH):
                batch = Samples._make(column[rows] for column in samples)
                activated = activations(self.actor, batch.features)
                slopes = actor_slopes(activated[-1], batch, advantages[rows], pace)
                self._actor_optimiser.step(gradients(self.actor, activated, slopes), pace.learning_rate)
                activated = activations(self._critic, batch.features)
                errors = ((activated[-1] - targets[rows]) / len(rows)).astype(np.float32)
                self._critic_optimiser.step(gradients(self._critic, activated, errors), pace.learning_rate)
