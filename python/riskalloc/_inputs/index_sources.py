"""Where a table in memory keeps the labels of its rows. Only the labels are held on to."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .alignment import counts_partitions
from .checks import computed, library_of
from .dates import plain_labels
from .frames import holds_periods, index_columns
from .label_forms import is_missing
from .lazy_index import NO_INDEX, Index, LazyIndex


class DateColumn(NamedTuple):
    """A table's only column of dates, and the table without it."""

    name: str
    labels: LazyIndex
    length: int
    rest: Any

    @property
    def note(self) -> str:
        return f"Column {self.name!r} holds dates, and was taken as the index."

    def check_length(self, rows: int) -> None:
        if self.length != rows:
            raise ValueError(
                f"the table is ragged: column {self.name!r} has {self.length:,} dates, but the "
                f"others have {rows:,} rows"
            )


def is_from_pandas(values: Any) -> bool:
    if isinstance(values, Mapping):
        return any(map(is_from_pandas, values.values()))
    return library_of(values) in ("pandas", "dask")


def index_of(values: Any) -> LazyIndex:
    """A whole Dask frame is left to its chunks."""
    if type(values) is np.ndarray:
        return NO_INDEX
    if isinstance(values, Mapping):
        return _common_index(values)
    library = library_of(values)
    if library == "pandas":
        return LazyIndex(_own_index(values))
    if library == "xarray":
        return LazyIndex(_own_index(values)).then(plain_labels)
    if library in ("polars", "pyarrow") and hasattr(type(values), "columns"):
        return NO_INDEX if hasattr(values, "collect") else _stored_index(values)
    return NO_INDEX


def _own_index(values: Any) -> Any:
    """That of a Dask Series is not computed yet."""
    if type(values) is np.ndarray:
        return None
    if (library := library_of(values)) == "xarray":
        return getattr(values, "indexes", {}).get(values.dims[0]) if values.dims else None
    return values.index if library in ("pandas", "dask") and hasattr(type(values), "loc") else None


def _common_index(columns: Mapping[Any, Any]) -> LazyIndex:
    """Columns are matched by position, so a row has a label only if they all agree on it."""
    indexes = [index for column in columns.values() if (index := _own_index(column)) is not None]
    if not indexes:
        return NO_INDEX

    def agreed() -> Index | None:
        first, *others = map(computed, indexes)
        if library_of(indexes[0]) == "dask" and counts_partitions(first):
            return None
        return first if all(map(first.equals, others)) else None

    return LazyIndex(agreed) if is_from_pandas(columns) else LazyIndex(agreed).then(plain_labels)


def _stored_index(frame: Any) -> LazyIndex:
    """The index that pandas left in an Arrow table, or in a Polars frame made from one."""
    stored = index_columns(frame)
    if not hasattr(frame, "column_names"):
        return column_index(frame[stored[0]]) if len(stored) == 1 else NO_INDEX
    periods = [field for field in frame.schema if holds_periods(field)]
    if len(periods) == 1 and len(stored) == 1:
        from .arrow_labels import arrow_periods

        column = frame[periods[0].name]
        return LazyIndex(lambda: arrow_periods(column, periods[0]))
    if stored:
        is_single = len(stored) == 1 and frame.column_names.count(stored[0]) == 1
        return column_index(frame[stored[0]]) if is_single else NO_INDEX
    # A RangeIndex has no column, and outlives a filter that makes it wrong.
    levels = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    if len(levels) == 1 and isinstance(levels[0], dict) and levels[0].get("kind") == "range":
        numbers = range(levels[0]["start"], levels[0]["stop"], levels[0]["step"])
        return LazyIndex(numbers) if len(numbers) == len(frame) else NO_INDEX
    return NO_INDEX


def column_index(column: Any) -> LazyIndex:
    """A column of any library as labels."""
    library = library_of(column)
    if library in ("polars", "pyarrow"):

        def converted() -> Index | None:
            from .arrow_labels import arrow_labels

            return arrow_labels(column.to_arrow() if library == "polars" else column)

        return LazyIndex(converted)
    if library == "pandas":
        import pandas

        return LazyIndex(pandas.Index(column))
    if np.ma.isMaskedArray(column):
        column = column.filled(np.datetime64("NaT"))
    labels = np.array(column, dtype=object) if isinstance(column, list | tuple) else column
    return LazyIndex(np.asarray(labels)).then(plain_labels)


def date_column(values: Any) -> DateColumn | None:
    """Of a mapping, a Polars frame or an Arrow table that has exactly one, and other columns."""
    if type(values) is np.ndarray:
        return None
    if isinstance(values, Mapping):
        dated = [key for key, column in values.items() if _holds_dates(column)]
        if len(dated) != 1 or len(values) == 1:
            return None
        column = computed(values[dated[0]])
        rest = {key: other for key, other in values.items() if key != dated[0]}
        return DateColumn(str(dated[0]), column_index(column), len(column), rest)
    if library_of(values) not in ("polars", "pyarrow") or hasattr(values, "collect"):
        return None
    return _date_column_of_frame(values) if hasattr(type(values), "columns") else None


def _date_column_of_frame(frame: Any) -> DateColumn | None:
    is_arrow = hasattr(frame, "column_names")
    names = frame.column_names if is_arrow else frame.columns
    types = frame.schema.types if is_arrow else frame.dtypes
    if not (dated := [j for j, kind in enumerate(types) if _is_date_type(kind)]):
        return None
    stored = index_columns(frame)
    dated = [j for j in dated if names[j] not in stored]
    if len(dated) != 1 or len(names) == len(stored) + 1:
        return None
    (j,) = dated
    column = frame.column(j) if is_arrow else frame.to_series(j)
    rest = frame.remove_column(j) if is_arrow else frame.drop(names[j])
    return DateColumn(names[j], column_index(column), len(frame), rest)


def _is_date_type(kind: Any) -> bool:
    """Of Arrow, Polars or pandas, told without importing any."""
    return str(kind).startswith(("date32", "date64", "timestamp[", "Date", "period["))


def _holds_dates(column: Any) -> bool:
    if isinstance(column, list | tuple):
        return _are_date_objects(column)
    kind = getattr(column, "dtype", None)
    kind = getattr(column, "type", None) if kind is None else kind
    code = getattr(kind, "kind", None)
    if code in ("f", "i") or getattr(column, "ndim", 1) != 1 or not hasattr(column, "__len__"):
        return False
    if code == "M" or _is_date_type(kind):
        return True
    return code == "O" and library_of(column) != "dask" and _are_date_objects(np.asarray(column))


def _are_date_objects(cells: Any) -> bool:
    """Some may be missing. The first that is neither ends the search."""
    has_date = False
    for cell in cells:
        if isinstance(cell, datetime.date | np.datetime64):
            has_date = True
        elif not is_missing(cell):
            return False
    return has_date
