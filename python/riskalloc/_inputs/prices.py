"""Frames of prices: their order in time, and the field to take from quotes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.messages import listed
from .alignment import counts_partitions, row_index
from .checks import computed, library_of
from .dates import are_dates, dates_of, plain_labels
from .evidence import quotes, vocabulary
from .evidence.columns import Rows
from .frames import index_columns, to_strips
from .index_sources import DateColumn, column_index, date_column, index_of, is_from_pandas
from .lazy_index import NO_INDEX, LazyIndex
from .row_labels import label_text, rising_order

_IN_ORDER = "The prices were put in date order."


class Prices(NamedTuple):
    table: Any
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    labels: LazyIndex = NO_INDEX
    """Of the rows, in their new order."""


def prepared_prices(prices: Any, field: str | None) -> Prices:
    """A column for each instrument, and rows from oldest to newest wherever they have dates."""
    field = None if field is None else quotes.checked_field(field)
    dated = _in_date_order(prices)
    if not is_from_pandas(prices):
        dated = dated._replace(labels=dated.labels.then(plain_labels))
    return _one_field(dated, field)


def _in_date_order(prices: Any) -> Prices:
    library = library_of(prices)
    if library == "dask" and hasattr(type(prices), "loc"):
        dated = _in_date_order(prices.compute())
        is_counted = (index := row_index(dated.table)) is not None and counts_partitions(index)
        return dated._replace(labels=NO_INDEX) if is_counted else dated
    if library == "xarray" and getattr(prices, "ndim", 0) in (1, 2):
        dated = _by_index(prices.to_pandas())
        # Where xarray has no labels, pandas makes some up.
        labels = dated.labels if prices.dims[0] in prices.indexes else NO_INDEX
        return dated._replace(table=dated.table.to_numpy(), labels=labels)
    if isinstance(prices, Mapping):
        if (found := date_column(prices)) is not None:
            return _by_date_entry(found)
        return _by_common_index({key: _as_series(column) for key, column in prices.items()})
    if library in ("polars", "pyarrow") and hasattr(type(prices), "columns"):
        return _by_date_column(prices)
    if library == "pandas" and row_index(prices) is not None:
        return _by_index(_unstacked(_indexed_by_date(prices)))
    return Prices(prices)


def _labelled(table: Any, *notes: str) -> Prices:
    return Prices(table, notes, labels=index_of(table))


def _as_series(column: Any) -> Any:
    is_labelled = library_of(column) == "xarray" and row_index(column) is not None
    return column.to_series() if is_labelled else computed(column)


def _indexed_by_date(frame: Any) -> Any:
    """A frame's only column of dates becomes its index."""
    if frame.ndim == 1:
        return frame
    types = enumerate(frame.dtypes)
    dated = [j for j, kind in types if kind.kind == "M" or str(kind).startswith("period")]
    return frame.set_index(frame.columns[dated[0]]) if len(dated) == 1 else frame


def _order(dates: Any) -> Rows | None:
    """None if the dates are in order already."""
    if dates.nlevels == 1 and dates.hasnans:
        raise ValueError(f"prices has no date in row {dates.isna().argmax()}")
    if len(twice := dates[dates.duplicated()]):
        raise ValueError(f"prices has more than one row for {twice[0]}")
    if type(dates).__name__ == "CategoricalIndex":
        dates = dates.astype(object)
    return None if dates.is_monotonic_increasing else np.asarray(dates.argsort())


def _by_index(frame: Any) -> Prices:
    dates = dates_of(frame.index)
    order = None if dates is None else _order(dates)
    return _labelled(frame) if order is None else _labelled(frame.iloc[order], _IN_ORDER)


def _unstacked(frame: Any) -> Any:
    """Rows indexed by date and instrument become a column for each instrument."""
    index = frame.index
    if index.nlevels != 2:
        return frame
    dated = [are_dates(level) for level in index.levels]
    if sum(dated) != 1 or index.get_level_values(dated.index(True)).is_unique:
        return frame
    instruments = dated.index(False)
    if index.levels[instruments].dtype.kind in "iuf" and not vocabulary.is_unit(
        str(index.names[instruments])
    ):
        return frame  # such as years and months, or days and hours
    if index.has_duplicates:
        raise ValueError(f"prices has more than one row for {index[index.duplicated()][0]}")
    is_one_field = frame.ndim == 2 and frame.shape[1] == 1
    return (frame.iloc[:, 0] if is_one_field else frame).unstack(instruments)


def _by_common_index(columns: dict[Any, Any]) -> Prices:
    """Dated Series are joined by date. Plain columns beside them follow the first one's rows."""
    dated = {
        key: column
        for key, column in columns.items()
        if library_of(column) == "pandas"
        and column.ndim == 1
        and row_index(column) is not None
        and dates_of(column.index) is not None
    }
    if not dated:
        return _labelled(columns)
    first = next(iter(dated.values()))
    if first.index.is_monotonic_increasing and all(
        first.index.equals(x.index) for x in dated.values()
    ):
        return _labelled(columns)
    if any(len(column) != len(first) for key, column in columns.items() if key not in dated):
        return _labelled(columns)
    import pandas

    orders = [_order(dates_of(column.index)) for column in dated.values()]
    series = {
        key: dated[key] if key in dated else pandas.Series(np.asanyarray(column), first.index)
        for key, column in columns.items()
    }
    notes = (_IN_ORDER,) if any(order is not None for order in orders) else ()
    if any(first.index.intersection(column.index).empty for column in dated.values()):
        # Such as closes at different hours, which only their positions can pair.
        by_date = {key: _by_index(column).table.to_numpy() for key, column in series.items()}
        return Prices(by_date, notes)
    return _labelled(_by_index(pandas.DataFrame(series)).table, *notes)


def _by_date_entry(found: DateColumn) -> Prices:
    """A mapping that has its dates among its columns."""
    strips, _ = to_strips(found.rest, allow_masked=True)
    found.check_length(len(strips[0]))
    order = rising_order(found.labels.get())
    rows = slice(None) if order is None else order
    labels = found.labels.taking(rows)
    dates: Any = labels.get()
    if len(twice := np.flatnonzero(dates[1:] == dates[:-1])):
        raise ValueError(f"prices has more than one row for {label_text(dates, twice[0])}")
    columns = {key: strip[rows, 0] for key, strip in zip(found.rest, strips, strict=True)}
    return Prices(columns, () if order is None else (_IN_ORDER,), labels=labels)


def _by_date_column(native: Any) -> Prices:
    """Arrow and Polars keep their dates in a column."""
    import narwhals

    if hasattr(native, "collect"):
        return Prices(native)
    if hasattr(native, "column_names") and index_columns(native) and native.schema.pandas_metadata:
        return _by_index(_unstacked(_indexed_by_date(native.to_pandas())))
    if type(native).__name__ == "RecordBatch":
        import pyarrow

        native = pyarrow.table(native)
    frame = narwhals.from_native(native, eager_only=True)
    dated = [
        name for name, kind in frame.schema.items() if kind in (narwhals.Date, narwhals.Datetime)
    ]
    if len(dated) != 1:
        return _labelled(native)
    dates = frame[dated[0]]
    if dates.null_count():
        raise ValueError(f"prices has no date in row {dates.is_null().arg_true()[0]}")
    if (twice := dates.is_duplicated()).any():
        raise ValueError(f"prices has more than one row for {dates.filter(twice)[0]}")
    notes = () if dates.is_sorted() else (_IN_ORDER,)
    frame = frame.sort(dated[0])
    labels = column_index(frame[dated[0]].to_native())
    return Prices(frame.drop(dated[0]).to_native(), notes, labels=labels)


def _column_names(table: Any) -> list[Any]:
    if isinstance(table, Mapping):
        return list(table)
    return list(getattr(table, "column_names", getattr(table, "columns", [])))


def _one_field(prices: Prices, field: str | None) -> Prices:
    """Two levels of names say which is the field. Plain names are taken apart only on request."""
    table, keys = prices.table, _column_names(prices.table)
    names = list(map(str, keys))
    found = quotes.find_quotes(names, field)
    if found is None:
        if field is not None:
            raise ValueError(f"field is {field!r}, but the prices have no such column")
        return prices
    if field is None and not all(isinstance(key, tuple) for key in keys):
        columns_of_fields = [
            j for fields in found.values() for same in fields.values() for j in same
        ]
        is_adjusted = all("adjusted close" in fields for fields in found.values())
        doubt = (
            f"The prices look like quotes, but {listed(names[j] for j in columns_of_fields)} "
            f"all count as units; field={'adjusted close' if is_adjusted else 'close'!r} keeps one "
            "price for each instrument."
        )
        return prices._replace(doubts=(doubt,))
    chosen = quotes.choose_field(names, found, field)
    kept = [j for j in range(len(keys)) if j not in chosen.left_out]
    columns: dict[str, NDArray[Any]] = {chosen.names.get(j, names[j]): table[keys[j]] for j in kept}
    return prices._replace(table=columns, notes=(*prices.notes, chosen.note("field=...")))
