"""Train Stable-Baselines3's PPO on the moves and levers, and rank it by the protocol. Needs the `rl` extra.

    python experiments/train_ppo.py [--site klfn] [--steps 10000000] [--no-benchmark]

The agents are saved in results/ppo, where the policy `experiments.train_ppo:trained` finds them. The settings were
chosen on KLFN's validation days.
"""

import argparse
import pickle
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from ems_policies import FlatPolicy
from microgrid_env import System, load_system
from microgrid_env.sb3 import StableBaselinesVecEnv

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "results" / "ppo"
STEPS = 10_000_000
torch.set_num_threads(1)  # the networks are small, and more threads only wait for each other


def train(site: str, steps: int = STEPS, folder: Path = FOLDER) -> float:
    """Save an agent, and return the CPU minutes that it took."""
    system = load_system(site)
    step_cost = system.mean_demand_kw * system.marginal_cost_per_kwh / 12
    prices = {"reward_scale": 1 / step_cost, "limit_hit_price": 2 * step_cost / 300}
    envs = gym.make_vec("microgrid_env/SiteFlat-v0", 128, site=system, actions="levers", threads=1, hours=72, **prices)
    env = VecNormalize(VecMonitor(StableBaselinesVecEnv(envs)))
    log_noise = -2  # With more, the drawn scores switch generators so often that learning is slower.
    model = PPO(
        "MlpPolicy",
        env,
        learning_rate=lambda left: 1e-3 * left,
        n_steps=144,
        batch_size=1024,
        n_epochs=2,
        gae_lambda=0.8,
        policy_kwargs={"net_arch": [128, 128], "activation_fn": torch.nn.ReLU, "log_std_init": log_noise},
        seed=0,
        verbose=1,
    )
    began = time.process_time()
    model.learn(steps, log_interval=50)
    folder.mkdir(parents=True, exist_ok=True)
    model.save(folder / f"{system.name}.zip")
    env.save(folder / f"{system.name}.pkl")
    return (time.process_time() - began) / 60


def trained(system: System, folder: Path = FOLDER) -> FlatPolicy:
    """The saved agent, behind the same running scaling of observations that it was trained with."""
    model = PPO.load(folder / f"{system.name}.zip", device="cpu")
    scaling = pickle.loads((folder / f"{system.name}.pkl").read_bytes())

    def agent(obs: np.ndarray) -> np.ndarray:
        return model.predict(scaling.normalize_obs(obs), deterministic=True)[0]

    return FlatPolicy(system, agent, actions="levers")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--site", action="append", choices=("klfn", "cigre"))
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--no-benchmark", action="store_true")
    options = parser.parse_args()
    for name in options.site or ("klfn", "cigre"):
        print(f"{name}: trained in {train(name, options.steps):.1f} CPU minutes")
    if not options.no_benchmark:
        command = [sys.executable, "-m", "ems_bench", "benchmark", "--policy", "experiments.train_ppo:trained"]
        sys.exit(subprocess.run(command, cwd=ROOT).returncode)
