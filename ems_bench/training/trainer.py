"""One round of training after another: a day in each of many environments, and then an update of the networks."""

from typing import Any

import numpy as np
from gymnasium.spaces import flatdim

from ems_policies.grid.outages import island_price
from ems_policies.learned.fit import conditions_of, plant_of
from ems_policies.learned.network import Layer, Network, Singles
from ems_policies.learned.outputs import best_actions, flat_actions
from ems_policies.learned.weights import FORMAT_VERSION, Check, Header, Weights
from microgrid_env import System
from microgrid_env.days.calendar import TRAINING_SEEDS, Calendar
from microgrid_env.flat import FlatVectorEnv
from microgrid_env.flat.levers.grid import Tariff
from microgrid_env.flat.levers.moves import KEEP, count_moves
from microgrid_env.horizon import STEP_HOURS, STEP_SECONDS, STEPS_PER_DAY, Floats

from .ppo import Learner, Pace, Samples

_COPIES = 64
_FRESH_COPIES = 16  # begin each day as the site file says; the others carry on from where their last day ended
ROUND_STEPS = _COPIES * STEPS_PER_DAY
CHECK_SEEDS = list(TRAINING_SEEDS[:32])

_FIRST_PACE, _LAST_NOISE = Pace(learning_rate=1e-3, noise=0.4, entropy_price=0.01), 0.1
_LEAST_DEVIATION = 0.2  # of a feature; one that hardly varied at first is not magnified beyond that
_CENTRING_RATE = 0.1

# An agent that draws its moves can count on a small chance in each step to switch before long. One that takes the
# likeliest move would then never switch, so each check tries these handicaps on the logit of changing nothing.
_HANDICAPS = (0, 1, 2, 3, 4)

# The price of a whole step of limit hits, in steps' costs. It is a Lagrange multiplier, which follows the LHP.
_FIRST_HIT_PRICE, _LEAST_HIT_PRICE, _MOST_HIT_PRICE = 2.0, 0.05, 20.0
_HIT_PRICE_RATE = 0.05


def _make_envs(system: System, control: str, copies: int) -> FlatVectorEnv:
    return FlatVectorEnv(copies, system, actions="levers", control=control, threads=1, autoreset_mode="Disabled")


def _pace_at(done: float) -> Pace:
    rate, noise, entropy_price = _FIRST_PACE
    return Pace(rate * (1 - done), noise * (_LAST_NOISE / noise) ** done, entropy_price * (1 - done) ** 2)


class Trainer:
    """It uses training seeds alone."""

    def __init__(self, system: System, control: str, target_lhp: float, seed: int) -> None:
        self.steps = 0
        self.checks: list[Check] = []
        self._system, self._control, self._target_lhp, self._seed = system, control, target_lhp, seed
        self._rng = np.random.default_rng(seed)
        self._envs = _make_envs(system, control, _COPIES)
        self._check_envs = _make_envs(system, control, len(CHECK_SEEDS))
        self._tariff = Tariff(system, system.grid) if system.grid else None
        self._moves = count_moves(len(system.generators))
        inputs, outputs = flatdim(self._envs.single_observation_space), flatdim(self._envs.single_action_space)
        self._learner = Learner(inputs, self._moves, outputs - self._moves, self._rng)
        self._energy_price = system.marginal_cost_per_kwh
        self._step_cost = system.mean_demand_kw * STEP_HOURS * (self._energy_price or system.shedding_cost_per_kwh)
        self._island_price = island_price(system)
        self._hit_price = _FIRST_HIT_PRICE
        self._handicap = 0
        self._last_features: Singles | None = None

        # An untrained agent's day shows the size of each feature, and of the reward.
        self._means, self._deviations = np.zeros(inputs, np.float32), np.ones(1, np.float32)
        steps, rewards, _ = self._run_day(_FIRST_PACE.noise)
        features = np.concatenate([step.features for step in steps])
        self._means, self._deviations = features.mean(axis=0), np.maximum(features.std(axis=0), _LEAST_DEVIATION)
        self._mean_reward = rewards.mean()

    def learn_a_day(self, done: float) -> None:
        """`done` is the share of the training that has passed."""
        pace = _pace_at(done)
        steps, rewards, lhp = self._run_day(pace.noise)
        self._mean_reward += _CENTRING_RATE * (rewards.mean() - self._mean_reward)
        assert self._last_features is not None
        last_features = self._standardised(self._last_features)
        self._learner.learn(steps, last_features, (rewards - self._mean_reward).astype(np.float32), pace)
        excess = np.log(np.clip(lhp / self._target_lhp, 1 / np.e, np.e))
        self._hit_price = np.clip(self._hit_price * np.exp(_HIT_PRICE_RATE * excess), _LEAST_HIT_PRICE, _MOST_HIT_PRICE)
        self.steps += ROUND_STEPS

    def weights(self, cpu_minutes: float) -> Weights:
        """The agent as it would be run now."""
        header = Header(
            format_version=FORMAT_VERSION,
            site=self._system.name,
            plant=plant_of(self._system),
            conditions=conditions_of(self._system),
            mean_demand_kw=self._system.mean_demand_kw,
            control=self._control,
            target_lhp=self._target_lhp,
            seed=self._seed,
            cpu_minutes=cpu_minutes,
            checks=tuple(self.checks),
            training_spans=tuple(Calendar(self._system, STEPS_PER_DAY).training_spans()),
        )
        return Weights(header, self._network_with(self._handicap))

    def check(self) -> Check:
        """Settle on the best handicap, and record how the agent then does on the days of `CHECK_SEEDS`."""
        found = {handicap: self._try(self._network_with(handicap)) for handicap in _HANDICAPS}
        price = self._hit_price * self._step_cost * STEPS_PER_DAY
        self._handicap = min(found, key=lambda handicap: found[handicap][0] + price * found[handicap][1])
        cost, lhp = found[self._handicap]
        self.checks.append(Check(steps=self.steps, adjusted_cost=cost, lhp=lhp))
        return self.checks[-1]

    def _network_with(self, handicap: float) -> Network:
        """A copy of the actor, whose first layer does the standardising too."""
        network = [Layer(weights.copy(), biases.copy()) for weights, biases in self._learner.actor]
        network[0].weights[:] /= self._deviations[:, None]
        network[0].biases[:] -= self._means @ network[0].weights
        network[-1].biases[KEEP] -= handicap
        return network

    def _try(self, network: Network) -> tuple[float, float]:
        """The mean adjusted cost and the LHP."""
        features, _ = self._check_envs.reset(seed=CHECK_SEEDS)
        cost = hit_seconds = 0.0
        for _ in range(STEPS_PER_DAY):
            features, rewards, info = self._step(self._check_envs, best_actions(network, features, self._moves))
            cost -= rewards.mean()
            hit_seconds += info["limit_hit_seconds"].mean()
        return float(cost), float(hit_seconds / (STEPS_PER_DAY * STEP_SECONDS))

    def _step(self, envs: FlatVectorEnv, actions: Singles) -> tuple[Singles, Floats, dict[str, Any]]:
        """A day must not bear a month's peak charge. It pays only for a rise that the month would not need anyway."""
        before = envs.plain_observation() if self._tariff else {}
        features, rewards, _, _, info = envs.step(actions)
        if self._tariff:
            rewards += info["peak_cost"] - self._tariff.cost_of_rise(before, info["peak_import_kw"])
        return features, rewards, info

    def _standardised(self, features: Singles) -> Singles:
        return (features - self._means) / self._deviations

    def _price_of_net_load(self) -> Floats | float:
        if not self._system.grid:
            return self._energy_price
        obs = self._envs.plain_observation()
        return np.where(obs["grid_available"] > 0, obs["grid_price_per_kwh"], self._island_price)[:, 0, 0]

    def _begin_day(self) -> Singles:
        """Episodes last a day, so that none meets a test day. Carrying on teaches that there is a morrow."""
        seeds = self._rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop, _COPIES).tolist()
        if self._last_features is None:
            return self._envs.reset(seed=seeds)[0]
        copies, last = np.arange(_COPIES), self._envs.plain_observation()
        for copy in copies[_FRESH_COPIES:]:
            state = {"soc": last["soc"][copy].clip(0, 1), "generator_on": last["generator_on"][copy]}
            self._envs.reset(seed=seeds, options={"reset_mask": copies == copy, **state})
        return self._envs.reset(seed=seeds, options={"reset_mask": copies < _FRESH_COPIES})[0]

    def _run_day(self, noise: float) -> tuple[list[Samples], Floats, float]:
        """Each step's choices and rewards, and the LHP of all."""
        features = self._begin_day()
        steps, rewards, hits = [], [], []
        for _ in range(STEPS_PER_DAY):
            steps.append(step := self._learner.draw(self._standardised(features), self._envs.action_masks(), noise))
            price = self._price_of_net_load()
            scores = np.arange(self._moves) == step.moves[:, None]
            features, reward, info = self._step(self._envs, flat_actions(scores, step.levers))
            # No action changes the net load, so leaving its fuel out of the reward only takes noise away.
            net_kwh = info["demand_kwh"] - info["wind_kwh"] - info["solar_kwh"] - info["curtailed_kwh"]
            rewards.append((reward + price * np.maximum(net_kwh, 0)) / self._step_cost)
            hits.append(info["limit_hit_seconds"] / STEP_SECONDS)
        self._last_features = features
        return steps, np.array(rewards) - self._hit_price * np.array(hits), float(np.mean(hits))
