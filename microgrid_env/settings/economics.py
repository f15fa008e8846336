"""The [economics] table of a site file."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from .schema import NonNegative, Number, Settings


def _is_a_fraction(rate: float) -> float:
    if not -0.5 < rate < 1:
        raise ValueError(f"should be a fraction, such as 0.05 for 5%, got {rate:g}")
    return rate


Rate = Annotated[Number, AfterValidator(_is_a_fraction)]  # a year, and real: after inflation


class Economics(Settings):
    years: Annotated[int, Field(strict=True, ge=1, le=100)]
    discount_rate: Rate
    fuel_escalation: Rate = 0
    demand_growth: Rate = 0
    fixed_capital_cost: NonNegative = 0
    fixed_upkeep_per_year: NonNegative = 0
    salvage: StrictBool = True
    new_plant: StrictBool = False  # whether the file's plant is still to be bought
