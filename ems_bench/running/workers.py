"""Running jobs in this process, in spawned ones, or on a Dask cluster."""

import concurrent.futures as futures
import logging
import multiprocessing
import os
import queue
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import cloudpickle
import pebble

from microgrid_env import InputError

from ..policies.factories import pickled
from ..policies.failures import describe
from .deadline import TOO_LONG, within
from .episode import Episode, Record, run_job
from .processes import drop_pyomo_semaphore, serve_parent

logger = logging.getLogger("ems_bench")

Outcome = Record | str  # a record, or what went wrong

_WORKER_DIED = "its worker died"
_NO_WORKERS = (
    "scheduler: %(address)s has no workers, so the episodes wait. "
    "Unless it starts its own, run: dask worker %(address)s --nthreads 1"
)
_GRACE_SECONDS = 300  # past a time limit, for compiling, before a worker that says nothing is ended
_WAIT_SECONDS = 1  # the longest single wait; on Windows, Ctrl-C cannot interrupt a wait that has no limit


class Workers(Protocol):
    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        """Yield each episode as it ends."""

    def close(self) -> None:
        """Stop at once."""


def attempt(timeout: float | None, **job: Any) -> Outcome:
    """Run a job in this process. If it fails or overruns, say so in words."""
    if timeout:
        return within(timeout, lambda: attempt(None, **job))
    try:
        return run_job(**job)
    except (Exception, SystemExit) as error:
        return describe(error)


class ThisProcess:
    """Runs one episode after another, with nothing pickled."""

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        for episode in episodes:
            yield episode, attempt(timeout, **episode.job())

    def close(self) -> None:
        pass


def _attempt_in_worker(timeout: float | None, job: dict[str, Any]) -> Outcome:
    """A job that overruns need not be interrupted here, since the parent then ends this process."""
    try:
        job["factory"] = cloudpickle.loads(job["factory"])
    except (Exception, SystemExit) as error:
        return f"a worker cannot load it, so pass workers=0: {describe(error)}"
    drop_pyomo_semaphore()
    if timeout:
        return within(timeout, lambda: attempt(None, **job), interrupt=False)
    return attempt(None, **job)


def _new_pool() -> pebble.ProcessPool:
    """Its process starts with its first job. It is spawned, since a fork after HiGHS has used threads would hang."""
    spawn: Any = multiprocessing.get_context("spawn")
    return pebble.ProcessPool(max_workers=1, initializer=serve_parent, context=spawn)


def _end(*pools: pebble.ProcessPool) -> None:
    """End the pools' processes, whatever they are doing."""
    for pool in pools:
        pool.stop()
    for pool in pools:
        pool.join()


class _Assignment:
    """An episode that has been given to a pool of one worker."""

    def __init__(self, pool: pebble.ProcessPool, episode: Episode, timeout: float | None) -> None:
        self.episode = episode
        self._pool = pool
        self._timeout = timeout
        # The worker keeps the time itself. Pebble's limit is for a job that holds the GIL, so that it cannot.
        hard_limit = timeout + _GRACE_SECONDS if timeout else None
        job = episode.job()
        job["factory"] = pickled(job["factory"], episode.policy)
        self.future = pool.schedule(_attempt_in_worker, [timeout, job], timeout=hard_limit)
        # Pebble replaces a worker that exits with status 0, and leaves its job pending for ever. That has
        # happened if the next job in line ends first.
        self._next_in_line = pool.schedule(os.getpid)

    def has_ended(self) -> bool:
        return self.future.done() or self._next_in_line.done() or not self._pool.active

    def outcome(self) -> Outcome:
        if not self.future.done():
            return _WORKER_DIED
        try:
            return self.future.result()
        except (pebble.ProcessExpired, futures.BrokenExecutor):
            return _WORKER_DIED
        except TimeoutError:
            return f"{TOO_LONG} ({self._timeout:g})"
        except Exception as error:
            return repr(error)


class Processes:
    """Each worker is a pool of its own, so that it starts only when it is needed, and can be replaced alone."""

    def __init__(self, count: int) -> None:
        self._pools = [_new_pool() for _ in range(count)]

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        waiting = list(reversed(episodes))
        idle_slots = list(range(len(self._pools)))
        running: dict[int, _Assignment] = {}
        while waiting or running:
            while waiting and idle_slots:
                slot = idle_slots.pop()
                running[slot] = self._assign(slot, waiting.pop(), timeout)
            futures.wait([assignment.future for assignment in running.values()], _WAIT_SECONDS, futures.FIRST_COMPLETED)
            for slot in [slot for slot, assignment in running.items() if assignment.has_ended()]:
                assignment = running.pop(slot)
                outcome = assignment.outcome()
                if isinstance(outcome, str) and outcome.startswith((TOO_LONG, _WORKER_DIED)):
                    self._replace(slot)  # a job that overran is still running, and a death can break the pool
                idle_slots.append(slot)
                yield assignment.episode, outcome

    def _assign(self, slot: int, episode: Episode, timeout: float | None) -> _Assignment:
        if not self._pools[slot].active:  # its worker died while it was idle
            self._replace(slot)
        return _Assignment(self._pools[slot], episode, timeout)

    def _replace(self, slot: int) -> None:
        _end(self._pools[slot])
        self._pools[slot] = _new_pool()

    def close(self) -> None:
        _end(*self._pools)


def _attempt_shipped(timeout: float | None, system: Any, job: bytes) -> Outcome:
    return attempt(timeout, system=system, **cloudpickle.loads(job))


class Cluster:
    """Workers need this package and nothing else: a site's data and a plug-in's code travel with the jobs."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: install microgrid-ems with its cluster extra") from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address}: {error}") from None
        self._address = address
        self._systems: dict[int, Any] = {}  # by id: each system, which keeps its id in use, and its future

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        import distributed

        running = {self._submit(episode, timeout): episode for episode in episodes}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in running:
            future.add_done_callback(ended.put)
        while running:
            future = self._wait_for_next(ended)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _WORKER_DIED
            except Exception as error:
                outcome = repr(error)
            yield running.pop(future), outcome

    def _wait_for_next(self, ended: queue.SimpleQueue[Any]) -> Any:
        """Having no workers is no error, since a cluster that scales on demand starts them only once it has jobs."""
        has_warned = False
        while True:
            try:
                return ended.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                if not has_warned and not self._has_workers():
                    logger.warning(_NO_WORKERS, {"address": self._address})
                    has_warned = True

    def _has_workers(self) -> bool:
        scheduler = self._client.scheduler_info()
        return bool(scheduler.get("n_workers") or scheduler.get("workers"))  # newer Dask counts them, and may list none

    def _submit(self, episode: Episode, timeout: float | None) -> Any:
        job = episode.job()
        system = job.pop("system")
        for module in episode.modules():
            cloudpickle.register_pickle_by_value(module)
        if id(system) not in self._systems:
            # A task, not scattered data, so that the scheduler can make it again if its worker dies.
            self._systems[id(system)] = system, self._client.submit(cloudpickle.loads, cloudpickle.dumps(system))
        _, shipped_system = self._systems[id(system)]
        return self._client.submit(_attempt_shipped, timeout, shipped_system, cloudpickle.dumps(job), pure=False)

    def close(self) -> None:
        self._client.close()
