"""Doubts about a result that is returned all the same."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable

from .pickles import exported_by

_MOST_WARNINGS = 3


@exported_by("riskalloc")
class RiskWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    >>> import riskalloc as ra
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     table = ra.Scenarios({"a": [1, 5, 2], "b": [4, 1, 7], "total": [5, 6, 9]})
    >>> caught[0].category.__name__
    'RiskWarning'
    """


@exported_by("riskalloc")
class EstimateWarning(RiskWarning):
    """An estimator's assumptions fail, or it missed the accuracy asked for.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = ra.allocate(model, ra.ES(0.99), method=ra.methods.Empirical(), n=200, seed=1)
    >>> caught[0].category.__name__
    'EstimateWarning'
    """


@exported_by("riskalloc")
class UndefinedWarning(RiskWarning):
    """A ratio has no meaning, such as a share of a total of zero.

    >>> import riskalloc as ra
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     shares = ra.allocate([[1, -1], [2, -2]], ra.ES(0.5)).shares
    >>> caught[0].category.__name__
    'UndefinedWarning'
    """


def warn_of(doubts: Iterable[str], category: type[RiskWarning] = RiskWarning) -> tuple[str, ...]:
    """Warns of each at the line that called the library, and returns them for the notes."""
    for doubt in (doubts := tuple(doubts)):
        level, frame = 1, inspect.currentframe()
        while frame is not None and frame.f_globals.get("__name__", "").startswith("riskalloc."):
            level, frame = level + 1, frame.f_back
        warnings.warn(doubt, category, stacklevel=level)
    return doubts


def closing_notes(notes: Iterable[str], doubts: Iterable[str]) -> tuple[str, ...]:
    """For many runs: warns once of each doubt, and returns all that a result should show."""
    distinct = list(dict.fromkeys(doubts))
    if (unshown := len(distinct) - _MOST_WARNINGS) > 1:
        distinct[_MOST_WARNINGS:] = [f"The runs behind this result gave {unshown} more warnings."]
    return tuple(dict.fromkeys([*notes, *warn_of(distinct, EstimateWarning)]))
