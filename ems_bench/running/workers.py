"""Running jobs in this process, in spawned ones, or on a Dask cluster."""

import concurrent.futures as futures
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from microgrid_env import InputError

from .episode import Episode, Record, run_job

Outcome = Record | str  # a record, or what went wrong


class Workers(Protocol):
    def run(self, episodes: Sequence[Episode]) -> Iterator[tuple[Episode, Outcome]]:
        """Yield each episode as it ends."""

    def close(self) -> None:
        """Stop at once."""


def attempt(**job: Any) -> Outcome:
    try:
        return run_job(**job)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


class ThisProcess:
    def run(self, episodes: Sequence[Episode]) -> Iterator[tuple[Episode, Outcome]]:
        for episode in episodes:
            yield episode, attempt(**episode.job())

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

    def run(self, episodes: Sequence[Episode]) -> Iterator[tuple[Episode, Outcome]]:
        waiting, idle = list(reversed(episodes)), list(range(len(self._pools)))
        running: dict[futures.Future[Outcome], tuple[int, Episode]] = {}
        while waiting or running:
            while waiting and idle:
                slot, episode = idle.pop(), waiting.pop()
                running[self._submit(slot, episode)] = slot, episode
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                slot, episode = running.pop(future)
                idle.append(slot)
                error = future.exception()
                died = isinstance(error, futures.BrokenExecutor)
                yield episode, future.result() if error is None else "its worker died" if died else repr(error)

    def _submit(self, slot: int, episode: Episode) -> futures.Future[Outcome]:
        try:
            return self._pools[slot].submit(attempt, **episode.job())
        except futures.BrokenExecutor:
            self._pools[slot] = self._new_pool()
            return self._pools[slot].submit(attempt, **episode.job())

    def close(self) -> None:
        for pool in self._pools:
            for process in list(pool._processes.values()):  # no public way before Python 3.14
                process.terminate()
            pool.shutdown(cancel_futures=True)


def _attempt_shipped(system: Any, job: bytes) -> Outcome:
    import cloudpickle

    return attempt(system=system, **cloudpickle.loads(job))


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

    def run(self, episodes: Sequence[Episode]) -> Iterator[tuple[Episode, Outcome]]:
        import distributed

        running = {self._submit(episode): episode for episode in episodes}
        for future in distributed.as_completed(list(running), loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = "its worker died" if isinstance(error, distributed.KilledWorker) else repr(error)
            yield running.pop(future), outcome

    def _submit(self, episode: Episode) -> Any:
        import cloudpickle

        job = episode.job()
        system = job.pop("system")
        if id(system) not in self._systems:
            # A task, not scattered data, so that the scheduler can make it again if its worker dies.
            self._systems[id(system)] = system, self._client.submit(cloudpickle.loads, cloudpickle.dumps(system))
        for module in episode.modules():
            cloudpickle.register_pickle_by_value(module)
        return self._client.submit(_attempt_shipped, self._systems[id(system)][1], cloudpickle.dumps(job), pure=False)

    def close(self) -> None:
        self._client.close()
