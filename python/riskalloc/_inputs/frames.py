"""The cells and column names of any table in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.messages import described
from .alignment import warn_if_misaligned
from .arrays import FLOAT_TYPES, Names, Strip, as_floats, from_columns, to_array, unmasked
from .checks import as_array, computed, library_of, unit_names


def to_strips(values: Any, *, allow_masked: bool = False) -> tuple[list[Strip], Names]:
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
        columns = [to_array(computed(column)) for column in values.values()]
        return from_columns(list(values), columns, allow_masked)
    if isinstance(values, np.ma.MaskedArray):
        return [unmasked(values, allow_masked)], None
    if isinstance(values, str | bytes) or not (
        isinstance(values, Sequence) or hasattr(values, "__array__")
    ):
        raise TypeError(
            f"expected a table of scenarios or a model, got {described(values)}; "
            "read_scenarios(path) reads a file"
        )
    if isinstance(values, Sequence) and len(values) and library_of(values[0]) == "pandas":
        warn_if_misaligned((f"row {k}", row) for k, row in enumerate(values))
    return to_strips(to_array(values), allow_masked=allow_masked)


def stored_index(schema: Any) -> list[str]:
    """The columns of an Arrow schema in which pandas put a frame's index."""
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    declared = [level for level in levels if isinstance(level, str) and level in schema.names]
    return declared or _unnamed_levels(schema.names)


def _unnamed_levels(names: Sequence[str]) -> list[str]:
    """Their names give them away even where the metadata was lost."""
    return [name for name in names if name.startswith("__index_level_")]


def holds_periods(field: Any) -> bool:
    """The type is known only once pandas has registered it."""
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    return bool(getattr(field.type, "extension_name", stored) == "pandas.period")


def index_columns(frame: Any) -> list[str]:
    """The same for an Arrow table or a Polars frame. Periods go too, as they pass for numbers."""
    if hasattr(frame, "column_names"):
        periods = [field.name for field in frame.schema if holds_periods(field)]
        return list(dict.fromkeys([*stored_index(frame.schema), *periods]))
    return _unnamed_levels(frame.columns)


def _from_pandas(frame: Any) -> tuple[list[Strip], Names]:
    if frame.ndim == 1:
        name = getattr(frame, "name", None)
        strips, _ = from_columns([name], [frame.to_numpy()])
        return strips, None if name is None else (str(name),)
    if 0 not in frame.shape:
        # A frame held in one block is one view; taking it column by column would be far slower.
        top = frame.iloc[:1].to_numpy()
        if top.dtype in FLOAT_TYPES and np.may_share_memory(top, frame.iloc[:, 0].to_numpy()):
            return [as_floats(frame.to_numpy())], unit_names(frame.columns.tolist(), frame.shape[1])
    return from_columns(list(frame.columns), [column.to_numpy() for _, column in frame.items()])


def _from_frame(native: Any) -> tuple[list[Strip], Names]:
    import narwhals

    if hasattr(native, "collect"):
        raise TypeError("a lazy frame holds no values yet; call .collect() first")
    if not hasattr(native, "columns"):
        name = getattr(native, "name", "")
        return [as_floats(as_array(native))], (name,) if name else None
    if hasattr(native, "column_names"):
        names, columns = native.column_names, native.columns
    else:
        frame = narwhals.from_native(native, eager_only=True)
        names, columns = frame.columns, list(frame.iter_columns())
    index = index_columns(native)
    units = [j for j, name in enumerate(names) if name not in index]
    return from_columns([names[j] for j in units], [as_array(columns[j]) for j in units])
