"""A policy's episodes on training days, as a Minari data set for offline reinforcement learning."""

import contextlib
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from ems_policies import Policy
from microgrid_env import InputError, System
from microgrid_env.days.calendar import TRAINING_SEEDS
from microgrid_env.plant.simulator import account_keys

from ..episodes.evaluation import control_of, scenarios_for
from .actions import action_in_space

try:
    import h5py  # noqa: F401 - Minari would miss it only when all episodes have been run.
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_dataset import DATASET_ID_RE
    from minari.storage import get_dataset_path
except ImportError:
    raise InputError('recording needs Minari; install it with: pip install "minari[hdf5]"') from None

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def record(
    policy: Policy,
    name: str,
    system: System,
    dataset: str,
    days: int,
    hours: float,
    progress: Callable[[int, int], None],
) -> Path:
    """Save the first so many training days, and return the data set's folder. Nothing is written before the end."""
    if not ((parts := DATASET_ID_RE.fullmatch(dataset)) and parts["version"]):
        raise InputError(f"dataset: should be like microgrid/klfn-adaptive-v0, got {dataset!r}")
    if root := os.environ.get(_ROOT_VARIABLE):  # Minari would join a relative folder to itself.
        os.environ[_ROOT_VARIABLE] = os.path.abspath(root)
    folder = Path(get_dataset_path(dataset))
    _check_new(folder)
    env = gymnasium.make(
        "microgrid_env/Site-v0",
        site=system,
        control=control_of(policy),
        hours=hours,
        reward="adjusted_cost",
        recordable=True,
        scenarios=scenarios_for(policy),
    )
    episodes: list[Any] = []
    for seed in TRAINING_SEEDS[:days]:
        progress(len(episodes), days)
        episodes.append(_run_episode(policy, env, seed, account_keys(system)))
    progress(days, days)
    _check_new(folder)  # Another run may have taken the name meanwhile.
    with _whole_or_not_at_all(folder), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # It asks for an author and a link.
        description = f"{days} training days of {name} on {system.name}"
        minari.create_dataset_from_buffers(dataset, episodes, env, algorithm_name=name, description=description)
    return folder


def _check_new(folder: Path) -> None:
    if folder.exists():
        raise InputError(f"dataset: {folder} exists already; give another name or version")


@contextlib.contextmanager
def _whole_or_not_at_all(folder: Path) -> Iterator[None]:
    """Half a data set would not open, and would keep its name from being used again."""
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _run_episode(policy: Policy, env: gymnasium.Env[Any, Any], seed: int, info_keys: tuple[str, ...]) -> Any:
    obs, info = env.reset(seed=seed)
    policy.reset()
    observations, infos, actions, rewards = [obs], [info], [], []
    truncated = False
    while not truncated:
        actions.append(action := action_in_space(policy.act(obs), env.action_space))
        obs, reward, _, truncated, info = env.step(action)
        observations.append(obs)
        infos.append(info)
        rewards.append(reward)
    return EpisodeBuffer(
        seed=seed,
        observations=_by_key(observations, tuple(obs)),
        actions=_by_key(actions, tuple(action)),
        rewards=rewards,
        terminations=[False] * len(rewards),
        truncations=[False] * (len(rewards) - 1) + [True],
        infos=_by_key(infos, info_keys),
    )


def _by_key(steps: list[dict[str, Any]], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: np.array([step[key] for step in steps]) for key in keys}
