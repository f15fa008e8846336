"""A rollout planner, which tries each of some policies on forks of its env: python experiments/rollout.py"""

import copy
from collections.abc import Sequence

import gymnasium

from ems_bench import evaluate
from ems_policies import CycleCharging, LeastCost, LoadFollowing, Policy

FORKS, STEPS_AHEAD, STEPS_BETWEEN = 8, 36, 6


class Rollout:
    """Every half hour, it hands the plant to the rule that does best over three hours of some possible futures."""

    def __init__(self, env: gymnasium.Env, rules: Sequence[Policy]) -> None:
        self.env, self.rules = env.unwrapped, rules

    def reset(self) -> None:
        self.steps = 0
        for rule in self.rules:
            rule.reset()

    def act(self, obs: dict) -> dict:
        if self.steps % STEPS_BETWEEN == 0:
            rewards = [sum(self.reward(rule, obs, seed) for seed in range(FORKS)) for rule in self.rules]
            self.chosen = rewards.index(max(rewards))
        self.steps += 1
        return [rule.act(obs) for rule in self.rules][self.chosen]  # All of them learn from the limit hits.

    def reward(self, rule: Policy, obs: dict, seed: int) -> float:
        fork, rule, total = self.env.fork(seed), copy.deepcopy(rule), 0.0
        for _ in range(STEPS_AHEAD):
            obs, reward, _, truncated, _ = fork.step(rule.act(obs))
            total += reward
            if truncated:
                break
        return total


def rollout_of_rules(env: gymnasium.Env) -> Rollout:
    return Rollout(env, [kind(env.unwrapped.system) for kind in (LeastCost, LoadFollowing, CycleCharging)])


if __name__ == "__main__":
    klfn = gymnasium.make("microgrid_env/KLFN-v0", forecaster="history")
    print(evaluate(rollout_of_rules(klfn), klfn))
