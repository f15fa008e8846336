"""Running a policy at one setting after another, until its LHP meets the target."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist, fmean
from typing import Any

from microgrid_env import InputError, System, load_system
from microgrid_env.days.calendar import TEST_SEEDS, TRAINING_SEEDS, Calendar
from microgrid_env.loading import Site
from microgrid_env.plant.simulator import count_steps
from microgrid_env.settings.plain import plain

from ..policies import registry
from ..policies.factories import EXEC
from ..policies.failures import EpisodeError
from ..policies.naming import GivenPolicy, Names
from ..running.episode import Episode
from ..running.runner import Progress, Runner, has_workers
from .tuning import MOST_RUNS, Knob, best_setting, next_setting, reaches

Day = tuple[int, str | None]  # a seed, and a start

# A setting that sheds this much more of the demand than a lower one does lowers the LHP only by shedding load.
WRECKING_SHARE = 0.002
_NOTED_SHEDDING = 0.001  # of demand: the message mentions any more
_FIRST_GUESS = 0.85  # of the epsilon that a Gaussian would need, as the first to try
_HIGHEST_EPSILON = 8.0  # Hardly any fluctuation is larger, in standard deviations.
_RANGE_LEFT = 5e-4  # The highest derating stays this far below the one that leaves no generator a power range.
_OF_EACH_RUN = ("lhp", "shed_kwh", "fallbacks")
MOST_DAYS = 10_000
_OF_STUDIES = range(TEST_SEEDS.start, TRAINING_SEEDS.start)  # the seeds of their test days


def knob_of(policy: str, system: System, target: float) -> Knob:
    """The setting by which this policy is tuned, with its range and a first guess for the target."""
    if isinstance(target, bool) or not isinstance(target, float) or not 0 < target < 1:
        raise InputError(f"lhp: should be a fraction between 0 and 1, such as 0.05 for 5%, got {target!r}")
    settings = registry.settings_of(policy)
    if "epsilon" in settings:
        gaussian_epsilon = NormalDist().inv_cdf(1 - target / 2)
        return Knob("epsilon", first=round(_FIRST_GUESS * gaussian_epsilon, 2), highest=_HIGHEST_EPSILON, decimals=3)
    if "derating" in settings:
        half_ranges = [(1 - generator.min_kw / generator.max_kw) / 2 for generator in system.generators]
        highest = max(max(half_ranges, default=0.5) - _RANGE_LEFT, 0)
        return Knob("derating", first=round(highest / 3, 2), highest=round(highest, 4), decimals=4)
    advice = "; put {epsilon} or {derating} in its command" if policy.startswith(EXEC) else ""
    raise InputError(f"policy {policy} has neither epsilon nor derating, so it cannot be calibrated{advice}")


@dataclass(eq=False)
class Calibration:
    """One policy's search on one site. Its targets are taken in turn, and each uses the runs of the others."""

    system: System
    policy: str
    settings: Mapping[str, Any]
    targets: Sequence[float]
    days: Sequence[Day]
    hours: float
    reuse: bool = True
    runs: dict[float, list[dict[str, Any]]] = field(default_factory=dict)  # each day's summary, by setting
    results: dict[float, dict[str, Any]] = field(default_factory=dict)  # by target
    failure: str | None = None
    _runs_before: int = 0  # those made for the targets that are settled

    def __post_init__(self) -> None:
        knobs = [knob_of(self.policy, self.system, target) for target in self.targets]  # This checks every target.
        self.knob = knobs[0]
        if self.knob.name in self.settings:
            raise InputError(f"policy {self.policy}: give either lhp or {self.knob.name}, not both")

    def wanted(self) -> float | None:
        """The setting to run next, or None when all targets are settled."""
        if self.failure:
            return None
        shedding_from = self._least_that_sheds()
        tried = {setting: self._mean(setting, "lhp") for setting in self.runs if setting < shedding_from}
        halfway_to_shedding = round((max(tried, default=0) + shedding_from) / 2, self.knob.decimals)
        knob = self.knob._replace(highest=min(halfway_to_shedding, self.knob.highest))
        for target in self.targets:
            if target in self.results:
                continue
            setting = next_setting(knob, tried, target)
            has_runs_left = len(self.runs) - self._runs_before < MOST_RUNS
            if setting is not None and setting not in self.runs and has_runs_left:
                return setting
            self.results[target] = self._result(tried, target)
            self._runs_before = len(self.runs)
        return None

    def _mean(self, setting: float, key: str) -> float:
        return fmean(day[key] for day in self.runs[setting])

    def _shed_share(self, setting: float) -> float:
        return self._mean(setting, "shed_kwh") / max(self._mean(setting, "demand_kwh"), 1e-9)

    def _least_that_sheds(self) -> float:
        """The least setting tried that sheds clearly more than a lower one, or infinity. From there on none counts."""
        least_share = math.inf
        for setting in sorted(self.runs):
            share = self._shed_share(setting)
            if share > least_share + WRECKING_SHARE:
                return setting
            least_share = min(least_share, share)
        return math.inf

    def episodes(self, setting: float) -> list[Episode]:
        settings = {**self.settings, self.knob.name: setting}
        return [
            Episode(self.system, self.policy, settings, seed, start, self.hours, self.reuse)
            for seed, start in self.days
        ]

    def _result(self, tried: Mapping[float, float], target: float) -> dict[str, Any]:
        setting = best_setting(tried, target)
        numbers = [key for key, value in self.runs[setting][0].items() if isinstance(value, int | float)]
        return {
            **{key: self._mean(setting, key) for key in numbers if key not in ("seed", "format_version")},
            "policy": str(self.policy),
            "target_lhp": target,
            "reached": reaches(tried[setting], target),
            self.knob.name: setting,
            "message": self._message(setting, tried[setting], target),
            "runs": [
                {self.knob.name: run} | {key: self._mean(run, key) for key in _OF_EACH_RUN if key in numbers}
                for run in self.runs
            ],
        }

    def _message(self, setting: float, lhp: float, target: float) -> str:
        chosen = f"{self.knob.name} = {setting:g}"
        if reaches(lhp, target):
            message = f"{chosen} gives an LHP of {lhp:.2%}, for a target of {target:.2%}."
        elif lhp > target:
            message = f"An LHP of {target:.2%} is out of reach. The best reached is {lhp:.2%}, at {chosen}."
        else:
            message = f"No setting tried gives an LHP near {target:.2%}. {chosen} gives less: {lhp:.2%}."
        if (share := self._shed_share(setting)) > _NOTED_SHEDDING:
            message += f" It sheds {share:.1%} of the load."
        shedding_from = self._least_that_sheds()
        if not reaches(lhp, target) and shedding_from < math.inf:
            share = self._shed_share(shedding_from)
            message += f" From {shedding_from:g} on, settings are left out: that one sheds {share:.1%} of the load."
        return message


def run_calibrations(calibrations: Sequence[Calibration], runner: Runner) -> None:
    """Advance all searches side by side, so that every worker has something to do."""
    while wanted := [(search, setting) for search in calibrations if (setting := search.wanted()) is not None]:
        runner.summaries([episode for search, setting in wanted for episode in search.episodes(setting)])
        for search, setting in wanted:
            outcomes = runner.summaries(search.episodes(setting))
            if failures := [outcome for outcome in outcomes if isinstance(outcome, str)]:
                search.failure = f"calibration failed at {search.knob.name} = {setting:g}: {failures[0]}"
            else:
                search.runs[setting] = [outcome for outcome in outcomes if not isinstance(outcome, str)]


def calibration_seeds(system: System, hours: float, count: int, first: int = 0) -> list[int]:
    """So many seeds from the first on, without those of test days, unless the site's data has no other day."""
    calendar = Calendar(system, count_steps(hours))
    seeds = (seed for seed in itertools.count(first) if seed not in _OF_STUDIES)
    if all(map(calendar.is_test_day, range(calendar.count_days() or 1))):
        return list(itertools.islice(seeds, count))
    return list(itertools.islice(itertools.filterfalse(calendar.is_test_day, seeds), count))


def calibrate(
    policy: GivenPolicy,
    site: Site,
    lhp: float,
    *,
    seeds: Sequence[int] | None = None,
    start: str | None = None,
    hours: float = 24,
    workers: int | None = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Find the ``epsilon`` or ``derating`` at which a policy's mean limit-hit probability is on target.

    Args:
        policy: A name, or a factory that takes the system and one of those two keywords.
        site: ``"klfn"``, ``"cigre"``, a site file or a ``System``.
        lhp: The target, as a share of all seconds.
        seeds: The days to tune on. The default is the first seed whose day is no test day.
        start: Where to begin in measured data, in local time.
        hours: The length of each episode.
        workers: The number of processes. With 0, episodes run in this one, and with None there is one for each core.
        progress: Is called with the number of episodes that have ended, and the number that are known so far.

    Returns:
        That setting, whether the target was ``reached``, a ``message``, every run, the ``seeds``, and the means of the
        summaries.

    Example:
        >>> from ems_bench import calibrate
        >>> epsilon = calibrate("r-agc", "klfn", 0.05, hours=0.25)["epsilon"]
    """
    system = load_system(site)
    lhp, hours = plain(lhp), plain(hours)
    if seeds is None:
        seeds = [0] if start else calibration_seeds(system, hours, 1)
    if not 1 <= len(seeds) <= MOST_DAYS:
        raise InputError(f"seeds: should name at least one day, and at most {MOST_DAYS:,}; got {len(seeds):,}")
    seeds = plain(list(seeds))
    Calendar(system, count_steps(hours)).choose(start, seeds[0])
    name = Names(has_workers(workers)).of(policy)
    search = Calibration(system, name, {}, [lhp], [(seed, start) for seed in seeds], hours)
    with Runner(None, workers, progress=progress) as runner:
        run_calibrations([search], runner)
    if search.failure:
        raise EpisodeError(search.failure)
    return search.results[lhp] | {"seeds": seeds}
