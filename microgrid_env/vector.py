"""Many environments stepped in one call, on the same kernel and on every core."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from . import spaces
from .days.forecasters import Forecaster
from .env import require_site
from .errors import InputError
from .plant.simulator import UNSEEDED, Simulator
from .site.loading import Site, load_system

_ENVS_PER_THREAD = 16  # with fewer, handing over costs more than it saves


class MicrogridVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `MicrogridEnv`, with the same trajectories for the same seeds.

    All episodes have one length, so they end together. The next step resets them, and ignores its action.
    `threads` defaults to the number of cores, and does not change results.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        site: Site | None = None,
        *,
        control: str = "agc",
        hours: float = 24,
        forecaster: Forecaster | None = None,
        threads: int | None = None,
        record: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if record or render_mode:
            raise InputError("record and render_mode need single envs: add vectorization_mode='sync'")
        if num_envs < 1 or (threads is not None and threads < 1):
            raise InputError(f"num_envs and threads: should be at least 1, got {num_envs} and {threads}")
        self.system, self.num_envs, self.control = load_system(require_site(site)), num_envs, control
        self._simulator = Simulator(self.system, num_envs, control, hours, forecaster)
        self.single_observation_space = observations = spaces.observation_space(self.system)
        self.single_action_space = actions = spaces.action_space(self.system)
        self.observation_space = batch_space(observations, num_envs)
        self.action_space = batch_space(actions, num_envs)
        self._observations, self._actions = (spaces.Rows(s, (num_envs,)) for s in (observations, actions))
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(threads or max(min(cores, num_envs // _ENVS_PER_THREAD), 1), num_envs)
        self._rooms = [(self._simulator.new_seconds(), self._simulator.new_bus()) for _ in range(threads)]
        # Threads take batches as they come free, so that a slow core holds nobody up.
        batches = min(4 * threads, num_envs) if threads > 1 else 1
        self._batches = list(pairwise(num_envs * i // batches for i in range(batches + 1)))
        self._pool: ThreadPoolExecutor | None = None
        self._pool_owner = 0
        self._generators: list[Any] = [None] * num_envs
        self._finished = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """`seed` is a list, or a number that the environments count up from."""
        if isinstance(seed, int):
            super().reset(seed=seed)
            seed = range(seed, seed + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else list(seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: should be one number or {self.num_envs} of them, got {len(seeds)}")
        for env, own in enumerate(seeds):
            if own is not None or self._generators[env] is None:
                self._generators[env] = np_random(own)[0]
        days = [int(g.integers(*UNSEEDED)) if s is None else s for s, g in zip(seeds, self._generators, strict=True)]
        self._simulator.reset(days, options)
        self._finished = False
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        simulator, count = self._simulator, self.num_envs
        if self._finished:
            return self.reset()[0], np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), {}
        self._take(actions)
        if self._pool is None or self._pool_owner != os.getpid():  # threads do not survive a fork
            self._pool, self._pool_owner = ThreadPoolExecutor(len(self._rooms)), os.getpid()
        batches = iter(self._batches)

        def work(room: tuple[Any, Any]) -> int:
            return max((simulator.advance(*room, *batch) for batch in batches), default=0)

        others = [self._pool.submit(work, room) for room in self._rooms[1:]]
        simulator.finish_step(max([work(self._rooms[0]), *(other.result() for other in others)]))
        self._finished = not simulator.steps_left

        accounts = simulator.state.accounts.view(float).reshape(count, -1).T.copy()
        info: dict[str, Any] = dict(zip(simulator.account_keys, accounts, strict=False))
        flags = simulator.state.corrections
        rows = flags.view(f"V{flags.shape[1]}").ravel().tolist()
        info["corrections"] = np.fromiter(map(simulator.corrections.__getitem__, rows), object, count)
        info |= zip([f"_{key}" for key in info], np.ones((len(info), count), bool), strict=True)
        rewards = -(info["thermal_cost"] + info["degradation_cost"] + info["shedding_cost"] - info["heat_credit"])
        return self._observe(), rewards, np.zeros(count, bool), np.full(count, self._finished), info

    def close_extras(self, **kwargs: Any) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            self._pool = None

    def _take(self, actions: Any) -> None:
        rows = self._simulator.state.action
        self._actions.pack(actions, self._actions.unpack(rows))
        if not np.isfinite(rows).all():  # checked here, before any thread changes its share of the state
            raise self._actions.refuse_not_finite(rows)

    def _observe(self) -> Any:
        return self._observations.unpack(self._simulator.state.observation.copy())
