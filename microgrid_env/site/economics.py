"""The [economics] table of a site file."""

from typing import Annotated

from pydantic import Field, field_validator

from .schema import Number, Settings

# Keys of any table that only the net present cost reads, so that no simulation depends on them.
MONEY_KEYS = frozenset(
    {"economics", "capital_cost_per_kw", "capital_cost_per_kwh", "life_years", "life_hours"}
    | {"upkeep_per_kw_year", "upkeep_per_kwh_year", "upkeep_per_hour"}
)


class Economics(Settings):
    years: Annotated[int, Field(strict=True, ge=1, le=100)]
    discount_rate: Number  # real: after inflation

    @field_validator("discount_rate")
    @classmethod
    def _is_a_fraction(cls, rate: float) -> float:
        if not -0.5 < rate < 1:
            raise ValueError(f"should be a fraction, such as 0.05 for 5%, got {rate:g}")
        return rate
