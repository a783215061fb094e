"""Tables that store only the cells that are not zero."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats, Reals
from .arrays import FLOAT_TYPES, Names, bad_cell
from .checks import NotANumberError, library_of, plain_options

Integers = NDArray[np.integer[Any]]
_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


@dataclass(frozen=True, eq=False)
class SparseCells:
    """Compressed rows. The core reads these fields by name, and trusts their types and lengths."""

    shape: tuple[int, int]
    values: Reals
    column_indices: Integers
    row_starts: Integers
    row_numbers: NDArray[np.int64] | None
    """The rows that have a start, if not all do."""

    @classmethod
    def from_scipy(cls, matrix: Any) -> SparseCells:
        """Rows that are compressed already are viewed."""
        if matrix.dtype.kind not in "biuf":
            raise NotANumberError(f"the table must hold real numbers, but holds {matrix.dtype}")
        if matrix.ndim == 1:
            matrix = matrix.tocoo().reshape((matrix.shape[0], 1))
        if matrix.ndim != 2:
            raise ValueError(
                f"a table has two dimensions, scenarios by units; got shape {matrix.shape}"
            )
        shape = int(matrix.shape[0]), int(matrix.shape[1])
        if matrix.dtype.kind == "b":  # a repeated True is still True
            matrix = matrix.tocoo(copy=True)
            matrix.sum_duplicates()
        if matrix.format != "csr":
            cells = matrix.tocoo(copy=False)
            return tabulated(shape, cells.row, cells.col, cells.data)
        starts, columns, values = matrix.indptr, matrix.indices, matrix.data
        if len(starts) != shape[0] + 1 or starts[-1] > min(len(columns), len(values)):
            raise ValueError("the sparse matrix is damaged: its indptr does not fit its cells")
        return cls(
            shape,
            _typed(values, FLOAT_TYPES),
            _typed(columns, _INDEX_TYPES[::-1]),
            _typed(starts, _INDEX_TYPES[::-1]),
            None,
        )

    def triplets(self) -> tuple[Integers, Integers, Reals]:
        """The row, column and value of each stored cell."""
        listed = np.arange(self.shape[0]) if self.row_numbers is None else self.row_numbers
        stored = slice(self.row_starts[0], self.row_starts[-1])
        rows = np.repeat(listed, np.diff(self.row_starts))
        return rows, self.column_indices[stored], self.values[stored]

    def taking(self, rows: NDArray[np.intp]) -> SparseCells:
        """These rows, in this order. The work follows them and their cells, not the whole table."""
        if self.row_numbers is None:
            first, beyond = rows, rows + 1
        else:
            first, beyond = (self.row_numbers.searchsorted(rows, x) for x in ("left", "right"))
        filled = np.flatnonzero(self.row_starts[beyond] > self.row_starts[first])
        old_starts = self.row_starts[first[filled]].astype(np.int64)
        lengths = self.row_starts[beyond[filled]] - old_starts
        starts = np.concatenate([[0], np.cumsum(lengths)])
        stored = np.arange(starts[-1]) + np.repeat(old_starts - starts[:-1], lengths)
        shape = len(rows), self.shape[1]
        return SparseCells(shape, self.values[stored], self.column_indices[stored], starts, filled)

    def by_column(self) -> Any:
        """A SciPy array in compressed columns."""
        from scipy import sparse

        rows, columns, values = self.triplets()
        return sparse.csc_array((values.astype(np.float64), (rows, columns)), shape=self.shape)

    def to_array(self) -> Floats:
        _core.check_memory("the table as a dense array", 8.0 * self.shape[0] * self.shape[1])
        array: Floats = self.by_column().toarray()
        return array

    def check(self, names: Names) -> None:
        if not np.isfinite(self.values[self.row_starts[0] : self.row_starts[-1]]).all():
            rows, columns, values = self.triplets()
            k = np.isfinite(values).argmin()
            raise bad_cell(rows[k], columns[k], values[k], names)


def is_sparse(values: object) -> bool:
    return library_of(values) == "scipy" and hasattr(values, "tocoo")


def _typed(array: NDArray[Any], types: tuple[np.dtype[Any], ...]) -> NDArray[Any]:
    return np.require(array, array.dtype if array.dtype in types else types[0], ["C", "A"])


def tabulated(
    shape: tuple[int, int],
    rows: Integers,
    columns: Integers,
    values: NDArray[Any],
    *,
    events: Integers | None = None,
    kind: str = "loss",
    names: Names = None,
) -> SparseCells:
    """Adds the values that share a cell. Given `events`, each row keeps only its worst."""
    if shape[1] >= 2**31:
        raise ValueError(f"a sparse table may have 2**31 - 1 units at most, got {shape[1]:,}")
    try:
        options = plain_options(0, None)
        found = _core.tabulate(shape, rows, columns, values, events, kind == "pnl", options)
    except _core.BadCell as cell:
        raise bad_cell(cell.args[0], cell.args[1], cell.args[2], names) from None
    return SparseCells(shape, *found)


def without_rows(rows: Integers, dropped: Integers) -> tuple[NDArray[np.bool_], Integers]:
    """The records outside the rising `dropped` rows, and their rows once those are gone."""
    kept = ~np.isin(rows, dropped)
    return kept, rows[kept] - np.searchsorted(dropped, rows[kept])


def without_incomplete_rows(matrix: Any) -> tuple[Any, Integers]:
    """A SciPy array less its rows that hold NaN, and those rows."""
    from scipy import sparse

    cells = matrix.tocoo(copy=False)
    if matrix.ndim != 2 or not np.isnan(cells.data).any() or np.isinf(cells.data).any():
        return matrix, np.empty(0, np.int64)
    dropped = np.unique(cells.row[np.isnan(cells.data)])
    kept, rows = without_rows(cells.row, dropped)
    shape = matrix.shape[0] - len(dropped), matrix.shape[1]
    return sparse.coo_array((cells.data[kept], (rows, cells.col[kept])), shape=shape), dropped
