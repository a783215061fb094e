"""What a table says about its copula, with ties left unbroken."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats

_WIDE_SHARE, _WIDE_COUNT = 0.04, 5
_MOST_TIED_COLUMNS = 4  # a box in m dimensions has 2^m corners


class Rows(NamedTuple):
    """Distinct rows with equally many wide ties. Such a cell only has an interval of ranks."""

    counts: Floats
    points: Floats  # mid-ranks, rows by columns
    tied: NDArray[np.intp]  # the columns of each row's wide ties
    low: Floats  # the ends of their intervals
    high: Floats

    def untied(self) -> NDArray[np.bool_]:
        mask = np.ones(self.points.shape, dtype=np.bool_)
        np.put_along_axis(mask, self.tied, False, axis=1)
        return mask


class Ranks:
    """For each cell, the number of values in its column that are below it, and not above it."""

    def __init__(self, values: Floats) -> None:
        self.size, self.units = values.shape
        self.below = np.empty(values.shape, dtype=np.int64, order="F")
        self.through = np.empty_like(self.below)
        for j, column in enumerate(values.T):
            _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
            self.through[:, j] = np.cumsum(counts)[position]
            self.below[:, j] = self.through[:, j] - counts[position]
        self.points = (self.below + self.through + 1) / (2 * (self.size + 1))
        self.wide = self.through - self.below >= max(_WIDE_SHARE * self.size, _WIDE_COUNT)
        self.has_wide_ties = np.asarray(self.wide.any(axis=0))

    def blocks(self) -> list[list[int]]:
        """Sets of columns whose joint likelihood is within reach: all, unless ties abound."""
        if self.wide.sum(axis=1).max() <= _MOST_TIED_COLUMNS:
            return [list(range(self.units))]
        count = -(-int(self.has_wide_ties.sum()) // _MOST_TIED_COLUMNS)
        order = np.argsort(~self.has_wide_ties, kind="stable").tolist()
        return [sorted(order[k::count]) for k in range(count)]

    def rows(self, block: Sequence[int]) -> list[Rows]:
        columns = np.array(block)
        order = np.lexsort(self.below[:, columns].T)
        below = self.below[np.ix_(order, columns)]
        firsts = np.flatnonzero(np.append(True, (below[1:] != below[:-1]).any(axis=1)))
        counts = np.diff(firsts, append=self.size).astype(np.float64)
        cells = np.ix_(order[firsts], columns)
        wide, points = self.wide[cells], self.points[cells]
        ends = self.below[cells] / self.size, self.through[cells] / self.size
        groups = []
        for ties in np.unique(wide.sum(axis=1)):
            chosen = wide.sum(axis=1) == ties
            tied = np.nonzero(wide[chosen])[1].reshape(chosen.sum(), ties)
            low, high = (np.take_along_axis(end[chosen], tied, axis=1) for end in ends)
            groups.append(Rows(counts[chosen], points[chosen], tied, low, high))
        return groups
