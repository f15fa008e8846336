"""The [demand], [wind] and [solar] tables of a site file."""

from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from .grid import INTERVAL_MINUTES, LEAD_MINUTES, WINDOW_MINUTES, Floats
from .schema import NonNegative, Positive, Settings, Share


class Source(Settings):
    """A power series: measured, when it names a file, and generated otherwise."""

    units: ClassVar[tuple[str, ...]] = ("W", "kW", "MW")
    generated_by: ClassVar[tuple[str, ...]]

    file: str | None = None
    column: str | None = None
    unit: str | None = None
    forecast_error: tuple[Share, Share]  # standard deviation 1 and 24 hours ahead, as in Table I
    fluctuation: tuple[Share, Share, Share, Share]  # within 5, 15, 30 and 60 minutes, as in Table II

    @model_validator(mode="after")
    def _is_measured_or_generated(self) -> Self:
        given = [key for key in self.generated_by if getattr(self, key) is not None]
        if self.file is None:
            if len(given) < len(self.generated_by):
                raise ValueError(f"give file, or {' and '.join(self.generated_by)} for generated days")
            if stray := [key for key in ("column", "unit") if getattr(self, key) is not None]:
                raise ValueError(f"{stray[0]} describes a data file, so it needs file")
        elif given:
            raise ValueError(f"{given[0]} is for generated days, so it cannot go with file")
        elif self.unit not in self.units:
            raise ValueError(f"unit should be one of {', '.join(self.units)}, got {self.unit!r}")
        return self

    def forecast_error_by_interval(self) -> Floats:
        """Relative standard deviation over the horizon: linear in the lead time, from 0 at 0."""
        return np.interp(LEAD_MINUTES, [0, 60, 1440], [0, *self.forecast_error])

    def fluctuation_by_interval(self) -> Floats:
        """Relative standard deviation of the seconds inside each interval of the horizon."""
        return np.interp(INTERVAL_MINUTES, WINDOW_MINUTES, self.fluctuation)


class Demand(Source):
    generated_by = ("mean_kw", "peak_kw")

    mean_kw: Positive | None = None
    peak_kw: Positive | None = None
    forecast_error: tuple[Share, Share] = (0.1162, 0.1578)
    fluctuation: tuple[Share, Share, Share, Share] = (0.0368, 0.0627, 0.0893, 0.1263)

    @model_validator(mode="after")
    def _peak_suits_mean(self) -> Self:
        if self.mean_kw and self.peak_kw and not self.mean_kw <= self.peak_kw <= 3 * self.mean_kw:
            raise ValueError(f"peak_kw should be 1 to 3 times mean_kw ({self.mean_kw:g})")
        return self


class Renewable(Source):
    generated_by = ("energy_share",)

    capacity_kw: Positive
    energy_share: NonNegative | None = None  # available energy over demand


class Wind(Renewable):
    units = (*Source.units, "pu", "m/s")

    power_curve: tuple[tuple[NonNegative, Share], ...] | None = None
    forecast_error: tuple[Share, Share] = (0.1470, 0.3092)
    fluctuation: tuple[Share, Share, Share, Share] = (0.3543, 0.3990, 0.4235, 0.4458)

    @model_validator(mode="after")
    def _speed_has_a_curve(self) -> Self:
        if (self.unit == "m/s") != (self.power_curve is not None):
            raise ValueError('power_curve and unit = "m/s" go together')
        curve = self.power_curve
        if curve is not None and (len(curve) < 2 or any(a[0] >= b[0] for a, b in pairwise(curve))):
            raise ValueError("power_curve needs two or more [speed, share] points, in rising order of speed")
        return self


class Solar(Renewable):
    units = (*Source.units, "pu", "W/kWp")

    forecast_error: tuple[Share, Share] = (0.1020, 0.1402)
    fluctuation: tuple[Share, Share, Share, Share] = (0.1669, 0.2454, 0.2791, 0.3321)
