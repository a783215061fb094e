"""Parquet and npy files, whose cells carry their types."""

from __future__ import annotations

import tokenize
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._checks import default_names
from .._tables import as_floats
from . import vocabulary
from .grid import Column, Grid, Table, trimmed
from .options import Options
from .storage import MOST_CELLS, MOST_COLUMNS, check_limit


def read_parquet(source: Path | bytes, keeps_text: Callable[[str], bool]) -> Grid:
    import pyarrow.parquet

    try:
        stream = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        with stream, pyarrow.parquet.ParquetFile(stream) as file:
            check_limit(file.metadata.num_columns, MOST_COLUMNS, "columns")
            check_limit(file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"this is not a readable Parquet file: {error}") from None
    return _typed_grid(table.column_names, table.columns, keeps_text)


def read_npy(path: Path, options: Options, keeps_text: Callable[[str], bool]) -> Grid | Table:
    try:
        array: NDArray[Any] = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except (
        ValueError,
        EOFError,
        OverflowError,
        SyntaxError,
        TypeError,
        tokenize.TokenError,
    ) as error:
        raise ValueError(f"this is not a readable npy file of numbers: {error}") from None
    if array.dtype.names is not None and array.ndim == 1:
        fields = list(array.dtype.names)
        try:
            return _typed_grid(fields, [pa.array(array[name]) for name in fields], keeps_text)
        except pa.ArrowException as error:
            raise ValueError(f"the array's fields cannot be read: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the array must hold real numbers, but its type is {array.dtype}")
    matrix = as_floats(array)
    if matrix.size == 0:
        raise ValueError(f"the array is empty: its shape is {array.shape}")
    check_limit(matrix.shape[1], MOST_COLUMNS, "columns")
    names = list(default_names(matrix.shape[1]))
    values: list[Any] = list(matrix.T)

    def place(row: int, name: str | None) -> str:
        return f"row {row + 1}" + (f", column {name!r}" if name else "")

    table = Table(names, values, [], place, [], matrix=matrix)
    if options.probabilities is None:
        return table
    (weights,) = vocabulary.positions([options.probabilities], names)
    table.probabilities = np.asarray(values[weights], dtype=np.float64)
    if len(names) == 1:
        raise ValueError("the array has no column beside its probabilities")
    return table.select([j for j in range(len(names)) if j != weights])


def _typed_grid(names: list[str], columns: list[Column], keeps_text: Callable[[str], bool]) -> Grid:
    if not names:
        raise ValueError("the table has no columns")
    names = [name.strip() for name in names]
    cells = [_cells(name, x, keeps_text(name)) for name, x in zip(names, columns, strict=True)]
    return Grid(names, cells, lambda row: f"row {row + 1}")


def _cells(name: str, column: Column, as_text: bool) -> Column:
    kind = column.type
    try:
        if pa.types.is_floating(kind) or (pa.types.is_integer(kind) and not as_text):
            return column.cast(pa.float64(), safe=False)
        if pa.types.is_decimal(kind):  # the direct cast is not correctly rounded
            return column.cast(pa.string()).cast(pa.float64())
        return trimmed(column.cast(pa.string()))
    except pa.ArrowException:
        raise ValueError(
            f"column {name!r} holds {kind}, which is neither numbers nor labels"
        ) from None
