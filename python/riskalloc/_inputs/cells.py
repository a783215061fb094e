"""The cells of any table, whether dense, sparse or in Dask chunks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats
from .arrays import Names, Strip, bad_cell
from .checks import library_of
from .frames import to_strips
from .sparse import SparseCells, is_sparse

if TYPE_CHECKING:
    from .chunked import ChunkedTable


Cells: TypeAlias = "list[Strip] | SparseCells | ChunkedTable"


def read_table(values: Any, *, allow_masked: bool = False) -> tuple[Cells, Names, tuple[int, int]]:
    """A table's cells, its own column names and its shape."""
    cells: Cells
    names: Names
    if type(values) is not np.ndarray and library_of(values) == "dask":
        from .chunked import ChunkedTable

        cells = ChunkedTable.from_dask(values)
        names = cells.names
    elif type(values) is not np.ndarray and is_sparse(values):
        cells, names = SparseCells.from_scipy(values), None
    else:
        cells, names = to_strips(values, allow_masked=allow_masked)
    shape = shape_of(cells)
    if shape[0] == 0 or shape[1] == 0:
        raise ValueError(f"the table is empty: it has no {'columns' if shape[0] else 'rows'}")
    return cells, names, shape


def shape_of(cells: Cells) -> tuple[int, int]:
    if not isinstance(cells, list):
        return cells.shape
    # Several strips are single columns.
    return cells[0].shape if len(cells) == 1 else (len(cells[0]) if cells else 0, len(cells))


def doubts_of(
    values: Any, cells: Cells, names: Names, holds: str, masses: Floats | None = None
) -> tuple[str, ...]:
    """Reasons to think that a table is not N scenarios of d units."""
    if names is None and masses is None:
        return ()
    if not isinstance(cells, list | SparseCells):
        return cells.doubts
    from . import doubts

    found = doubts.doubts_about(values, cells, names, holds) if isinstance(cells, list) else []
    if masses is not None:
        found += doubts.doubts_about_probabilities(cells, masses, holds)
    return tuple(found)


def dropped_note(dropped: int, rows: int) -> str:
    return f"{dropped:,} of {rows:,} rows had a missing value and were dropped."


def check_cells(cells: list[Strip] | SparseCells, names: Names) -> None:
    if isinstance(cells, SparseCells):
        cells.check(names)
        return
    try:
        _core.row_totals(cells, np.zeros(sum(strip.shape[1] for strip in cells)))
    except _core.BadCell as cell:
        raise bad_cell(cell.args[0], cell.args[1], cell.args[2], names) from None


def drop_incomplete(cells: Cells, names: Names) -> tuple[list[Strip], NDArray[np.intp]]:
    """The complete rows, and the numbers of the others."""
    if not isinstance(cells, list):
        raise ValueError("missing='drop' needs a table in memory; drop the rows with Dask first")
    complete = np.ones(len(cells[0]), dtype=np.bool_)
    first_column = 0
    for strip in cells:
        if np.isinf(strip).any():
            row, column = np.argwhere(np.isinf(strip))[0]
            raise bad_cell(row, first_column + column, strip[row, column], names)
        complete &= ~np.isnan(strip).any(axis=1)
        first_column += strip.shape[1]
    if not complete.any():
        raise ValueError("no rows are left: every row has a missing value")
    dropped = np.flatnonzero(~complete)
    return [strip[complete] for strip in cells] if len(dropped) else cells, dropped
