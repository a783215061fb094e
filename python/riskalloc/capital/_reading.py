"""What a report remembers of its input, beyond what its allocation holds."""

from __future__ import annotations

from typing import NamedTuple

from .._inputs.scenarios import Scenarios
from ..models import Model


class Reading(NamedTuple):
    """Pickles name this class and its module."""

    model: str | None
    """The name of the model's class, or None for a table."""
    has_probabilities: bool
    has_exposures: bool


def reading_of(source: Scenarios | Model, has_exposures: bool) -> Reading:
    if isinstance(source, Scenarios):
        return Reading(None, source.probabilities is not None, has_exposures)
    return Reading(type(source).__name__, False, has_exposures)
