"""The plain Gymnasium loop: one day of R+AGC on CIGRE. Give a number of hours for a shorter run."""

import sys

import gymnasium as gym

import microgrid_env
from ems_policies import RegulationAGC

hours = float(sys.argv[1]) if len(sys.argv) > 1 else 24
env = gym.make("microgrid_env/CIGRE-v0", control="agc", hours=hours)
policy = RegulationAGC(microgrid_env.load_system("cigre"), epsilon=1.3)

obs, info = env.reset(seed=0)
policy.reset()
cost = 0.0
hit_seconds = 0.0
truncated = False
while not truncated:
    obs, reward, terminated, truncated, info = env.step(policy.act(obs))
    cost -= float(reward)
    hit_seconds += info["limit_hit_seconds"]
print(f"adjusted cost {cost:.2f} USD, LHP {hit_seconds / (hours * 3600):.2%}")
