"""The gradients, against finite differences of the losses as the papers state them."""

import numpy as np
from pytest import approx
from scipy import special, stats

from ems_bench.training.optimiser import Adam
from ems_bench.training.ppo import Learner, Pace, Samples, actor_slopes, advantages_of
from ems_policies.learned.network import Layer, activations, gradients, outputs_of


def test_the_actor_s_gradient_is_that_of_the_clipped_objective_with_entropy():
    rng, pace = np.random.default_rng(0), Pace(0, noise=0.7, entropy_price=0.3)
    network = [Layer(rng.normal(0, 0.5, shape), rng.normal(0, 0.5, shape[1])) for shape in ((3, 6), (6, 5), (5, 6))]
    allowed, moves = rng.random((40, 4)) < 0.6, rng.integers(4, size=40)
    allowed[range(40), moves] = True
    features, levers, advantages = rng.normal(size=(40, 3)), rng.normal(size=(40, 2)), rng.normal(size=40)

    def log_odds_and_entropy():
        outputs = outputs_of(network, features)
        chances = special.softmax(np.where(allowed, outputs[:, :4], -np.inf), axis=1)
        densities = stats.norm.pdf(levers, outputs[:, 4:], pace.noise) / stats.norm.pdf(0, 0, pace.noise)
        return np.log(chances[range(40), moves] * densities.prod(axis=1)), stats.entropy(chances, axis=1)

    batch = Samples(features, allowed, moves, levers, log_odds_and_entropy()[0] + rng.normal(0, 0.3, 40))

    def loss():
        log_odds, entropy = log_odds_and_entropy()
        ratios = np.exp(log_odds - batch.log_odds)
        return -np.mean(np.minimum(ratios * advantages, ratios.clip(0.8, 1.2) * advantages) + 0.3 * entropy)

    activated = activations(network, features)
    found = gradients(network, activated, actor_slopes(activated[-1], batch, advantages, pace))
    before = loss()
    for array, slopes in zip(sum(network, ()), sum(found, ()), strict=True):
        for index in np.ndindex(array.shape):
            array[index] += 1e-7
            assert slopes[index] == approx((loss() - before) / 1e-7, abs=1e-5)
            array[index] -= 1e-7


def test_advantages_by_hand():
    found = advantages_of(np.array([1.0, 2.0]), np.array([10.0, 20.0, 30.0]))
    assert found == approx([10.8 + 0.99 * 0.8 * 11.7, 11.7])


def test_adam_s_first_steps_have_the_size_of_the_learning_rate():
    network = [Layer(np.zeros((1, 2)), np.zeros(2))]
    optimiser = Adam(network)
    for _ in range(2):
        optimiser.step([Layer(np.array([[300, -0.5]]), np.array([0, 2.0]))], 0.1)
    assert [*network[0].weights[0], *network[0].biases] == approx([-0.2, 0.2, 0, -0.2], rel=1e-3)


def test_moves_are_drawn_by_their_chances_and_never_if_forbidden():
    learner = Learner(features=1, moves=4, levers=1, rng=np.random.default_rng(0))
    learner.actor[-1].biases[:] = [9, np.log(3), 0, 9, 5]
    drawn = learner.draw(np.zeros((4000, 1), np.float32), np.tile([False, True, True, False], (4000, 1)), noise=0.5)
    assert set(drawn.moves) == {1, 2} and (drawn.moves == 1).mean() == approx(0.75, abs=0.02)
    assert (drawn.levers.mean(), drawn.levers.std()) == approx((5, 0.5), abs=0.03)
