"""What a data file holds, for whoever has yet to write its settings."""

from ..data.doubts import UndeclaredRegisterError
from ..data.flows import flow_in
from ..data.headings import JOULES, POWERS, height_m, spaced
from ..data.mixed import OverlappingFilesError
from ..site.series import Series
from ..site.sources import SPEEDS
from .channels import Channel, Survey, survey, surveys_of
from .shape import Shape
from .trial import try_source

__all__ = [
    "JOULES",
    "POWERS",
    "SPEEDS",
    "Channel",
    "OverlappingFilesError",
    "Series",
    "Shape",
    "Survey",
    "UndeclaredRegisterError",
    "flow_in",
    "height_m",
    "spaced",
    "survey",
    "surveys_of",
    "try_source",
]
