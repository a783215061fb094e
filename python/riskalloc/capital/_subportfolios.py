"""The risk of sets of units on their own, and what each adds to the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .. import _core
from .._base.types import Floats
from .._calls.allocate import risk
from .._inputs.arrays import Strip
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from .._results.allocation import Allocation
from ..methods import Blocks, CornishFisher
from ._runs import Runs, loss_sign

_COPIED_COLUMNS = 16  # at once, so that a row-major table is read by whole cache lines


def alone_and_incremental(
    runs: Runs, exposures: Floats, whole: Allocation, sets: Sequence[Sequence[int]]
) -> tuple[Floats, Floats]:
    source = runs.source
    subportfolios = (
        _TableSubportfolios(runs, source, exposures)
        if isinstance(source, Scenarios)
        else _ModelSubportfolios(runs, exposures, whole)
    )
    distinct = sorted(
        {tuple(members) for members in sets}, key=lambda units: (len(units) > 1, units)
    )
    found = {members: subportfolios.risks(members) for members in distinct}
    if subportfolios.largest_error:
        runs.notes.append(
            "Stand-alone and incremental capital come from simulated totals, with standard errors "
            f"of up to {subportfolios.largest_error:.2g}."
        )
    alone, without = np.array([found[tuple(members)] for members in sets]).T
    return alone.copy(), subportfolios.total - without


class _ModelSubportfolios:
    def __init__(self, runs: Runs, exposures: Floats, whole: Allocation) -> None:
        self.runs, self.exposures, self.total = runs, exposures, whole.total
        self.largest_error = whole.total_stderr or 0.0

    def risks(self, members: tuple[int, ...]) -> tuple[float, float]:
        inside = np.isin(np.arange(len(self.exposures)), members)
        return self._risk(self.exposures * inside), self._risk(self.exposures * ~inside)

    def _risk(self, exposures: Floats) -> float:
        if not exposures.any():
            return 0.0
        if np.array_equal(exposures, self.exposures):
            return self.total
        result = self.runs.allocate(exposures)
        self.largest_error = max(self.largest_error, result.total_stderr or 0.0)
        return result.total


def _two_sum(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Knuth's: the sum, and what rounding took from it."""
    sums = first + second
    taken = sums - first
    return sums, (first - (sums - taken)) + (second - taken)


class _TableSubportfolios:
    """Sums carry their rounding error, so taking a huge column out leaves the others' digits.

    A risk is continuous in the row totals, so ties that rounding splits do not move it.
    """

    largest_error = 0.0

    def __init__(self, runs: Runs, table: Scenarios, exposures: Floats) -> None:
        self.runs, self.probabilities = runs, table.probabilities
        _core.check_memory(f"the totals of {len(table)} rows", 64.0 * len(table))
        cells = table._cells
        self.sparse = cells.by_column() if isinstance(cells, SparseCells) else None
        self.strips: list[Strip] = []
        if self.sparse is None:
            self.strips = cells if isinstance(cells, list) else [table.values]
        self.scales = loss_sign(table) * exposures
        self.rows = len(table)
        self.copied: tuple[int, Floats] = (-1, np.empty(0))
        self.sums, self.errors = self._sum(range(len(exposures)))
        self.total = self._risk(self.sums + self.errors)

    def risks(self, members: tuple[int, ...]) -> tuple[float, float]:
        sums, errors = self._sum(members)
        return self._risk(sums + errors), self._risk((self.sums - sums) + (self.errors - errors))

    def _columns(self, members: Sequence[int]) -> Iterator[Floats]:
        for j in members:
            if len(self.strips) > 1:
                yield self.strips[j][:, 0] * self.scales[j]
            elif 1 < len(members) < len(self.scales):  # a group's columns may lie far apart
                yield self.strips[0][:, j] * self.scales[j]
            else:
                first = j - j % _COPIED_COLUMNS
                if self.copied[0] != first:
                    cells = np.ascontiguousarray(self.strips[0][:, first : first + _COPIED_COLUMNS])
                    self.copied = first, np.ascontiguousarray(cells.T, dtype=np.float64)
                yield self.copied[1][j - first] * self.scales[j]

    def _sum(self, members: Sequence[int]) -> tuple[Floats, Floats]:
        errors = np.zeros(self.rows)
        if self.sparse is not None:
            sums = np.zeros(self.rows)
            for j in members:
                stored = slice(*self.sparse.indptr[j : j + 2])
                rows = self.sparse.indices[stored]
                sums[rows], lost = _two_sum(sums[rows], self.sparse.data[stored] * self.scales[j])
                errors[rows] += lost
            return sums, errors
        columns = self._columns(members)
        sums = next(columns)
        for column in columns:
            sums, lost = _two_sum(sums, column)
            errors += lost
        return sums, errors

    def _risk(self, losses: Floats) -> float:
        if not losses.any():
            return 0.0
        table = (
            losses
            if self.probabilities is None
            else Scenarios._of([losses[:, np.newaxis]], None, "loss", self.probabilities)
        )
        # The other estimators only smooth the split, and leave the total as it is.
        if isinstance(self.runs.method, Blocks | CornishFisher):
            return self.runs.allocate(None, source=table).total
        return risk(table, self.runs.measure, threads=self.runs.threads)
