"""Sharing out the days of several cases' years among the runner's workers."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from microgrid_env import System

from ..running.episode import Record
from ..running.runner import Runner
from ..summary import deliverable_kwh
from .balance import balance_of, year_env
from .outcome import Case, Year
from .pieces import Piece
from .span import Span

StageProgress = Callable[[str, int, int], None]  # what is being run, its pieces that have ended, and all of them

_PIECES, _PIECE_DAYS = 24, 4  # at most so many, however many workers there are, and of about so many days at least
_SAMPLED_PER_PIECE = 3  # days, unless the policy is a rule
# A warm-up lasts at least so long, and so many times what the stores hold of the mean demand.
_LEAST_WARM_UP_HOURS, _WARM_UP_FILLS = 8, 4
_MOST_WARM_UP_HOURS, _MOST_FOR_A_RULE = 48, 14 * 24
_MOST_MISMATCH = 0.0015  # of the year's cost: the worth of the energy that may appear or vanish between pieces


def _warm_up_hours(system: System) -> float:
    held_kwh = deliverable_kwh(system, [b.soc_max - b.soc_min for b in system.batteries])
    return max(_LEAST_WARM_UP_HOURS, _WARM_UP_FILLS * held_kwh / system.mean_demand_kw)


@dataclass(frozen=True)
class Simulation:
    runner: Runner
    span: Span
    seed: int
    progress: StageProgress | None = None
    split: bool = True

    def choose_days(self, system: System, count: int | None) -> list[int] | None:
        """One at random from each of `count` equal groups, ranked by the generators' energy. None means all."""
        whole = self.span.whole_days
        if count is None or count >= len(whole):
            return None
        energy = balance_of(year_env(system, self.span, self.seed), self.span).by_day[whole, 1]
        ranked, rng = whole[np.argsort(energy, kind="stable")], np.random.default_rng(self.seed)
        edges = np.linspace(0, len(ranked), count + 1).round().astype(int)
        return sorted(ranked[rng.integers(edges[:-1], edges[1:])].tolist())

    def years(self, stage: str, cases: Sequence[Case], days: list[int] | None = None) -> list[Year]:
        """From these days, or from all."""
        if days is not None:
            pieces = {case: self._sampled(case, days) for case in cases}
            self._begin(stage, sum(map(len, pieces.values())))
            years = self._side_by_side(pieces)
        else:
            years = self._whole(stage, cases)
        self.runner.end_stage()
        return [years[case] for case in cases]

    def _whole(self, stage: str, cases: Sequence[Case]) -> dict[Case, Year]:
        count = len(self.span.days)
        stretches = [own.tolist() for own in np.array_split(np.arange(count), min(-(-count // _PIECE_DAYS), _PIECES))]
        self._begin(stage, len(cases) * len(stretches))
        hours = {case: _warm_up_hours(case.system) for case in cases}
        split = [case for case in cases if self.split and not case.is_a_rule and hours[case] <= _MOST_WARM_UP_HOURS]
        years = self._side_by_side(
            {case: [self._piece(case, [own], warm_up_hours=hours[case]) for own in stretches] for case in split}
        )
        years = {case: year for case, year in years.items() if _pieces_meet(year)}
        return years | self._in_turn([case for case in cases if case not in years], stretches)

    def _begin(self, stage: str, pieces: int) -> None:
        self.runner.begin_stage(functools.partial(self.progress, stage) if self.progress else None, pieces)

    def _piece(self, case: Case, stretches: list[list[int]], **start: Any) -> Piece:
        return Piece(case.system, case.policy, case.settings, self.seed, span=self.span, stretches=stretches, **start)

    def _sampled(self, case: Case, days: list[int]) -> list[Piece]:
        size = len(days) if case.is_a_rule else _SAMPLED_PER_PIECE
        hours = min(_warm_up_hours(case.system), _MOST_FOR_A_RULE if case.is_a_rule else _MOST_WARM_UP_HOURS)
        groups = [[[day] for day in days[i : i + size]] for i in range(0, len(days), size)]
        return [self._piece(case, own, warm_up_hours=hours) for own in groups]

    def _side_by_side(self, pieces: dict[Case, list[Piece]]) -> dict[Case, Year]:
        # Quick and slow cases take turns, so that the time left can be told from the pace.
        self._run([piece for turn in zip_longest(*pieces.values()) for piece in turn if piece])
        return {case: Year(case, self.span, self.seed, self._run(own)) for case, own in pieces.items()}

    def _in_turn(self, cases: list[Case], stretches: list[list[int]]) -> dict[Case, Year]:
        """Each piece takes over the plant from the one before."""
        ended: dict[Case, list[Record]] = {case: [] for case in cases}
        for stretch in stretches:
            pieces = [
                self._piece(case, [stretch], plant=own[-1]["plant"] if own else None) for case, own in ended.items()
            ]
            for own, record in zip(ended.values(), self._run(pieces), strict=True):
                own.append(record)
        return {case: Year(case, self.span, self.seed, own) for case, own in ended.items()}

    def _run(self, pieces: list[Piece]) -> list[Record]:
        records = []
        for piece, outcome in zip(pieces, self.runner.summaries(pieces), strict=True):
            if isinstance(outcome, str):
                date = self.span.days["date"][piece.stretches[0][0]]
                raise PieceFailedError(f"{piece.policy} failed in the days from {date:%Y-%m-%d}: {outcome}")
            records.append(outcome)
        return records


class PieceFailedError(RuntimeError):
    pass


def _pieces_meet(year: Year) -> bool:
    """Whether the warm-ups brought the stores to about the charge at which the pieces before them ended."""
    system, ends = year.case.system, pairwise(year.pieces)
    gained_kwh = sum(deliverable_kwh(system, np.subtract(new["first_soc"], old["last_soc"])) for old, new in ends)
    cost = year.days[["thermal_cost", "degradation_cost", "shedding_cost"]].to_numpy().sum()
    return bool(abs(gained_kwh) * system.settlement_price_per_kwh <= _MOST_MISMATCH * cost)
