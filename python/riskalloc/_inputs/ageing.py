"""Age weights: probabilities that fall by one factor for each row of age."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.types import Floats
from .lazy_index import Index
from .row_labels import may_hide_their_order, rising_order

_BY_DATE = "The rows do not run from oldest to newest, so they were aged by their dates."
_BY_POSITION = (
    "The labels look like dates but could not be read as such, so the last row was taken as the "
    "newest."
)


def aged_probabilities(
    decay: float, rows: int, index: Index | None, masses: Floats | None
) -> tuple[Floats, tuple[str, ...]]:
    """They add up to 1, and come with any notes."""
    _core.check_memory("a probability for every scenario", 24.0 * rows)
    ages = np.arange(rows - 1, -1, -1, dtype=np.float64)
    notes: tuple[str, ...] = ()
    if (order := rising_order(index)) is not None:
        ages[order] = ages.copy()
        notes = (_BY_DATE,)
    elif index is not None and may_hide_their_order(index):
        notes = (_BY_POSITION,)
    with np.errstate(under="ignore", divide="ignore"):
        if masses is None:
            weights = decay**ages
        else:
            # All the products may underflow, if the recent rows have no probability.
            logs = np.log(masses) + (ages - ages[masses > 0].min()) * np.log(decay)
            weights = np.exp(logs - logs.max())
        weights /= weights.sum()
    weights.setflags(write=False)
    return weights, notes
