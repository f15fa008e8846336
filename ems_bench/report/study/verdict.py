"""What a study says of one site, in plain sentences."""

import math
from statistics import fmean

from microgrid_env.plant.simulator import count_steps

from ...episodes.summary import YEAR_HOURS
from ...policies.baseline import CHEAPEST, STAND_IN
from ...running.episode import Record
from ...study.index import case_name, contenders
from ...study.results import StudyResult
from .. import words
from .names import case_text, variant_text

# An LHP is clearly higher than another if it is higher both by this much and by this factor.
_CLEAR_LHP_GAP = 0.01
_CLEAR_LHP_FACTOR = 1.5
_ROUNDING = 1e-9  # of a cost


class Verdict:
    """The cheapest case at the strictest target, against its baseline or, if it is that, the next cheapest case."""

    def __init__(self, result: StudyResult, site: str) -> None:
        self._result = result
        self._to_a_year = YEAR_HOURS / result.index["hours"]
        self.cases = [case for case in result.cases if case["site"] == site and case["episodes"]]
        self.table = result.table[(result.table["site"] == site) & (result.table["days"] > 0)]
        self._means = self.table.set_index("case")
        self.best, *self._runners_up = sorted(contenders(self.cases), key=self._cost)
        self._rival = self._baseline_apart_from(self.best) or next(iter(self._runners_up), None)
        self._lead = self._saving(self.best, self._rival)
        self.summary = result.summaries(self.best)[0]

    def _baseline_apart_from(self, case: Record) -> Record | None:
        """The case that runs this one's baseline, unless it is the same."""
        baseline = self._result.baseline_of(case)["case"]
        return None if baseline == case else baseline

    def _mean(self, case: Record, key: str) -> float:
        return fmean(summary[key] for summary in self._result.summaries(case))

    def _cost(self, case: Record) -> float:
        return self._mean(case, "adjusted_cost")

    def _saving(self, case: Record, other: Record | None) -> Record | None:
        """In a year. There is none if the two have no day in common."""
        if other is None:
            return None
        found = self._result.difference(case, other)
        if math.isnan(found["difference"]):
            return None
        # A saving is the negative of a difference in cost, so the ends of the interval change places.
        low, high = (None if math.isnan(end) else -self._to_a_year * end for end in (found["high"], found["low"]))
        share = None if math.isnan(found["relative_difference"]) else -found["relative_difference"]
        return {"value": -self._to_a_year * found["difference"], "low": low, "high": high, "share": share}

    def savings(self) -> tuple[str, dict[str, Record]]:
        """What the cases are set against, and each one's saving. If all are baselines, that is the second cheapest."""
        others = [self._baseline_apart_from(case) for case in self.cases]
        if not any(others):
            others = [None if case is self._rival else self._rival for case in self.cases]
        pairs = [(case, other) for case, other in zip(self.cases, others, strict=True) if other]
        names = {case_text(other) for _, other in pairs}
        against = names.pop() if len(names) == 1 else "the baseline on the same plant"
        return against, {case_text(case): saving for case, other in pairs if (saving := self._saving(case, other))}

    def answer(self) -> str:
        """It names a winner only if that is clearly cheaper than every other case."""
        currency, site = self.summary["currency"], self.summary["site"]
        cost = f"{words.rough(self._to_a_year * self._mean(self.best, 'adjusted_cost'))} {currency} a year"
        level = [case for case in self._runners_up if not _is_clear(self._saving(self.best, case))]
        if level:
            others = f"“{case_text(level[0])}”" if len(level) == 1 else f"{len(level)} other options"
            text = f"At {site}, no option is clearly the cheapest. "
            text += f"These days cannot tell “{case_text(self.best)}”, at {cost}, from {others}."
        else:
            text = f"At {site}, {_named(self.best)} {'costs least to run:' if self._runners_up else 'costs'} {cost}."
        if self._rival and self._lead and self._rival not in level:
            text += " The first costs" if level else " That is"
            text += f" {words.saving_text(self._lead, currency)} than {_named(self._rival)}"
            text += "." if _is_clear(self._lead) else ", which may be chance."
        return text

    def baseline(self) -> str:
        """Which policy is the baseline, and why."""
        plant = self._result.baseline_of(self.best)
        if plant["baseline_reason"] == STAND_IN:
            text = "An earlier release ran this study, with no baseline, so savings are measured against"
            return f"{text} “{case_text(plant['case'])}”. Run it again to get one."
        if plant["case"] is None:
            failed = "Every simple rule" if plant["baseline_reason"] == CHEAPEST else "The baseline"
            return f"{failed} failed, so the options are only compared with each other."
        text = words.baseline_text(plant, case_text(plant["case"] | {"variant": ""}))
        if plant["case"] == self.best and self._rival:
            text += " No other option costs less than the baseline."
        if len({case["variant"] for case in self.cases}) > 1:
            text += " Each variant of the plant is set against its own baseline."
            baselines = [self._result.baseline_of(case)["case"] for case in self.cases]
            cheapest = min(filter(None, baselines), key=self._cost)
            if self._cost(cheapest) < self._cost(self.best):
                text += f" The baseline “{case_text(cheapest)}” costs less than every option."
        return text

    def variants(self) -> list[str]:
        """What the best variant of the plant is worth under the best policy, which no saving shows."""
        keys = ("label", "given", "target_lhp")
        same_policy = (case for case in self._runners_up if all(case[key] == self.best[key] for key in keys))
        second = next(same_policy, None)
        saving = self._saving(self.best, second)
        if second is None or second is self._rival or not _is_clear(saving):
            return []
        assert saving
        next_best = variant_text(second["variant"])
        less = words.saving_text(saving, self.summary["currency"])
        return [f"Under the same policy, this variant costs {less} a year than the next best, {next_best}."]

    def supply(self) -> str:
        shed_kwh, demand_kwh = (self._to_a_year * self._mean(self.best, key) for key in ("shed_kwh", "demand_kwh"))
        lhp = self._mean(self.best, "lhp")
        text = words.supply_text(shed_kwh, demand_kwh, lhp)
        if not (self._rival and self._lead):
            return text
        rival_lhp = self._mean(self._rival, "lhp")
        text += f" The other's is {words.percent(rival_lhp)}"
        if self._lead["value"] > 0 and lhp > max(rival_lhp + _CLEAR_LHP_GAP, rival_lhp * _CLEAR_LHP_FACTOR):
            text += ", so some of the saving comes from taking more risk"
        return f"{text}."

    def frequency(self) -> list[str]:
        figures = self._means.loc[case_name(self.best)].dropna().to_dict()
        totals = {key: figures.get(key, 0) * figures["days"] for key in ("blackouts", "relay_trips", "trips")}
        return words.frequency_lines(figures | totals, "In the episodes that were run")

    def fallbacks(self) -> list[str]:
        """A line for each case whose figures are partly those of the rule that it falls back on."""
        steps = count_steps(self._result.index["hours"])
        shares = {case_text(case): self._mean(case, "fallbacks") / steps for case in self.cases}
        return [
            f"“{name}” found no plan in {100 * share:.3g}% of its steps, and fell back on a rule."
            for name, share in shares.items()
            if share
        ]

    def certainty(self) -> str:
        episodes = words.counted(len(self.best["episodes"]), "episode")
        text = f"The year is scaled up from {episodes} of {self.summary['hours']:g} hours."
        if self.summary["hours"] % 24:
            text += " Those are no whole days, so some times of day weigh more than others."
        if self._lead:
            saving_range = words.range_text(self._lead, self.summary["currency"])
            text += f" As a mean over many days like those, the saving {saving_range}."
        return text


def verdicts_of(result: StudyResult) -> list[Verdict]:
    """One for each site on which any episode finished."""
    sites = dict.fromkeys(case["site"] for case in result.cases if case["episodes"])
    return [Verdict(result, site) for site in sites]


def _is_clear(saving: Record | None) -> bool:
    """Whether its interval leaves out zero. One day gives no interval."""
    if saving is None or saving["low"] is None:
        return False
    is_rounding = saving["share"] is not None and abs(saving["share"]) < _ROUNDING
    return not (is_rounding or saving["low"] <= 0 <= saving["high"])


def _named(case: Record) -> str:
    """A policy that stands alone is explained."""
    text = case_text(case)
    return words.policy_text(case["policy"], text) if text == case["label"] else f"“{text}”"
