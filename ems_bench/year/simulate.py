"""Cutting the years of several setups into pieces, and sharing those out among the runner's workers."""

import functools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from microgrid_env import System

from ..episodes.summary import deliverable_kwh
from ..running.episode import Record
from ..running.runner import Runner
from .outcome import Setup, Year
from .pieces import Piece
from .repetition import Run, closed_cycle, cost_of, is_slight, mean_run
from .sample import Sample
from .span import Span

logger = logging.getLogger("ems_bench")

StageProgress = Callable[[str, int, int], None]  # what is being run, its pieces that have ended, and all of them

# The cuts never depend on the number of workers, so that the results do not either.
_MOST_PIECES = 24
_PIECE_DAYS = 4  # Shorter pieces would spend much of their time warming up.
_SAMPLED_DAYS_PER_PIECE = 3  # for a planner; a rule runs its whole sample in one piece

# A warm-up must outlast the memory of its guessed start: the generators' minimum times, and the stores' charge.
_LEAST_WARM_UP_HOURS = 8
_WARM_UP_FILLS = 4  # times the hours of mean demand that the stores hold
_MOST_WARM_UP_HOURS = 48  # With longer ones, splitting a planner's year saves too little.
_MOST_WARM_UP_HOURS_OF_A_RULE = 14 * 24

# Short data is run at most so many days in all to settle the stores' charge, but any data twice.
_MOST_REPEATED_DAYS, _MOST_REPEATED_DAYS_OF_A_RULE = 30, 365


class PieceFailedError(RuntimeError):
    """A policy failed in some days, so there is no year."""


def _warm_up_hours(system: System) -> float:
    held_kwh = deliverable_kwh(system, [battery.soc_max - battery.soc_min for battery in system.batteries])
    return max(_LEAST_WARM_UP_HOURS, _WARM_UP_FILLS * held_kwh / system.mean_demand_kw)


@dataclass(frozen=True)
class Simulation:
    runner: Runner
    span: Span
    seed: int
    progress: StageProgress | None = None
    split: bool = True

    def years(self, stage: str, setups: Sequence[Setup], sample: Sample | None = None) -> dict[Setup, Year]:
        """Each setup's year, from a sample of days or else from all. `stage` names the work in the progress.

        A setup that may fail, and does, has no year.
        """
        years = self._whole_years(stage, setups) if sample is None else self._sampled_years(stage, setups, sample)
        self.runner.end_stage()
        return years

    def _whole_years(self, stage: str, setups: Sequence[Setup]) -> dict[Setup, Year]:
        """A year's pieces run in parallel where warm-ups can stand for the days before them, and else in turn."""
        day_count = len(self.span.days)
        piece_count = min(math.ceil(day_count / _PIECE_DAYS), _MOST_PIECES)
        stretches = [days.tolist() for days in np.array_split(np.arange(day_count), piece_count)]
        self.begin(stage, len(setups) * len(stretches))
        pieces = {}
        for setup in setups:
            hours = _warm_up_hours(setup.system)
            if self.split and not setup.is_quick and hours <= _MOST_WARM_UP_HOURS:
                pieces[setup] = [self._piece(setup, [stretch], warm_up_hours=hours) for stretch in stretches]
        years = {setup: year for setup, year in self._in_parallel(pieces).items() if _pieces_meet(year)}
        years |= self._in_turn([setup for setup in setups if setup not in years], stretches)
        return self._as_repeated(years, stretches)

    def _sampled_years(self, stage: str, setups: Sequence[Setup], sample: Sample) -> dict[Setup, Year]:
        pieces = {setup: self._sampled_pieces(setup, sample.days) for setup in setups}
        self.begin(stage, sum(map(len, pieces.values())))
        years = self._in_parallel(pieces)
        return {setup: replace(year, peak_days=tuple(sample.peak_days)) for setup, year in years.items()}

    def _sampled_pieces(self, setup: Setup, days: list[int]) -> list[Piece]:
        """Each sampled day is a stretch with a warm-up. The first piece brings the balance for the regression."""
        per_piece = len(days) if setup.is_quick else _SAMPLED_DAYS_PER_PIECE
        most_hours = _MOST_WARM_UP_HOURS_OF_A_RULE if setup.is_quick else _MOST_WARM_UP_HOURS
        hours = min(_warm_up_hours(setup.system), most_hours)
        stretches = [[day] for day in days]
        options = {"warm_up_hours": hours, "repeats": bool(setup.system.economics)}
        return [
            self._piece(setup, stretches[first : first + per_piece], with_balance=first == 0, **options)
            for first in range(0, len(days), per_piece)
        ]

    def begin(self, stage: str, piece_count: int) -> None:
        self.runner.begin_stage(functools.partial(self.progress, stage) if self.progress else None, piece_count)

    def _piece(self, setup: Setup, stretches: list[list[int]], **options: Any) -> Piece:
        return Piece(
            setup.system, setup.policy, setup.settings, self.seed, span=self.span, stretches=stretches, **options
        )

    def _in_parallel(self, pieces: dict[Setup, list[Piece]]) -> dict[Setup, Year]:
        # Quick and slow setups alternate, so that the pace tells the time left. The runner keeps what has ended.
        self.runner.summaries([piece for turn in zip_longest(*pieces.values()) for piece in turn if piece])
        records = {setup: self._records(setup, pieces[setup]) for setup in pieces}
        return {setup: Year(setup, self.span, self.seed, records[setup]) for setup in pieces if records[setup]}

    def _in_turn(self, setups: list[Setup], stretches: list[list[int]]) -> dict[Setup, Year]:
        """Each piece begins in the state in which the one before ended. Only the setups run in parallel."""
        records: dict[Setup, list[Record]] = {setup: [] for setup in setups}
        for stretch in stretches:
            latest = self._next_pieces(records, stretch)
            records = {setup: [*records[setup], record] for setup, record in latest.items()}
        return {setup: Year(setup, self.span, self.seed, records[setup]) for setup in records}

    def _as_repeated(self, years: dict[Setup, Year], stretches: list[list[int]]) -> dict[Setup, Year]:
        """Run a project's data again and again, until some runs in a row end as they began.

        The year is the mean of those runs or, if there are none in time, of the later half of all.
        """
        runs = {setup: [year.pieces] for setup, year in years.items()}

        def cycle_of(setup: Setup) -> Sequence[Run]:
            return closed_cycle(setup.system, runs[setup], is_short=bool(self.span.missing_months))

        def goes_on(setup: Setup) -> bool:
            most_days = _MOST_REPEATED_DAYS_OF_A_RULE if setup.is_quick else _MOST_REPEATED_DAYS
            has_time = len(runs[setup]) < max(2, most_days / len(self.span.days))
            return bool(setup.system.economics) and has_time and not cycle_of(setup)

        if unsettled := list(filter(goes_on, runs)):
            self.begin("again, from the state at the end", len(unsettled) * len(stretches))
        while unsettled:
            again = self._run_again({setup: runs[setup][-1] for setup in unsettled}, stretches)
            for setup in unsettled:
                if setup in again:
                    runs[setup].append(again[setup])
                else:
                    del runs[setup]
            unsettled = list(filter(goes_on, again))
        kept = {setup: cycle_of(setup) or found[len(found) // 2 :] for setup, found in runs.items()}
        return {setup: replace(years[setup], pieces=mean_run(kept[setup])) for setup in kept}

    def _run_again(self, last_runs: Mapping[Setup, Run], stretches: list[list[int]]) -> dict[Setup, Run]:
        """From the end of each last run. Once the charge meets that run's, its remaining pieces serve again."""
        runs = {setup: list(run) for setup, run in last_runs.items()}
        apart = list(runs)
        for number, stretch in enumerate(stretches):
            latest = self._next_pieces({setup: [runs[setup][number - 1]] for setup in apart}, stretch)
            for setup in set(apart) - set(latest):
                del runs[setup]
            apart = []
            for setup, record in latest.items():
                gap = np.subtract(record["last_soc"], last_runs[setup][number]["last_soc"])
                if not is_slight(setup.system, gap, cost_of(last_runs[setup])):
                    apart.append(setup)
                runs[setup][number] = record
        return runs

    def _next_pieces(self, earlier: Mapping[Setup, list[Record]], stretch: list[int]) -> dict[Setup, Record]:
        """Run this stretch for each setup, from the end of its last earlier record, if any."""
        pieces = {
            setup: self._piece(setup, [stretch], saved_state=records[-1]["plant"] if records else None)
            for setup, records in earlier.items()
        }
        self.runner.summaries(list(pieces.values()))
        return {setup: record for setup, piece in pieces.items() for record in self._records(setup, [piece])}

    def _records(self, setup: Setup, pieces: list[Piece]) -> list[Record]:
        """What a setup's pieces returned. There is nothing if one failed and the setup may."""
        records = []
        for piece, outcome in zip(pieces, self.runner.summaries(pieces), strict=True):
            if isinstance(outcome, str):
                date = self.span.days["date"][piece.stretches[0][0]]
                failure = f"{piece.policy} failed in the days from {date:%Y-%m-%d}: {outcome}"
                if not setup.may_fail:
                    raise PieceFailedError(failure)
                logger.warning("%s. The run goes on without it.", failure)
                return []
            records.append(outcome)
        return records


def _pieces_meet(year: Year) -> bool:
    """Whether the warm-ups brought the stores to about the charge at which the pieces before them ended."""
    first_socs, last_socs = (np.array([piece[key] for piece in year.pieces]) for key in ("first_soc", "last_soc"))
    return is_slight(year.setup.system, (first_socs[1:] - last_socs[:-1]).sum(axis=0), cost_of(year.pieces))
