"""The [controller] table of a site file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .schema import LISTED, MOST_UNITS, Name, PositiveShare, Settings, Share

Delay = Annotated[float, Field(strict=True, ge=0, le=86_400)]


class Controller(Settings):
    """The plant's own start and stop logic, which acts every second. docs/controller.md describes it."""

    start_load: PositiveShare = 0.85
    stop_load: Share = 0.7
    start_delay_seconds: Delay = 10
    stop_delay_seconds: Delay = 300
    # Those that it leaves out follow in the file's order.
    priority: Annotated[tuple[Name, ...], Field(max_length=MOST_UNITS), LISTED] = ()
    start_soc: Share | None = None
    stop_soc: Share | None = None
    charge_load: PositiveShare = 0.9

    @model_validator(mode="after")
    def _cannot_hunt(self) -> Self:
        if self.stop_load > self.start_load:
            raise ValueError(
                f"stop_load ({self.stop_load:g}) should be at most start_load ({self.start_load:g}), "
                "or a unit that stops would start again at once"
            )
        if (self.start_soc is None) != (self.stop_soc is None):
            raise ValueError("start_soc and stop_soc go together")
        if self.start_soc is not None and self.stop_soc is not None and self.stop_soc <= self.start_soc:
            raise ValueError(f"stop_soc ({self.stop_soc:g}) should be above start_soc ({self.start_soc:g})")
        if repeated := [name for name in self.priority if self.priority.count(name) > 1]:
            raise ValueError(f"priority: {repeated[0]!r} comes twice")
        return self
