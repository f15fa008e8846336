"""How the answer moves with the main assumptions. Only prices change: the plant is run as before."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..running.episode import Record
from . import money
from .money import CashFlows
from .purchase import Purchase

_FACTORS = (0.75, 1.25)
_RATE_STEPS = (-0.03, 0.03)
_SCALED = {"fuel_price": ("fuel",), "equipment_prices": money.EQUIPMENT, "upkeep": ("upkeep",)}


class Assumption(NamedTuple):
    name: str
    value: float  # a factor, or the discount rate itself

    def applied(self, flows: CashFlows) -> CashFlows:
        return flows.scaled(_SCALED[self.name], self.value) if self.name in _SCALED else replace(flows, rate=self.value)


def _assumptions_for(flows: CashFlows) -> list[Assumption]:
    """Those that the project has any payments for."""
    paid = [name for name, kinds in _SCALED.items() if flows.listed(*kinds)[1].any()]
    rates = [round(flows.rate + step, 9) for step in _RATE_STEPS]
    return [
        *(Assumption(name, factor) for name in paid for factor in _FACTORS),
        *(Assumption("discount_rate", rate) for rate in rates if rate >= min(flows.rate, 0)),
    ]


def sensitivity(
    flows: CashFlows, purchase: Purchase | None, advice: Callable[[Assumption], Record] | None = None
) -> list[Record]:
    """A row for each other assumption: the plant's cost, what its purchase saves, and any `advice` on the size."""
    rows = []
    for assumption in _assumptions_for(flows):
        row: Record = {"assumption": assumption.name, "value": assumption.value}
        row["net_present_cost"] = assumption.applied(flows).present_cost()
        if purchase:
            extra = assumption.applied(purchase.extra_flows)
            payback_years = None if purchase.unpriced else money.payback_years(extra)
            row |= {"saving_by_purchase": 0.0 - extra.present_cost(), "payback_years": payback_years}
        rows.append(row | advice(assumption) if advice else row)
    return rows
