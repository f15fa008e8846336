"""What a data file holds, for whoever has yet to write its settings."""

from ..site.series import Series
from ..site.sources import SPEEDS
from .channels import Channel, Survey, survey, surveys_of
from .headings import JOULES, POWERS, spaced
from .shape import Shape
from .trial import try_source

__all__ = [
    "JOULES",
    "POWERS",
    "SPEEDS",
    "Channel",
    "Series",
    "Shape",
    "Survey",
    "spaced",
    "survey",
    "surveys_of",
    "try_source",
]
