"""The immutable description of a microgrid: what a site file says, and the data that it points at."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr, StrictBool, field_validator, model_validator

from ..data.series import Series
from ..horizon import SOURCES, Floats, Ints
from .reading import Zone
from .schema import LISTED, Count, NonNegative, Number, Positive, PositiveShare, Settings, Share, known_version
from .sources import Demand, Solar, Source, Wind

FORMAT_VERSION = 1


class Generator(Settings):
    name: str
    max_kw: Positive
    min_kw: NonNegative = 0
    cost_per_kwh: NonNegative
    no_load_cost_per_hour: Number = 0  # the intercept of a fitted line, so it may be negative
    start_cost: NonNegative = 0
    stop_cost: NonNegative = 0
    min_up_minutes: NonNegative = 0
    min_down_minutes: NonNegative = 0
    droop: PositiveShare = 0.03
    initially_on: StrictBool = False
    litres_per_kwh: NonNegative | None = None
    no_load_litres_per_hour: Number = 0
    trip_at_hours: Annotated[tuple[NonNegative, ...], LISTED] = ()  # from the episode's start
    mean_hours_between_trips: Positive | None = None
    repair_minutes: Positive = 120

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw should be at most max_kw ({self.max_kw:g}), got {self.min_kw:g}")
        return self

    @property
    def can_trip(self) -> bool:
        return bool(self.trip_at_hours or self.mean_hours_between_trips)

    @property
    def full_load_cost_per_kwh(self) -> float:
        return self.cost_per_kwh + self.no_load_cost_per_hour / self.max_kw


class Battery(Settings):
    name: str = "battery"
    power_kw: Positive
    energy_kwh: Positive
    charge_efficiency: PositiveShare = 0.95
    discharge_efficiency: PositiveShare = 0.95
    soc_min: Share = 0.1
    soc_max: Share = 0.9
    soc_initial: Share = 0.5
    replacement_cost_per_kwh: NonNegative = 300
    stress_coefficient: NonNegative = 5.23e-4  # the paper prints e-3: see docs/milp.md
    stress_exponent: Annotated[float, Field(strict=True, ge=1)] = 2.03
    droop: PositiveShare = 0.03

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min should be below soc_max ({self.soc_max:g}), got {self.soc_min:g}")
        return self

    def life_used(self, depth: float) -> float:
        """The share of the battery's life that one full cycle over a share `depth` of its capacity takes."""
        return self.stress_coefficient * depth**self.stress_exponent

    def cycle_cost(self, depth: float) -> float:
        return self.life_used(depth) * self.energy_kwh * self.replacement_cost_per_kwh


class System(Settings):
    """A microgrid. Get one from `load_system`; docs/site-files.md describes every field."""

    format_version: Count
    name: str
    timezone: Zone = "UTC"
    currency: str = "USD"
    frequency_hz: Positive = 50
    frequency_band_hz: Positive = 0.2
    agc_time_constant_seconds: NonNegative = 0
    shedding_cost_per_kwh: Positive = 12
    stored_energy_price_per_kwh: NonNegative | None = None
    co2_kg_per_litre: NonNegative | None = None
    max_generators_on: Count | None = None
    depth_segments: Annotated[int, Field(strict=True, ge=1, le=32)] = 4
    demand: Demand
    wind: Wind | None = None
    solar: Solar | None = None
    generators: tuple[Generator, ...] = Field((), alias="generator")
    batteries: tuple[Battery, ...] = Field((), alias="battery")

    _measured: dict[str, Series] = PrivateAttr(default_factory=dict)
    _fluctuation_basis: dict[str, tuple[str, ...]] = PrivateAttr(default_factory=dict)

    _is_a_known_format = field_validator("format_version")(known_version(FORMAT_VERSION))

    @model_validator(mode="after")
    def _units_are_consistent(self) -> Self:
        names = self.unit_names
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"name: each generator and battery needs its own, but {repeated[0]!r} repeats")
        if sum(g.initially_on for g in self.generators) > self.most_running:
            raise ValueError(f"initially_on: at most max_generators_on ({self.most_running}) may be true")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def measured(self) -> Mapping[str, Series]:
        """The data behind each source that has any."""
        return dict(self._measured)

    @property
    def fluctuation_basis(self) -> dict[str, tuple[str, ...]]:
        """For each source and window length: whether its figure is "stated", "measured" or "assumed"."""
        given = {name: "fluctuation" in source.model_fields_set for name, source in self.sources.items()}
        return {
            name: ("stated" if stated else "assumed",) * 4 for name, stated in given.items()
        } | self._fluctuation_basis

    @property
    def sources(self) -> dict[str, Source]:
        """Those of demand, wind and solar that the site has."""
        return {name: getattr(self, name) for name in SOURCES if getattr(self, name) is not None}

    @property
    def unit_names(self) -> list[str]:
        """Generators, then batteries: the order of every per-unit array."""
        return [g.name for g in self.generators] + [b.name for b in self.batteries]

    @property
    def most_running(self) -> int:
        """How many generators may run at once."""
        return min(self.max_generators_on or len(self.generators), len(self.generators))

    @property
    def merit_order(self) -> Ints:
        """The generators' indices, cheapest energy first."""
        return np.argsort([g.cost_per_kwh for g in self.generators], kind="stable")

    @property
    def droop_gains_kw(self) -> Floats:
        """Rating over droop for each unit: its response to one per-unit change of frequency."""
        generators = [g.max_kw / g.droop for g in self.generators]
        return np.array(generators + [b.power_kw / b.droop for b in self.batteries])

    @property
    def mean_demand_kw(self) -> float:
        return self.demand.mean_kw or self._measured["demand"].mean_kw

    @property
    def ceilings_kw(self) -> Floats:
        """What demand, wind and solar never exceed: twice the peak, and the installed capacities."""
        peak_kw = self.demand.peak_kw or self._measured["demand"].peak_kw
        return np.array([2 * peak_kw, *(s.capacity_kw if s else 0.0 for s in (self.wind, self.solar))])

    @property
    def settlement_price_per_kwh(self) -> float:
        """The price at which `adjusted_cost` settles a change in stored energy."""
        stated = self.stored_energy_price_per_kwh
        return self.marginal_cost_per_kwh if stated is None else stated

    @property
    def marginal_cost_per_kwh(self) -> float:
        """Of the last generator needed, cheapest first, to carry the mean demand; without any, of shedding."""
        price, needed_kw = self.shedding_cost_per_kwh, self.mean_demand_kw
        for generator in (self.generators[g] for g in self.merit_order):
            price, needed_kw = generator.cost_per_kwh, needed_kw - generator.max_kw
            if needed_kw <= 0:
                break
        return price

    def forecast_errors(self) -> Floats:
        """Table I over the horizon: a row each for demand, wind and solar."""
        return np.array([s.forecast_error_by_interval() for s in self._three_sources()])

    def fluctuations(self) -> Floats:
        """Table II over the horizon: a row each for demand, wind and solar."""
        return np.array([s.fluctuation_by_interval() for s in self._three_sources()])

    def first_interval_spread(self) -> Floats:
        """How far each source's seconds stray from its forecast in the coming interval, relative to it."""
        return np.hypot(self.fluctuations()[:, 0], self.forecast_errors()[:, 0])

    def _three_sources(self) -> list[Source]:
        absent = Source.model_construct(forecast_error=(0, 0), fluctuation=(0, 0, 0, 0))
        return [self.sources.get(name, absent) for name in SOURCES]
