"""Running jobs in this process, in spawned ones, or on a Dask cluster."""

import concurrent.futures as futures
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from microgrid_env import InputError

from ..failures import describe
from .deadline import TOO_LONG, within
from .episode import Episode, Record, run_job

Outcome = Record | str  # a record, or what went wrong

_GRACE_SECONDS = 300  # past a time limit, for starting and compiling, before a worker that says nothing is ended


class Workers(Protocol):
    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        """Yield each episode as it ends."""

    def close(self) -> None:
        """Stop at once."""


def attempt(timeout: float | None, **job: Any) -> Outcome:
    if timeout:
        return within(timeout, lambda: attempt(None, **job))
    try:
        return run_job(**job)
    except (Exception, SystemExit) as error:
        return describe(error)


class ThisProcess:
    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        for episode in episodes:
            yield episode, attempt(timeout, **episode.job())

    def close(self) -> None:
        pass


def _serve_parent() -> None:
    """Leave Ctrl-C and standard output to the parent, and end when it does, however it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr

    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


class Processes:
    """Each worker is a pool of its own, since a shared pool fails every job when one process dies.

    They are spawned: a fork after HiGHS has used threads would hang.
    """

    def __init__(self, count: int) -> None:
        self._pools = [self._new_pool() for _ in range(count)]

    @staticmethod
    def _new_pool() -> futures.ProcessPoolExecutor:
        return futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_serve_parent)

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        waiting, idle = list(reversed(episodes)), list(range(len(self._pools)))
        running: dict[futures.Future[Outcome], tuple[int, Episode, float]] = {}
        while waiting or running:
            while waiting and idle:
                slot, episode = idle.pop(), waiting.pop()
                running[self._submit(slot, episode, timeout)] = slot, episode, time.monotonic()
            futures.wait(running, timeout and 1, futures.FIRST_COMPLETED)
            for future, (slot, episode, began) in list(running.items()):
                if not (future.done() or (timeout and time.monotonic() > began + timeout + _GRACE_SECONDS)):
                    continue
                outcome = _outcome_of(future) if future.done() else f"{TOO_LONG} ({timeout:g})"
                if isinstance(outcome, str) and outcome.startswith(TOO_LONG):  # the job may be running still
                    _end(self._pools[slot])
                    self._pools[slot] = self._new_pool()
                del running[future]
                idle.append(slot)
                yield episode, outcome

    def _submit(self, slot: int, episode: Episode, timeout: float | None) -> futures.Future[Outcome]:
        try:
            return self._pools[slot].submit(attempt, timeout, **episode.job())
        except futures.BrokenExecutor:
            self._pools[slot] = self._new_pool()
            return self._pools[slot].submit(attempt, timeout, **episode.job())

    def close(self) -> None:
        for pool in self._pools:
            _end(pool)


def _outcome_of(future: futures.Future[Outcome]) -> Outcome:
    if (error := future.exception()) is None:
        return future.result()
    return "its worker died" if isinstance(error, futures.BrokenExecutor) else repr(error)


def _end(pool: futures.ProcessPoolExecutor) -> None:
    for process in list(pool._processes.values()):  # no public way before Python 3.14
        process.kill()
    pool.shutdown(cancel_futures=True)


def _attempt_shipped(timeout: float | None, system: Any, job: bytes) -> Outcome:
    import cloudpickle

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
        self._systems: dict[int, Any] = {}

    def run(self, episodes: Sequence[Episode], timeout: float | None) -> Iterator[tuple[Episode, Outcome]]:
        import distributed

        running = {self._submit(episode, timeout): episode for episode in episodes}
        for future in distributed.as_completed(list(running), loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = "its worker died" if isinstance(error, distributed.KilledWorker) else repr(error)
            yield running.pop(future), outcome

    def _submit(self, episode: Episode, timeout: float | None) -> Any:
        import cloudpickle

        job = episode.job()
        system = job.pop("system")
        if id(system) not in self._systems:
            # A task, not scattered data, so that the scheduler can make it again if its worker dies.
            self._systems[id(system)] = system, self._client.submit(cloudpickle.loads, cloudpickle.dumps(system))
        for module in episode.modules():
            cloudpickle.register_pickle_by_value(module)
        return self._client.submit(
            _attempt_shipped, timeout, self._systems[id(system)][1], cloudpickle.dumps(job), pure=False
        )

    def close(self) -> None:
        self._client.close()
