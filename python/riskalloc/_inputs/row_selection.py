"""Some rows of a table in memory, in any order."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Strip
from .evidence.columns import Rows
from .sparse import SparseCells


def checked_rows(rows: Any, count: int) -> slice | Rows:
    """A slice if the rows are a run, forwards or backwards, since a slice copies nothing."""
    if isinstance(rows, slice):
        if not range(count)[rows]:
            raise ValueError("no rows were chosen")
        return rows
    numbers = np.asarray(rows)
    if not numbers.size:
        raise ValueError("no rows were chosen")
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu":
        raise TypeError(
            f"rows must be a list of row numbers, got {numbers.dtype} of shape {numbers.shape}"
        )
    if (outside := (numbers < 0) | (numbers >= count)).any():
        raise ValueError(f"there is no row {numbers[outside][0]} in a table of {count:,} rows")
    numbers = numbers.astype(np.intp)  # a copy, as the index is taken later
    first, last = int(numbers[0]), int(numbers[-1])
    step = 1 if first <= last else -1
    if (np.diff(numbers) != step).any():
        return numbers
    return slice(first, None if last + step < 0 else last + step, step)


def rows_of(cells: list[Strip] | SparseCells, rows: slice | Rows) -> list[Strip] | SparseCells:
    if isinstance(cells, list):
        return [strip[rows] for strip in cells]
    if isinstance(rows, slice):
        rows = np.arange(*rows.indices(cells.shape[0]))
    return cells.taking(rows)
