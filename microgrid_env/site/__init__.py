"""What a site is: its settings, units and sources, and loading them."""

from .loading import BUILT_IN, Site, load_system

__all__ = ["BUILT_IN", "Site", "load_system"]
