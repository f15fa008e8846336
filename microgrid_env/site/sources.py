"""The [demand], [wind] and [solar] tables of a site file."""

import codecs
import datetime as dt
import zoneinfo
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, field_validator, model_validator

from ..horizon import INTERVAL_MINUTES, LEAD_MINUTES, WINDOW_MINUTES, Floats
from .schema import LISTED, Count, NonNegative, Number, Positive, Settings, Share


def _known_zone(name: str) -> str:
    name = "UTC" if name.lower() == "utc" else name
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'should be an IANA name like "UTC" or "Europe/Paris", got {name!r}') from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f'should be an encoding like "utf-8" or "cp1252", got {name!r}') from None
    return name


def _moment(value: Any) -> str:
    try:
        return dt.datetime.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ValueError(f"should be like 2024-06-01T00:00, got {value!r}") from None


def _column(value: Any) -> Any:
    if not (isinstance(value, str | None) or (type(value) is int and value >= 1)):
        raise ValueError(f"should be a column's name, or its number counting from 1, got {value!r}")
    return value


Zone = Annotated[str, AfterValidator(_known_zone)]
Column = Annotated[Any, AfterValidator(_column)]
_UNIT_ALIASES = {"p.u.": "pu", "perunit": "pu", "per_unit": "pu", "kw/kwp": "pu", "w/m²": "w/m2", "w/m^2": "w/m2"}


class Reading(Settings):
    """How to read a source's data. Only `file`, `column` and `unit` are usually needed."""

    file: Annotated[tuple[str, ...], LISTED] = ()
    column: Column = None
    unit: str | None = None
    scale: Number = 1
    time_column: Annotated[tuple[Column, ...], Field(max_length=2), LISTED] = ()
    date_format: str | None = None
    timezone: Zone | None = None
    stamps: Literal["start", "end"] = "start"
    start: Annotated[str, BeforeValidator(_moment)] | None = None
    step_seconds: Count | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None
    missing_values: Annotated[tuple[Number, ...], LISTED] = ()
    duplicates: Literal["first", "last", "mean"] | None = None
    longest_repair_minutes: NonNegative | None = None


class Source(Reading):
    """A power series: measured, when it names a file or a unit, and generated otherwise."""

    units: ClassVar[tuple[str, ...]] = ("W", "kW", "MW", "Wh", "kWh", "MWh", "pu")
    generated_by: ClassVar[tuple[str, ...]]

    first_interval_error: Share = 0  # standard deviation of the forecast for the coming 5 minutes
    forecast_error: tuple[Share, Share]  # standard deviation 1 and 24 hours ahead, as in Table I
    fluctuation: tuple[Share, Share, Share, Share]  # within 5, 15, 30 and 60 minutes, as in Table II

    @field_validator("unit")
    @classmethod
    def _spell_unit(cls, unit: str | None) -> str | None:
        known, bare = {name.lower(): name for name in cls.units}, str(unit).lower().replace(" ", "")
        if unit is not None and _UNIT_ALIASES.get(bare, bare) not in known:
            raise ValueError(f"should be one of {', '.join(cls.units)}, got {unit!r}")
        return known.get(_UNIT_ALIASES.get(bare, bare))

    @model_validator(mode="after")
    def _is_measured_or_generated(self) -> Self:
        given = [key for key in self.generated_by if getattr(self, key) is not None]
        if not self.is_measured:
            if len(given) < len(self.generated_by):
                raise ValueError(f"give file, or {' and '.join(self.generated_by)} for generated days")
            if stray := [key for key, field in Reading.model_fields.items() if getattr(self, key) != field.default]:
                raise ValueError(f"{stray[0]} describes a data file, so it needs file")
        elif given:
            raise ValueError(f"{given[0]} is for generated days, so it cannot go with file or unit")
        if self.start and not self.step_seconds:
            raise ValueError("start needs step_seconds, the time from one row to the next")
        return self

    @property
    def is_measured(self) -> bool:
        return bool(self.file or self.unit)

    def forecast_error_by_interval(self) -> Floats:
        """Relative standard deviation over the horizon: linear in the lead time."""
        return np.interp(LEAD_MINUTES, [0, 60, 1440], [self.first_interval_error, *self.forecast_error])

    def fluctuation_by_interval(self) -> Floats:
        """Relative standard deviation of the seconds inside each interval of the horizon."""
        return np.interp(INTERVAL_MINUTES, WINDOW_MINUTES, self.fluctuation)


class Demand(Source):
    generated_by = ("mean_kw", "peak_kw")

    mean_kw: Positive | None = None
    peak_kw: Positive | None = None
    base_kw: Positive | None = None  # what 1 pu is
    forecast_error: tuple[Share, Share] = (0.1162, 0.1578)
    fluctuation: tuple[Share, Share, Share, Share] = (0.0368, 0.0627, 0.0893, 0.1263)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if self.mean_kw and self.peak_kw and not self.mean_kw <= self.peak_kw <= 3 * self.mean_kw:
            raise ValueError(f"peak_kw should be 1 to 3 times mean_kw ({self.mean_kw:g})")
        if (self.unit == "pu") != (self.base_kw is not None):
            raise ValueError('base_kw, the power of 1 pu, and unit = "pu" go together')
        return self


class Renewable(Source):
    generated_by = ("energy_share",)

    capacity_kw: Positive
    energy_share: NonNegative | None = None  # available energy over demand


class Wind(Renewable):
    units = (*Source.units, "m/s")

    power_curve: tuple[tuple[NonNegative, Share], ...] | None = None
    hub_height_m: Positive | None = None
    measured_height_m: Positive = 10
    shear_exponent: Share = 1 / 7
    forecast_error: tuple[Share, Share] = (0.1470, 0.3092)
    fluctuation: tuple[Share, Share, Share, Share] = (0.3543, 0.3990, 0.4235, 0.4458)

    @model_validator(mode="after")
    def _curve_suits_speeds(self) -> Self:
        curve = self.power_curve
        if (curve is not None or self.hub_height_m) and not (self.is_measured and self.unit in ("m/s", None)):
            raise ValueError('power_curve and hub_height_m need wind speeds: unit = "m/s", or a weather file')
        if curve is not None and (len(curve) < 2 or any(a[0] >= b[0] for a, b in pairwise(curve))):
            raise ValueError("power_curve needs two or more [speed, share] points, in rising order of speed")
        return self


class Solar(Renewable):
    units = (*Source.units, "W/kWp", "W/m2")

    daylight_only: StrictBool = False  # the logger writes nothing at night
    tilt_deg: Annotated[float, Field(strict=True, ge=0, le=90)] | None = None
    azimuth_deg: Annotated[float, Field(strict=True, ge=0, le=360)] | None = None
    forecast_error: tuple[Share, Share] = (0.1020, 0.1402)
    fluctuation: tuple[Share, Share, Share, Share] = (0.1669, 0.2454, 0.2791, 0.3321)
