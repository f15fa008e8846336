"""Train PPO on the native vector env, and rank it by the protocol. Needs the `rl` extra.

    python experiments/train_ppo.py [--site klfn] [--steps 10000000] [--no-benchmark]

The agents are saved in results/ppo, where the policy `experiments.train_ppo:trained` finds them.
"""

import argparse
import pickle
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from ems_policies import FlatPolicy
from microgrid_env import System, load_system
from microgrid_env.sb3 import StableBaselinesVecEnv

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "results" / "ppo"
torch.set_num_threads(1)  # the networks are small, and more threads only wait for each other


def train(site: str, steps: int) -> None:
    system = load_system(site)
    step_cost = system.mean_demand_kw * system.marginal_cost_per_kwh / 12
    prices = {"reward_scale": 1 / step_cost, "limit_hit_price": 2 * step_cost / 300}
    envs = gym.make_vec("microgrid_env/SiteFlat-v0", 128, site=system, threads=1, hours=72, **prices)
    env = VecNormalize(VecMonitor(StableBaselinesVecEnv(envs)), gamma=0.98)
    model = PPO(
        "MlpPolicy",
        env,
        learning_rate=lambda left: 6e-4 * left,
        n_steps=96,
        batch_size=1024,
        n_epochs=4,
        gamma=0.98,
        gae_lambda=0.9,
        policy_kwargs={"net_arch": [128, 64], "log_std_init": -0.7},
        seed=0,
        verbose=1,
    )
    began = time.perf_counter()
    model.learn(steps, log_interval=50)
    print(f"{system.name}: {model.num_timesteps:,} steps in {(time.perf_counter() - began) / 60:.1f} minutes")
    FOLDER.mkdir(parents=True, exist_ok=True)
    model.save(FOLDER / f"{system.name}.zip")
    env.save(FOLDER / f"{system.name}.pkl")


def trained(system: System) -> FlatPolicy:
    """The saved agent, behind the same running scaling of observations that it was trained with."""
    model = PPO.load(FOLDER / f"{system.name}.zip", device="cpu")
    scaling = pickle.loads((FOLDER / f"{system.name}.pkl").read_bytes())
    return FlatPolicy(system, lambda obs: model.predict(scaling.normalize_obs(obs), deterministic=True)[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--site", action="append", choices=("klfn", "cigre"))
    parser.add_argument("--steps", type=int, default=10_000_000)
    parser.add_argument("--no-benchmark", action="store_true")
    options = parser.parse_args()
    for name in options.site or ("klfn", "cigre"):
        train(name, options.steps)
    if not options.no_benchmark:
        command = [sys.executable, "-m", "ems_bench", "benchmark", "--policy", "experiments.train_ppo:trained"]
        sys.exit(subprocess.run(command, cwd=ROOT).returncode)
