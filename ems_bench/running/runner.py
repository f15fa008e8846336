"""Getting episodes' records: from the store where it has them, and from workers otherwise."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from microgrid_env.jit.cores import count_cores

from .episode import RECORD_FORMAT_VERSION, Episode, Outcome, Record, versions
from .store import Store
from .workers import Cluster, Processes, ThisProcess

Progress = Callable[[int, int], None]  # episodes ended, and episodes known of


def has_workers(count: int | None, scheduler: str | None = None) -> bool:
    """Whether episodes run outside this process."""
    return bool(scheduler) or count != 0


def _start_workers(count: int | None, scheduler: str | None) -> Cluster | Processes | ThisProcess:
    if scheduler:
        return Cluster(scheduler)
    if count == 0:
        return ThisProcess()
    return Processes(count_cores() if count is None else count)


class Runner:
    """`workers=0` runs episodes in this process. Without a folder, nothing is saved."""

    def __init__(
        self,
        folder: Path | None,
        workers: int | None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        timeout: float | None = None,
    ) -> None:
        self._workers = _start_workers(workers, scheduler)
        self._timeout = timeout
        self._folder = folder
        self._store: Store | None = None
        self._progress = progress
        self._outcomes: dict[str, Outcome] = {}
        self._earlier = 0  # episodes of earlier stages
        self._expected = 0  # episodes of this stage
        self.reused = 0

    def __enter__(self) -> Self:
        self.save_under("")
        return self

    def __exit__(self, *exception: object) -> None:
        self._workers.close()

    @property
    def ended(self) -> int:
        """How many episodes have been run or reused."""
        return len(self._outcomes)

    def save_under(self, subfolder: str) -> None:
        """From now on, look for episodes and save them in a store of their own."""
        if self._folder:
            self._store = Store(self._folder / subfolder)
            self._store.prepare()

    def begin_stage(self, progress: Progress | None, expected: int) -> None:
        """Count from zero again, toward so many episodes."""
        self._progress = progress
        self._earlier = len(self._outcomes)
        self._expected = expected

    def end_stage(self) -> None:
        """There were fewer than expected, if some had been run before."""
        self._expected = 0
        self._report_progress(len(self._outcomes))

    def summaries(self, episodes: Sequence[Episode]) -> list[Outcome]:
        """For each episode its summary, or why it failed. Each is saved the moment that it ends."""
        missing = {episode.key: episode for episode in episodes if episode.key not in self._outcomes}
        for key in list(missing):
            if self._store and missing[key].is_reusable and (record := self._store.find(key)):
                self._outcomes[key] = record["summary"]
                self.reused += 1
                del missing[key]
        total = len(self._outcomes) + len(missing)
        self._report_progress(total)
        for episode, outcome in self._workers.run(list(missing.values()), self._timeout):
            self._outcomes[episode.key] = outcome if isinstance(outcome, str) else self._keep(episode, outcome)
            self._report_progress(total)
        return [self._outcomes[episode.key] for episode in episodes]

    def _keep(self, episode: Episode, record: Record) -> Outcome:
        if unlike := [name for name, version in versions().items() if record["ran_on"][name] != version]:
            return f"its worker has another version of {', '.join(unlike)}"
        if self._store:
            self._store.save(episode.key, {"format_version": RECORD_FORMAT_VERSION, "inputs": episode.inputs, **record})
        return record["summary"]

    def _report_progress(self, total: int) -> None:
        if self._progress:
            self._progress(len(self._outcomes) - self._earlier, max(total - self._earlier, self._expected))
