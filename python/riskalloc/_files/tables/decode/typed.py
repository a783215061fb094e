"""Cells that carry their types, as those of Parquet and npy files do."""

from __future__ import annotations

import tokenize
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...._base.names import default_names
from ...._inputs.arrays import as_floats
from ...._inputs.evidence import vocabulary
from ...storage import MOST_COLUMNS, check_limit
from ..grid import Column, Grid, Remarks, is_numeric, is_text, trimmed
from ..options import Options
from ..table import Table
from .numerals import without_codes
from .vectors import holds_vectors


def read_npy(path: Path, keeps_text: Callable[[str], bool]) -> Grid | NDArray[Any]:
    try:
        array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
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
            return typed_grid(fields, [pa.array(array[name]) for name in fields], keeps_text)
        except pa.ArrowException as error:
            raise ValueError(f"the array's fields cannot be read: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the array must hold real numbers, but its type is {array.dtype}")
    if array.size == 0:
        raise ValueError(f"the array is empty: its shape is {array.shape}")
    return as_floats(array)


def array_table(array: NDArray[Any], options: Options) -> Table:
    """A plain array has no labels to sort out."""
    if isinstance(options.layout, tuple) or options.conditions or options.field:
        raise ValueError("an npy array without field names cannot be a long table, or be filtered")
    options.refuse_lone_flags()
    by_unit = options.layout == "by-unit"
    if not by_unit:
        check_limit(array.shape[1], MOST_COLUMNS, "columns")
    values = without_codes(array if by_unit else array.T, options)

    def place(row: int, name: str | None) -> str:
        if by_unit:
            return f"scenario {row + 1}" + (f" of unit {name!r}" if name else "")
        return f"row {row + 1}" + (f", column {name!r}" if name else "")

    return Table(list(default_names(len(values))), values, [], place, Remarks())


def typed_grid(
    names: list[str],
    columns: list[Column],
    keeps_text: Callable[[str], bool],
    labels: Collection[str] = (),
) -> Grid:
    """The `labels`, such as a frame's index, come first."""
    if not names:
        raise ValueError("the table has no columns")
    order = sorted(range(len(names)), key=lambda j: names[j] not in labels)
    time_types = {
        name.strip(): column.type
        for name, column in zip(names, columns, strict=True)
        if getattr(column.type, "tz", None) or _holds_periods(column)
    }
    columns = [_plain(columns[j]) for j in order]
    times = frozenset(k for k, column in enumerate(columns) if _tells_time(column.type))
    known = times | {k for k, j in enumerate(order) if names[j] in labels}
    names = [names[j].strip() for j in order]
    cells = [_cells(x, k in known or keeps_text(names[k])) for k, x in enumerate(columns)]
    return Grid(
        names, cells, lambda row: f"row {row + 1}", labels=known, times=times, time_types=time_types
    )


def _plain(column: Column) -> Column:
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    return _period_starts(column) if _holds_periods(column) else column


def _holds_periods(column: Column) -> bool:
    return getattr(column.type, "extension_name", "") == "pandas.period"


def _period_starts(column: Column) -> Column:
    import pandas

    periods = pandas.PeriodIndex(column.to_pandas())
    return pa.array(periods.to_timestamp())


def _tells_time(kind: Any) -> bool:
    return bool(pa.types.is_temporal(kind))


def _cells(column: Column, is_label: bool) -> Column:
    """A column that is neither numbers nor labels stays as it is."""
    kind = column.type
    try:
        if pa.types.is_integer(kind) and is_label:
            try:
                return column.cast(pa.float64())
            except pa.ArrowInvalid:  # too many digits
                return column.cast(pa.string())
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            return column.cast(pa.float64(), safe=False)
        if pa.types.is_decimal(kind):  # the direct cast is not correctly rounded
            return column.cast(pa.string()).cast(pa.float64())
        if pa.types.is_timestamp(kind):
            return _stamps(column)
        if pa.types.is_nested(kind):
            return column
        return trimmed(column.cast(pa.string()))
    except pa.ArrowException:
        return column


def _stamps(column: Column) -> Column:
    """In UTC, which needs no table of zones and keeps the order, and as days where they are."""
    stamps = column.cast(pa.timestamp(column.type.unit))
    if pc.all(pc.equal(stamps, pc.floor_temporal(stamps, unit="day"))).as_py():
        stamps = stamps.cast(pa.date32())
    return stamps.cast(pa.string())


def without_nested_columns(grid: Grid, options: Options) -> Grid:
    """Lists, records and the like may be left out, but only on request."""
    nested = [j for j, x in enumerate(grid.columns) if not (is_text(x) or is_numeric(x))]
    named = options.layout if isinstance(options.layout, tuple) else ()
    for j in nested:
        is_wanted = vocabulary.are_among([grid.names[j]], [*(options.columns or ()), *named])
        if is_wanted or (options.columns is None and len(named) < 3 and j not in grid.labels):
            remedy = f"choose the units with {options.hint('columns')}"
            if holds_vectors(grid.columns[j]):
                remedy += f", or give {options.hint('layout', 'by-unit')} if each row is a unit"
            raise ValueError(
                f"column {grid.names[j]!r} holds {grid.columns[j].type}, which is neither numbers "
                f"nor labels; {remedy}"
            )
    return grid.select([j for j in range(len(grid.names)) if j not in nested]) if nested else grid
