"""Running a policy at one setting after another, until its LHP meets the target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist, fmean
from typing import Any

from microgrid_env import InputError, System, load_system
from microgrid_env.interface import Calendar, Site, count_steps

from .. import registry
from ..running.episode import Episode
from ..running.runner import Progress, Runner
from .tuning import MOST_RUNS, Knob, best_setting, next_setting, reaches

Day = tuple[int, str | None]  # a seed, and a start

WRECKING_SHARE = 0.002  # of demand
MOST_DAYS = 10_000


def knob_of(policy: str, system: System, target: float) -> Knob:
    if isinstance(target, bool) or not isinstance(target, float) or not 0 < target < 1:
        raise InputError(f"lhp: should be a fraction between 0 and 1, such as 0.05 for 5%, got {target!r}")
    settings = registry.settings_of(policy)
    if "epsilon" in settings:  # a Gaussian would leave this many standard deviations that often
        return Knob("epsilon", round(0.85 * NormalDist().inv_cdf(1 - target / 2), 2), 8.0, 3)
    if "derating" in settings:  # beyond the highest, no generator has a power range left
        highest = max(((1 - g.min_kw / g.max_kw) / 2 for g in system.generators), default=0.5) - 5e-4
        return Knob("derating", round(max(highest, 0) / 3, 2), round(max(highest, 0), 4), 4)
    raise InputError(f"policy {policy} has neither epsilon nor derating, so it cannot be calibrated")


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
    _runs_before: int = 0

    def __post_init__(self) -> None:
        self.knob = [knob_of(self.policy, self.system, target) for target in self.targets][0]  # noqa: RUF015
        if self.knob.name in self.settings:
            raise InputError(f"policy {self.policy}: give either lhp or {self.knob.name}, not both")

    def wanted(self) -> float | None:
        """The setting to run next, or None when all targets are settled."""
        wrecking = self._wrecking()
        tried = {setting: self._mean(setting, "lhp") for setting in self.runs if setting < wrecking}
        highest = min(round((max(tried, default=0) + wrecking) / 2, self.knob.decimals), self.knob.highest)
        for target in self.targets:
            if target not in self.results and not self.failure:
                setting = next_setting(self.knob._replace(highest=highest), tried, target)
                if setting is not None and setting not in self.runs and len(self.runs) - self._runs_before < MOST_RUNS:
                    return setting
                self.results[target], self._runs_before = self._result(tried, target), len(self.runs)
        return None

    def _mean(self, setting: float, key: str) -> float:
        return fmean(day[key] for day in self.runs[setting])

    def _wrecking(self) -> float:
        """The least setting tried that sheds clearly more than a lower one. It buys its LHP with the supply."""
        least = math.inf
        for setting in sorted(self.runs):
            share = self._mean(setting, "shed_kwh") / max(self._mean(setting, "demand_kwh"), 1e-9)
            if share > least + WRECKING_SHARE:
                return setting
            least = min(least, share)
        return math.inf

    def episodes(self, setting: float) -> list[Episode]:
        settings = {**self.settings, self.knob.name: setting}
        return [
            Episode(self.system, self.policy, settings, seed, start, self.hours, self.reuse)
            for seed, start in self.days
        ]

    def _result(self, tried: Mapping[float, float], target: float) -> dict[str, Any]:
        name, setting = self.knob.name, best_setting(tried, target)
        lhp, days = tried[setting], self.runs[setting]
        means = {key: fmean(day[key] for day in days) for key in days[0] if isinstance(days[0][key], int | float)}
        if reaches(lhp, target):
            message = f"{name} = {setting:g} gives an LHP of {lhp:.2%}, for a target of {target:.2%}."
        elif lhp > target:
            message = f"An LHP of {target:.2%} is out of reach. The best reached is {lhp:.2%}, at {name} = {setting:g}."
        else:
            message = f"No setting tried gives an LHP near {target:.2%}. {name} = {setting:g} gives less: {lhp:.2%}."
        if means["shed_kwh"] > 0.001 * means["demand_kwh"]:
            message += f" It sheds {means['shed_kwh'] / means['demand_kwh']:.1%} of the load."
        if not reaches(lhp, target) and (wrecking := self._wrecking()) < math.inf:
            share = self._mean(wrecking, "shed_kwh") / self._mean(wrecking, "demand_kwh")
            message += f" From {wrecking:g} on, settings are left out: that one sheds {share:.1%} of the load."
        return {
            **{key: value for key, value in means.items() if key not in ("seed", "format_version")},
            "policy": self.policy,
            "target_lhp": target,
            "reached": reaches(lhp, target),
            name: setting,
            "message": message,
            "runs": [{name: own} | {key: self._mean(own, key) for key in ("lhp", "shed_kwh")} for own in self.runs],
        }


def run_calibrations(calibrations: Sequence[Calibration], runner: Runner) -> None:
    """Advance all searches side by side, so that every worker has something to do."""
    while wanted := [(own, setting) for own in calibrations if (setting := own.wanted()) is not None]:
        runner.summaries([episode for own, setting in wanted for episode in own.episodes(setting)])
        for own, setting in wanted:
            outcomes = runner.summaries(own.episodes(setting))
            if failures := [outcome for outcome in outcomes if isinstance(outcome, str)]:
                own.failure = f"calibration failed at {own.knob.name} = {setting:g}: {failures[0]}"
            else:
                own.runs[setting] = [outcome for outcome in outcomes if not isinstance(outcome, str)]


def calibrate(
    policy: str,
    site: Site,
    lhp: float,
    *,
    seeds: Sequence[int] = (0,),
    start: str | None = None,
    hours: float = 24,
    workers: int | None = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Find the `epsilon` or `derating` at which the named policy's mean LHP over the seeds' days is `lhp`.

    The result has that setting, `reached`, a `message`, every run, and the means of the days' summaries.
    """
    system = load_system(site)
    if not 1 <= len(seeds) <= MOST_DAYS:
        raise InputError(f"seeds: should name at least one day, and at most {MOST_DAYS:,}; got {len(seeds):,}")
    Calendar(system, count_steps(hours)).choose(start, seeds[0])
    search = Calibration(system, policy, {}, [lhp], [(seed, start) for seed in seeds], hours)
    with Runner(None, workers, progress=progress) as runner:
        run_calibrations([search], runner)
    if search.failure:
        raise RuntimeError(search.failure)
    return search.results[lhp]
