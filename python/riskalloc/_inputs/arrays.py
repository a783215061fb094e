"""Turns arrays and lists into float arrays, copying only what is not float already."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.types import Reals
from .checks import NotANumberError, as_array, unit_names

Strip: TypeAlias = Reals
"""All the rows of some columns. A table in memory is one strip, or one for each column."""
Names: TypeAlias = tuple[str, ...] | None

FLOAT_TYPES = (np.dtype(np.float64), np.dtype(np.float32))


def place(row: int, column: int, names: Names) -> str:
    return f"row {row}, column {column}" + (f" ({names[column]!r})" if names else "")


def bad_cell(row: int, column: int, value: float, names: Names) -> ValueError:
    if math.isnan(value):
        return ValueError(
            f"the table has NaN or a missing value at {place(row, column, names)}; "
            "Scenarios(values, missing='drop') leaves such rows out"
        )
    return ValueError(f"the table has an infinite value, {value}, at {place(row, column, names)}")


def as_floats(array: NDArray[Any], first_column: int = 0, names: Names = None) -> Strip:
    if array.ndim == 1:
        array = array[:, np.newaxis]
    elif array.ndim != 2:
        raise ValueError(f"a table has two dimensions, scenarios by units; got shape {array.shape}")
    if array.dtype in FLOAT_TYPES and array.flags.aligned:
        return array
    if array.dtype.kind in "biuf":
        with np.errstate(over="ignore"):  # reported later as an infinite cell
            return array.astype(np.float64)
    converted = np.empty(array.shape)
    for (row, column), cell in np.ndenumerate(array):
        number = _to_number(cell)
        if number is None:
            kind = "text" if isinstance(cell, str | bytes) else "something that is no real number"
            shown = str(cell) if isinstance(cell, np.generic) else cell
            raise NotANumberError(
                f"the table has {kind}, {shown!r}, at {place(row, first_column + column, names)}"
            )
        converted[row, column] = number
    return converted


def _to_number(cell: Any) -> float | None:
    if cell is None or type(cell).__name__ == "NAType":
        return math.nan
    is_real = isinstance(cell, numbers.Real | np.bool_) or type(cell).__name__ == "Decimal"
    if not is_real or isinstance(cell, np.timedelta64):
        return None
    try:
        return float(cell)
    except OverflowError:
        return math.inf


def to_array(values: Any) -> NDArray[Any]:
    try:
        array = as_array(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), None)
        if row is None:
            raise ValueError("the table is ragged: some cells hold lists") from None
        raise ValueError(
            f"the table is ragged: row {row} has length {lengths[row]}, but row 0 has {lengths[0]}"
        ) from None
    # One text cell makes NumPy turn every number into text, which would hide where it is.
    return np.array(values, dtype=object) if array.dtype.kind in "US" else array


def unmasked(
    values: NDArray[Any], allow_masked: bool, first_column: int = 0, names: Names = None
) -> Strip:
    strip = as_floats(np.asarray(values), first_column, names)
    if type(values) is np.ndarray:
        return strip
    mask = np.ma.getmaskarray(values).reshape(strip.shape)
    if not mask.any():
        return strip
    if allow_masked:
        return np.where(mask, np.nan, strip)
    row, column = np.argwhere(mask)[0]
    raise ValueError(
        f"the table has a masked cell at {place(row, first_column + column, names)}; "
        "Scenarios(values, missing='drop') leaves such rows out"
    )


def from_columns(
    labels: Sequence[Any], columns: list[NDArray[Any]], allow_masked: bool = False
) -> tuple[list[Strip], Names]:
    names = unit_names(labels, len(labels))
    for name, column in zip(names, columns, strict=True):
        if column.ndim != 1 or len(column) != len(columns[0]):
            raise ValueError(
                f"the table is ragged: column {name!r} has shape {column.shape}, "
                f"but column {names[0]!r} has {columns[0].shape}"
            )
    return [unmasked(column, allow_masked, j, names) for j, column in enumerate(columns)], names
