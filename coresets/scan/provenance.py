"""How a summary's rows were read, so that they can be read again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """One input of a summary."""
