"""Answers each line of JSON that describes a site with a record of two days there under random actions.

It uses only released names, so that agreement.py can compare the physics of an earlier release with the present one.
"""

import json
import sys
from typing import Any

import gymnasium as gym
import numpy as np

from microgrid_env import load_system

STEPS = 288


def _random_action(env: Any, obs: Any, is_balanced: bool) -> dict[str, Any]:
    """Most random actions are far from the demand, and saturate every unit. Balanced ones saturate some."""
    action = env.action_space.sample()
    if is_balanced:
        action |= {"wind_fraction": 1.0, "solar_fraction": 1.0, "shed_kw": 0.0, "battery_kw": action["battery_kw"] / 5}
        net_kw = obs["demand_forecast_kw"][0] - obs["wind_forecast_kw"][0] - obs["solar_forecast_kw"][0]
        action["generator_kw"] *= net_kw / max(action["generator_kw"] @ action["generator_on"], 1)
    return action


def record(site: str, changes: dict[str, Any], control: str, is_balanced: bool, path: str) -> None:
    """Save every number that the env gives, by name."""
    env = gym.make("microgrid_env/Site-v0", site=load_system(site, changes), control=control, record=True)
    env.action_space.seed(0)
    series: dict[str, list[Any]] = {}
    for seed in (2000, 2001):
        obs, _ = env.reset(seed=seed)
        for _ in range(STEPS):
            obs, reward, _, _, info = env.step(_random_action(env, obs, is_balanced))
            seconds = {f"trace.{key}": values for key, values in info.pop("trace").items()}
            del info["corrections"]
            for key, values in ({"reward": reward} | info | seconds | obs).items():
                series.setdefault(key, []).append(values)
    np.savez(path, **series)


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(record(*json.loads(line))), flush=True)
