"""Policies that are programs of their own, in any language."""

from .command import Command
from .policy import ExternalPolicy, ProgramError, unanswered

__all__ = ["Command", "ExternalPolicy", "ProgramError", "unanswered"]
