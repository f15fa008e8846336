"""Running jobs in this process, in spawned ones, or on a Dask cluster."""

import concurrent.futures as futures
import functools
import logging
import multiprocessing
import queue
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import pebble

from microgrid_env import InputError

from ..policies.factories import pickled
from .deadline import TOO_LONG, within
from .episode import Episode, Outcome, attempt
from .worker_process import DIED, serve_job, serve_parent

logger = logging.getLogger("ems_bench")

_NO_WORKERS = (
    "scheduler: %(address)s has no workers, so the episodes wait. "
    "Unless it starts its own, run: dask worker %(address)s --nthreads 1"
)
_GRACE_SECONDS = 300  # past a time limit, for compiling, before a worker that says nothing is ended
_WAIT_SECONDS = 1  # the longest single wait; on Windows, Ctrl-C cannot interrupt a wait that has no limit

Ended = Iterator[tuple[Episode, Outcome]]  # each episode, as it ends


class ThisProcess:
    """Runs one episode after another, with nothing pickled."""

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Ended:
        for episode in episodes:
            yield episode, within(timeout, functools.partial(attempt, episode.job()))

    def close(self) -> None:
        pass


@dataclass(frozen=True)
class _Job:
    """An episode that has been given to a pool, with what its worker has said."""

    episode: Episode
    pool: pebble.ProcessPool
    future: futures.Future[Outcome]
    pid: int | None = None
    last_words: str = DIED  # its outcome if that worker ends

    def has_ended(self, living_pids: list[int | None]) -> bool:
        """Pebble leaves a job pending for ever if its worker exits with status 0, and may if the pool breaks."""
        return self.future.done() or not self.pool.active or (self.pid is not None and self.pid not in living_pids)

    def outcome(self, timeout: float | None) -> Outcome:
        try:
            error = self.future.exception(_WAIT_SECONDS)  # Pebble ends a worker that has overrun before it says so.
        except TimeoutError:
            return self.last_words
        if isinstance(error, pebble.ProcessExpired | futures.BrokenExecutor):
            return self.last_words
        if isinstance(error, TimeoutError):
            return f"{TOO_LONG} ({timeout:g})"
        return repr(error) if error else self.future.result()


class Processes:
    """A Pebble pool. It starts with the first episodes, and has no more workers than there has been work for."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        self._size = 0

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Ended:
        size = min(self._count, len(episodes))
        # The worker keeps the time itself. Pebble's limit is for a job that holds the GIL, so that it cannot.
        hard_limit = timeout + _GRACE_SECONDS if timeout else None
        waiting = list(enumerate(episodes))[::-1]
        running: dict[int, _Job] = {}
        while waiting or running:
            while waiting and len(running) < size:
                number, episode = waiting.pop()
                arguments = [number, pickled(episode.job(), episode.policy), timeout]
                pool = self._pool_of(size)
                running[number] = _Job(episode, pool, pool.schedule(serve_job, arguments, timeout=hard_limit))
            futures.wait([job.future for job in running.values()], _WAIT_SECONDS, futures.FIRST_COMPLETED)
            living_pids = [process.pid for process in multiprocessing.active_children()]
            ended = [number for number, job in running.items() if job.has_ended(living_pids)]
            while not self._notices.empty():  # only now, so that the last words of those jobs have come
                number, pid, last_words = self._notices.get()
                if number in running:
                    running[number] = replace(running[number], pid=pid, last_words=last_words)
            for job in map(running.pop, ended):
                yield job.episode, job.outcome(timeout)

    def _pool_of(self, size: int) -> pebble.ProcessPool:
        """A worker that dies while all are idle breaks the pool, so there is a new one then too."""
        if size > self._size or not self._pool.active:
            self.close()
            spawn: Any = multiprocessing.get_context("spawn")  # A fork after HiGHS has used threads would hang.
            self._notices = spawn.SimpleQueue()
            self._pool = pebble.ProcessPool(size, initializer=serve_parent, initargs=[self._notices], context=spawn)
            self._size = size
        return self._pool

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        if self._pool:
            self._pool.stop()
            self._pool.join()


def _attempt_shipped(timeout: float | None, system: Any, job: bytes) -> Outcome:
    return within(timeout, functools.partial(attempt, cloudpickle.loads(job) | {"system": system}))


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

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Ended:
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
                outcome = DIED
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
