"""Doubts about a result that is returned all the same."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable

from .pickles import exported_by


@exported_by("riskalloc")
class RiskWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


@exported_by("riskalloc")
class EstimateWarning(RiskWarning):
    """An estimator's assumptions fail, or it missed the accuracy asked for."""


@exported_by("riskalloc")
class UndefinedWarning(RiskWarning):
    """A ratio has no meaning, such as a share of a total of zero."""


def warn_of(doubts: Iterable[str]) -> tuple[str, ...]:
    """Warns of each at the line that called the library, and returns them for the notes."""
    for doubt in (doubts := tuple(doubts)):
        level, frame = 1, inspect.currentframe()
        while frame is not None and frame.f_globals.get("__name__", "").startswith("riskalloc."):
            level, frame = level + 1, frame.f_back
        warnings.warn(doubt, RiskWarning, stacklevel=level)
    return doubts
