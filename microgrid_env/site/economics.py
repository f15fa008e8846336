"""The [economics] table of a site file."""

from typing import Annotated

from pydantic import Field, field_validator

from .schema import Number, Settings


class Economics(Settings):
    years: Annotated[int, Field(strict=True, ge=1, le=100)]
    discount_rate: Number  # real: after inflation

    @field_validator("discount_rate")
    @classmethod
    def _is_a_fraction(cls, rate: float) -> float:
        if not -0.5 < rate < 1:
            raise ValueError(f"should be a fraction, such as 0.05 for 5%, got {rate:g}")
        return rate
