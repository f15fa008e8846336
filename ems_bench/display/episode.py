"""What was recorded of one episode."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from microgrid_env import System
from microgrid_env.horizon import Floats
from microgrid_env.plant.frequency.events import Event


@dataclass(frozen=True, eq=False, repr=False)
class EpisodeData:
    summary: dict[str, Any]
    steps: pd.DataFrame
    system: System
    close_up: dict[str, Floats]  # the trace of the step with the most limit hits
    close_up_step: int
    turns: list[Floats]  # each battery's 1-s state of charge, less the points that reverse nothing
    events: dict[str, Event] = field(default_factory=dict)  # with dynamics: the worst "real" and "supposed" dips
    switches: list[tuple[int, int, int]] = field(default_factory=list)  # second, generator, and its state from then on
    trips: list[tuple[int, int]] = field(default_factory=list)  # second and generator
    shortage: dict[str, Any] = field(default_factory=dict)  # the one that shed the most energy, if any did
