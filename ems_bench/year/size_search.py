"""Finding the best size: screen all with a rule, try the best few with the policy, and confirm one over the year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import registry
from .baseline import Candidates
from .outcome import Setup
from .simulate import PieceFailedError, Simulation
from .sizes import SCREEN, TRIAL, YEAR, Size

_SCREEN_DAYS = 48  # A rule is quick, so the screen can afford a large sample.
# A planner is slow, so these limit how many sizes it runs.
_SIZES_PER_ROUND = 4
_USUAL_ROUNDS = 3
_MOST_ROUNDS = 8  # while the leader is beyond the limits
_MOST_CONFIRMED = 2  # The second is run only if the first breaks a limit over the year.


@dataclass(frozen=True)
class Search:
    simulation: Simulation
    policy: str
    settings: Mapping[str, Mapping[str, Any]]  # by policy
    screening_baseline: str | None  # None stands for the plant's usual baseline
    max_shed: float
    max_lhp: float
    max_insecure: float = 1.0

    def excess(self, size: Size, stage: str) -> float:
        """The sum of the shares by which a size lies beyond the limits. It is 0 within them.

        The screening rule's LHP says little about another policy's, so it does not count. Nor does the rule's
        insecure share, if the chosen policy secures the frequency.
        """
        figures = size.figures(stage)
        ran_chosen_policy = size.years[stage].setup.policy == self.policy
        excesses = [figures["shed_kwh"] / figures["demand_kwh"] - self.max_shed]
        if ran_chosen_policy:
            excesses.append(figures["lhp"] - self.max_lhp)
        if ran_chosen_policy or not self.settings[self.policy].get("secure_frequency"):
            excesses.append(figures.get("insecure_share", 0) - self.max_insecure)
        return float(sum(max(excess, 0) for excess in excesses))

    def is_within_limits(self, size: Size, stage: str) -> bool:
        return not self.excess(size, stage)

    def ranked(self, sizes: Sequence[Size], stage: str) -> list[Size]:
        """The sizes that have reached this stage: first those within the limits, from the cheapest."""
        reached = [size for size in sizes if stage in size.years]
        return sorted(reached, key=lambda size: (self.excess(size, stage), size.cost(stage)))

    def find(self, sizes: list[Size], trial_days: int) -> Size:
        """Run the three stages, and return the winner."""
        self._screen(sizes)
        self._try_the_best(sizes, trial_days)
        self._confirm(sizes)
        return self.ranked(sizes, YEAR)[0]

    def _screen(self, sizes: list[Size]) -> None:
        """Run all sizes with one policy: the chosen one if it is quick, and else the baseline of the middle size."""
        middle = sizes[len(sizes) // 2].system
        days = self.simulation.choose_days(middle, _SCREEN_DAYS)
        title = f"screening {len(sizes)} sizes"
        if registry.is_quick(self.policy):
            self._run(sizes, SCREEN, self.policy, days, title)
            return
        candidates = Candidates(middle, self.screening_baseline, self.settings)
        years = self.simulation.years("choosing the screen's policy", candidates.setups, days)
        while True:
            cheapest, _ = candidates.choose(years)
            try:
                self._run(sizes, SCREEN, cheapest.setup.policy, days, title)
                return
            except PieceFailedError:  # on another size, so the next cheapest rule takes over
                del years[cheapest.setup]
                if not years:
                    raise

    def _try_the_best(self, sizes: list[Size], day_count: int) -> None:
        """The first round tries the best of the screen, and each later one the leader's untried neighbours."""
        screened = self.ranked(sizes, SCREEN)
        is_quick = registry.is_quick(self.policy)
        days = None if is_quick else self.simulation.choose_days(screened[0].system, day_count)
        waiting = screened
        for round_number in range(1, _MOST_ROUNDS + 1):
            self._run(waiting[:_SIZES_PER_ROUND], TRIAL, self.policy, days, f"trying the best, round {round_number}")
            leader = self.ranked(sizes, TRIAL)[0]
            waiting = [size for size in screened if TRIAL not in size.years and size.is_next_to(leader)]
            if not waiting or (round_number >= _USUAL_ROUNDS and self.is_within_limits(leader, TRIAL)):
                return

    def _confirm(self, sizes: list[Size]) -> None:
        leader, *others = self.ranked(sizes, TRIAL)[:_MOST_CONFIRMED]
        runners_up = [size for size in others if self.is_within_limits(size, TRIAL)]
        for size in [leader, *runners_up]:
            self._run([size], YEAR, self.policy, None, "confirming over the year")
            if self.is_within_limits(size, YEAR):
                return

    def _run(self, sizes: Sequence[Size], stage: str, policy: str, days: list[int] | None, title: str) -> None:
        setups = [Setup(size.system, policy, self.settings[policy]) for size in sizes]
        years = self.simulation.years(title, setups, days)
        for size, setup in zip(sizes, setups, strict=True):
            size.years[stage] = years[setup]
