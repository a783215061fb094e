"""Turns arrays, lists and frames into float arrays, copying only what is not float already."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._checks import NotANumberError, RiskWarning, as_array, computed, described, unit_names

Part: TypeAlias = NDArray[np.floating[Any]]
Names: TypeAlias = tuple[str, ...] | None

_FLOAT_TYPES = (np.dtype(np.float64), np.dtype(np.float32))


def library_of(value: object) -> str:
    """The package behind a frame, or one of its subclasses, found without importing any."""
    known = ("pandas", "polars", "pyarrow", "dask")
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in known), "")


def _has_index(values: Any) -> bool:
    if type(values) is np.ndarray:
        return False
    if isinstance(values, Mapping):
        return any(map(_has_index, values.values()))
    is_frame = library_of(values) in ("pandas", "dask") and hasattr(type(values), "loc")
    return is_frame and hasattr(values, "index")


def row_index(values: Any) -> Any:
    """The pandas index that labels the rows, or None."""
    if not _has_index(values):
        return None
    if isinstance(values, Mapping):
        return next((index for index in map(row_index, values.values()) if index is not None), None)
    if library_of(values) == "pandas":
        return values.index
    index = values.index.compute()
    return index if index.is_unique else None  # Dask often counts from 0 in each partition


def warn_if_misaligned(members: Iterable[tuple[str, Any]]) -> None:
    """Series are matched by position, which is a trap if one label stands in two places.

    Indexes with no label in common, as from `groupby`, say nothing about alignment.
    """
    indexed = [(name, item) for name, item in members if _has_index(item)]
    if len(indexed) < 2:  # A Dask index takes a pass over the table to fetch.
        return
    indexes = [(name, index) for name, item in indexed if (index := row_index(item)) is not None]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if not index.equals(first) and not set(first).isdisjoint(index):
            warnings.warn(
                f"{name} has a different index from {first_name}, but they are matched by "
                "position; align them, or pass plain arrays",
                RiskWarning,
                stacklevel=2,
            )
            return


def place(row: int, column: int, names: Names) -> str:
    return f"row {row}, column {column}" + (f" ({names[column]!r})" if names else "")


def bad_cell(row: int, column: int, value: float, names: Names) -> ValueError:
    if math.isnan(value):
        return ValueError(
            f"the table has NaN or a missing value at {place(row, column, names)}; "
            "Scenarios(values, missing='drop') leaves such rows out"
        )
    return ValueError(f"the table has an infinite value, {value}, at {place(row, column, names)}")


def to_parts(values: Any, *, allow_masked: bool = False) -> tuple[list[Part], Names]:
    """Two-dimensional float arrays that make up the table side by side, and its column names.

    A missing cell becomes NaN.
    """
    if type(values) is np.ndarray:
        if values.dtype.names is None:
            return [as_floats(values)], None
        values = {name: values[name] for name in values.dtype.names}
    library = library_of(values)
    if library == "pandas":
        return _from_pandas(values)
    if library in ("polars", "pyarrow"):
        return _from_frame(values)
    if isinstance(values, Mapping):
        warn_if_misaligned((f"column {key!r}", column) for key, column in values.items())
        columns = [_to_array(computed(column)) for column in values.values()]
        return _from_columns(list(values), columns, allow_masked)
    if isinstance(values, np.ma.MaskedArray):
        return [_unmasked(values, allow_masked)], None
    if isinstance(values, str | bytes) or not (
        isinstance(values, Sequence) or hasattr(values, "__array__")
    ):
        raise TypeError(
            f"expected a table of scenarios or a model, got {described(values)}; "
            "read_scenarios(path) reads a file"
        )
    if isinstance(values, Sequence) and len(values) and library_of(values[0]) == "pandas":
        warn_if_misaligned((f"row {k}", row) for k, row in enumerate(values))
    return to_parts(_to_array(values), allow_masked=allow_masked)


def as_floats(array: NDArray[Any], first_column: int = 0, names: Names = None) -> Part:
    if array.ndim == 1:
        array = array[:, np.newaxis]
    elif array.ndim != 2:
        raise ValueError(f"a table has two dimensions, scenarios by units; got shape {array.shape}")
    if array.dtype in _FLOAT_TYPES and array.flags.aligned:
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


def _to_array(values: Any) -> NDArray[Any]:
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


def _unmasked(
    values: NDArray[Any], allow_masked: bool, first_column: int = 0, names: Names = None
) -> Part:
    part = as_floats(np.asarray(values), first_column, names)
    if type(values) is np.ndarray:
        return part
    mask = np.ma.getmaskarray(values).reshape(part.shape)
    if not mask.any():
        return part
    if allow_masked:
        return np.where(mask, np.nan, part)
    row, column = np.argwhere(mask)[0]
    raise ValueError(
        f"the table has a masked cell at {place(row, first_column + column, names)}; "
        "Scenarios(values, missing='drop') leaves such rows out"
    )


def _from_columns(
    labels: Sequence[Any], columns: list[NDArray[Any]], allow_masked: bool = False
) -> tuple[list[Part], Names]:
    names = unit_names(labels, len(labels))
    for name, column in zip(names, columns, strict=True):
        if column.ndim != 1 or len(column) != len(columns[0]):
            raise ValueError(
                f"the table is ragged: column {name!r} has shape {column.shape}, "
                f"but column {names[0]!r} has {columns[0].shape}"
            )
    return [_unmasked(column, allow_masked, j, names) for j, column in enumerate(columns)], names


def _from_pandas(frame: Any) -> tuple[list[Part], Names]:
    if frame.ndim == 1:
        name = getattr(frame, "name", None)
        parts, _ = _from_columns([name], [frame.to_numpy()])
        return parts, None if name is None else (str(name),)
    if 0 not in frame.shape:
        # A frame held in one block is one view; taking it column by column would be far slower.
        top = frame.iloc[:1].to_numpy()
        if top.dtype in _FLOAT_TYPES and np.may_share_memory(top, frame.iloc[:, 0].to_numpy()):
            return [as_floats(frame.to_numpy())], unit_names(frame.columns, frame.shape[1])
    return _from_columns(list(frame.columns), [column.to_numpy() for _, column in frame.items()])


def _from_frame(native: Any) -> tuple[list[Part], Names]:
    import narwhals

    if hasattr(native, "collect"):
        raise TypeError("a lazy frame holds no values yet; call .collect() first")
    if not hasattr(native, "columns"):
        name = getattr(native, "name", "")
        return [as_floats(np.asarray(native))], (name,) if name else None
    if hasattr(native, "column_names"):
        return _from_columns(native.column_names, [np.asarray(column) for column in native.columns])
    frame = narwhals.from_native(native, eager_only=True)
    return _from_columns(frame.columns, [column.to_numpy() for column in frame.iter_columns()])
