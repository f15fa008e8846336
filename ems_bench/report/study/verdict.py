"""What a study says of one site, in plain sentences."""

import math

from ...registry import FIELD_RULE
from ...running.episode import Record
from ...study.results import StudyResult, case_name, paired_days
from ...study.statistics import paired_difference
from ...summary import YEAR_HOURS
from .. import words

# An LHP is clearly higher than another if it is higher both by this much and by this factor.
_CLEAR_LHP_GAP = 0.01
_CLEAR_LHP_FACTOR = 1.5


class Verdict:
    """The cheapest case at the strictest target, against the field rule or else the first case."""

    def __init__(self, result: StudyResult, site: str) -> None:
        self._result = result
        self._to_a_year = YEAR_HOURS / result.index["hours"]
        self.cases = [case for case in result.cases if case["site"] == site and case["episodes"]]
        self.table = result.table[(result.table["site"] == site) & (result.table["days"] > 0)]
        self._means = self.table.set_index("case")
        strictest = min((case["target_lhp"] for case in self.cases if case["target_lhp"]), default=None)
        most_days = max(len(case["episodes"]) for case in self.cases)
        alike = [case for case in self.cases if case["target_lhp"] in (None, strictest)]
        alike = [case for case in alike if len(case["episodes"]) == most_days] or alike
        ranked = sorted(alike, key=lambda case: self._mean(case, "adjusted_cost"))
        self.best = ranked[0]
        self.baseline = next((case for case in alike if case["policy"] == FIELD_RULE), alike[0])
        if self.baseline is self.best and len(ranked) > 1:
            self.baseline = ranked[1]
        self.summary = result.record(self.best["episodes"][0])["summary"]
        savings = {case_name(case): self._saving(case) for case in self.cases if case is not self.baseline}
        self.savings = {name: saving for name, saving in savings.items() if not math.isnan(saving["value"])}

    def _mean(self, case: Record, key: str) -> float:
        return float(self._means.loc[case_name(case), key])

    def _saving(self, case: Record) -> Record:
        both = paired_days(self._result, case, self.baseline)
        found = paired_difference(both["adjusted_cost"], both["adjusted_cost_baseline"])
        # A saving is the negative of a difference in cost, so the ends of the interval change places.
        low, high = (None if math.isnan(end) else -self._to_a_year * end for end in (found["high"], found["low"]))
        share = None if math.isnan(found["relative_difference"]) else -found["relative_difference"]
        return {"value": -self._to_a_year * found["difference"], "low": low, "high": high, "share": share}

    def answer(self) -> str:
        currency = self.summary["currency"]
        cost = words.rough(self._to_a_year * self._mean(self.best, "adjusted_cost"))
        how = "costs least to run:" if len(self.cases) > 1 else "costs"
        text = f"At {self.summary['site']}, {_named(self.best)} {how} {cost} {currency} a year."
        if saving := self.savings.get(case_name(self.best)):
            text += f" That is {words.saving_text(saving, currency)} than {_named(self.baseline)}."
        return text

    def supply(self) -> str:
        shed_kwh, demand_kwh = (self._to_a_year * self._mean(self.best, key) for key in ("shed_kwh", "demand_kwh"))
        lhp, baseline_lhp = self._mean(self.best, "lhp"), self._mean(self.baseline, "lhp")
        text = words.supply_text(shed_kwh, demand_kwh, lhp)
        if self.baseline is self.best:
            return text
        text += f" The other's is {words.percent(baseline_lhp)}"
        if lhp > max(baseline_lhp + _CLEAR_LHP_GAP, baseline_lhp * _CLEAR_LHP_FACTOR):
            text += ", so some of the saving comes from taking more risk"
        return f"{text}."

    def frequency(self) -> list[str]:
        figures = self._means.loc[case_name(self.best)].dropna().to_dict()
        totals = {key: figures.get(key, 0) * figures["days"] for key in ("blackouts", "relay_trips", "trips")}
        return words.frequency_lines(figures | totals, "In the episodes that were run")

    def certainty(self) -> str:
        episodes = words.counted(len(self.best["episodes"]), "episode")
        text = f"The year is scaled up from {episodes} of {self.summary['hours']:g} hours."
        if saving := self.savings.get(case_name(self.best)):
            text += f" For days like those, the saving {words.range_text(saving, self.summary['currency'])}."
        return text


def _named(case: Record) -> str:
    return words.policy_text(case["policy"], case_name(case))
