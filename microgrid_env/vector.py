"""Many environments stepped in one call, on the same kernel and on every core."""

import numbers
import operator
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .days.calendar import TEST_SEEDS, TRAINING_SEEDS
from .env_spec import HasSpec
from .errors import InputError
from .horizon import Floats
from .jit.cores import count_cores
from .loading import Site, load_for_env
from .plant import spaces
from .plant.rules import total_cost
from .plant.simulator import UNSEEDED, Simulator, stored_energy_reward

_ENVS_PER_THREAD = 16  # with fewer, handing over costs more than it saves

Mask = NDArray[np.bool_]


class MicrogridVectorEnv(HasSpec, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `MicrogridEnv`, with the same trajectories for the same seeds.

    It has Gymnasium's three modes of autoreset, and `options["reset_mask"]`.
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
        forecaster: Any = None,
        threads: int | None = None,
        record: bool = False,
        render_mode: str | None = None,
        reward: str = "adjusted_cost",
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        scenarios: int = 0,
    ) -> None:
        if record or render_mode:
            raise InputError("record and render_mode need single envs: add vectorization_mode='sync'")
        if num_envs < 1 or (threads is not None and threads < 1):
            raise InputError(f"num_envs and threads: should be at least 1, got {num_envs} and {threads}")
        self.system, forecaster = load_for_env(site, forecaster)
        self.num_envs = num_envs
        self.control = control
        self.autoreset_mode = _check_mode(autoreset_mode)
        self._stored_price = stored_energy_reward(self.system, reward)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._simulator = Simulator(self.system, num_envs, control, hours, forecaster, scenarios)
        self._length = _check_length(max_episode_steps, self._simulator.steps)
        observations, actions = spaces.observation_parts(self.system, scenarios), spaces.action_parts(self.system)
        self.single_observation_space = spaces.as_space(observations)
        self.single_action_space = spaces.as_space(actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._observations, self._actions = (spaces.Rows(s, (num_envs,)) for s in (observations, actions))
        threads = min(threads or max(min(count_cores(), num_envs // _ENVS_PER_THREAD), 1), num_envs)
        self._workspaces = [
            (self._simulator.new_seconds(), self._simulator.new_bus(), self._simulator.new_station())
            for _ in range(threads)
        ]
        self._simulator.prepare(*self._workspaces[0])
        # Threads take batches as they come free, so that a slow core holds nobody up.
        batches = min(4 * threads, num_envs) if threads > 1 else 1
        self._batches = list(pairwise(num_envs * i // batches for i in range(batches + 1)))
        self._pool: ThreadPoolExecutor | None = None
        self._pool_owner = 0
        self._rngs: list[Any] = [None] * num_envs
        self._finished: Mask | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """`seed` is a list, or a number that the environments count up from."""
        options = dict(options or {})
        mask = options.pop("reset_mask", np.ones(self.num_envs, bool))
        if not (isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == (self.num_envs,) and mask.any()):
            raise InputError(f"options['reset_mask'] should be {self.num_envs} numpy booleans, and one at least True")
        if self._finished is None and not mask.all():
            raise ResetNeeded("call reset() for all environments before resetting some")
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
            seed = range(int(seed), int(seed) + self.num_envs)
            if options.get("start") is None or not self.system.measured:
                self._warn_of_test_days([number for number, chosen in zip(seed, mask, strict=True) if chosen])
        seeds = [None] * self.num_envs if seed is None else _check_seeds(seed)
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: should be one number or {self.num_envs} of them, got {len(seeds)}")
        info = self._begin(mask, seeds, options)
        return self._observe(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        count, waiting = self.num_envs, self._finished
        if waiting is None or (self.autoreset_mode == AutoresetMode.DISABLED and waiting.any()):
            raise ResetNeeded("call reset() before the first step of each episode")
        if waiting.all():
            info = self._begin(waiting, [None] * count, {})
            return self._observe(), np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), info
        self._take(actions)
        info = self._advance(~waiting)
        stored_kwh = self._simulator.state.accounts["stored_kwh"]
        rewards = self._shape(self._stored_price * stored_kwh - total_cost(info), info)
        self._finished = (self._simulator.state.step >= self._length) & ~waiting
        truncated = self._finished.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info, waiting = self._as_final(info, truncated), truncated
        if waiting.any():
            info |= self._begin(waiting, [None] * count, {})
        return self._observe(), rewards, np.zeros(count, bool), truncated, info

    def stored_worth(self) -> Floats:
        """For each environment, what `adjusted_cost` would pay for all the energy in its stores."""
        return self._simulator.stored_worth()

    def close_extras(self, **kwargs: Any) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            self._pool = None

    def _warn_of_test_days(self, seeds: list[int]) -> None:
        """Unless that is plainly what was meant."""
        met = [seed for seed in seeds if self._simulator.calendar.is_test_day(seed)]
        if met and not all(seed in TEST_SEEDS for seed in seeds):
            advice = f"to train, count up from {TRAINING_SEEDS.start}"
            warnings.warn(f"{len(met)} of these seeds, from {met[0]} on, meet test days; {advice}", stacklevel=3)

    def _begin(self, mask: Mask, seeds: list[Any], options: dict[str, Any]) -> dict[str, Any]:
        """Begin an episode in these environments, and return its `info`."""
        envs, days = np.flatnonzero(mask).tolist(), np.zeros(self.num_envs, np.uint64)
        for env in envs:
            if seeds[env] is not None or self._rngs[env] is None:
                self._rngs[env] = np_random(seeds[env])[0]
            days[env] = self._rngs[env].integers(*UNSEEDED) if seeds[env] is None else seeds[env] % 2**64
        self._simulator.reset(days[envs].tolist(), options, envs)
        self._finished = ~mask if self._finished is None else self._finished & ~mask
        return {"seed": days, "_seed": mask.copy()}

    def _advance(self, live: Mask) -> dict[str, Any]:
        """Step these environments, and return their `info`."""
        simulator, count = self._simulator, self.num_envs
        if self._pool is None or self._pool_owner != os.getpid():  # threads do not survive a fork
            self._pool, self._pool_owner = ThreadPoolExecutor(len(self._workspaces)), os.getpid()
        envs = None if live.all() else np.flatnonzero(live).tolist()
        batches = iter(self._batches if envs is None else [(env, env + 1) for env in envs])

        def work(workspace: tuple[Any, Any, Any]) -> int:
            return max((simulator.advance(*workspace, *batch) for batch in batches), default=0)

        others = [self._pool.submit(work, workspace) for workspace in self._workspaces[1:]]
        simulator.finish_step(max([work(self._workspaces[0]), *(other.result() for other in others)]), envs)
        accounts, flags = simulator.state.accounts.view(float).reshape(count, -1), simulator.state.corrections
        if envs is not None:
            accounts[~live], flags[~live] = 0, 0
        info: dict[str, Any] = dict(zip(simulator.account_keys, accounts.T.copy(), strict=False))
        rows = flags.view(f"V{flags.shape[1]}").ravel().tolist()
        info["corrections"] = np.fromiter(map(simulator.corrections.__getitem__, rows), object, count)
        return info | dict(zip([f"_{key}" for key in info], np.tile(live, (len(info), 1)), strict=True))

    def _as_final(self, info: dict[str, Any], ended: Mask) -> dict[str, Any]:
        """As Gymnasium's own vector envs give it, when an episode ends and the next begins in one step."""
        batch, last = self._observe(), np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            last[env] = {key: rows[env] for key, rows in batch.items()} if isinstance(batch, dict) else batch[env]

        def only(mask: Mask) -> dict[str, Any]:
            return {
                key: np.where(mask, values, None if values.dtype == object else values.dtype.type(0))
                for key, values in info.items()
            }

        final = {"final_obs": last, "_final_obs": ended.copy(), "final_info": only(ended), "_final_info": ended.copy()}
        return final if ended.all() else only(~ended) | final

    def _shape(self, rewards: Floats, info: dict[str, Any]) -> Floats:
        return rewards

    def _take(self, actions: Any) -> None:
        rows = self._simulator.state.action
        self._actions.pack(actions, rows)
        if not np.isfinite(rows).all():  # checked here, before any thread changes its share of the state
            raise self._actions.refuse_not_finite(rows)

    def _observe(self) -> Any:
        return self._observations.unpack(self._simulator.state.observation.copy())


def _check_seeds(seeds: Any) -> list[int | None]:
    """As Python's integers, since numpy's overflow in arithmetic with large ones."""
    try:
        return [None if seed is None else operator.index(seed) for seed in seeds]
    except TypeError:
        raise InputError(f"seed: should be a whole number or a list of them, got {seeds!r}") from None


def _check_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise InputError(f"autoreset_mode: should be one of gymnasium.vector.AutoresetMode, got {mode!r}") from None


def _check_length(most: int | None, steps: int) -> int:
    if most is not None and (not isinstance(most, numbers.Integral) or (most < 1 and most != -1)):
        raise InputError(f"max_episode_steps: should be a whole number of at least 1, got {most!r}")
    return steps if most is None or most == -1 else min(most, steps)
