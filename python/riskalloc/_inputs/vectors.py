"""A number for each unit, aligned by whatever labels it carries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.messages import listed
from .._base.names import default_names
from .._base.types import Floats
from .._base.warnings import warn_of
from . import checks
from .checks import library_of
from .frames import index_columns


def unit_vector(name: str, given: Any, units: int, names: Sequence[str] | None) -> Floats:
    """From a number, a list, a mapping, a Series, a labelled array, or a frame of one column."""
    if type(given) is not np.ndarray:
        given = with_labels(name, checks.computed(given), names or default_names(units))
        if checks.is_labelled(given):
            given = checks.aligned(name, given, names or default_names(units))
    vector = checks.numeric(name, given)
    if vector.ndim == 0:
        return np.full(units, vector)
    if vector.shape != (units,):
        raise ValueError(
            f"{name} must have one entry per unit: expected {units}, got shape {vector.shape}"
        )
    return vector


def with_labels(name: str, given: Any, names: Sequence[str] | None) -> Any:
    """A frame or an xarray as a vector: a Series or mapping if it has labels, and else plain."""
    library = library_of(given)
    if library == "xarray" and hasattr(given, "dims") and not checks.is_labelled(given):
        return _from_xarray(name, given, names)
    if library == "pandas" and given.ndim == 2:
        return _from_pandas(given)
    if library in ("polars", "pyarrow") and hasattr(type(given), "columns"):
        return _from_frame(name, given)
    return given


def _from_xarray(name: str, array: Any, names: Sequence[str] | None) -> Any:
    if array.ndim == 2 and 1 in array.shape:
        array = array.squeeze(array.dims[array.shape.index(1)])
    if array.ndim != 1:
        return array
    worded = [key for key, x in array.coords.items() if x.ndim == 1 and x.dtype.kind in "OUT"]
    if worded and array.dims[0] not in worded:
        array = array.swap_dims({array.dims[0]: worded[0]})
    if array.dims[0] not in array.indexes:
        return array
    series = array.to_series()
    labels = set(map(str, series.index))
    if names is None or labels & set(names):
        return series if names is not None or series.index.inferred_type == "string" else array
    if series.index.inferred_type == "string":
        doubt = (
            f"{name} is labelled {listed(series.index)}, but the units are "
            f"{listed(names)}, so they were matched by position; name the units alike, or "
            "pass a plain array"
        )
        warn_of([doubt])
    return array


def _from_pandas(frame: Any) -> Any:
    if frame.shape[1] == 2 and frame.dtypes.iloc[0].kind not in "biuf":
        return frame.set_index(frame.columns[0]).iloc[:, 0]
    if 1 not in frame.shape:
        return frame
    series = frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]
    return series.to_numpy() if type(series.index).__name__ == "RangeIndex" else series


def _from_frame(name: str, frame: Any) -> Any:
    import narwhals

    columns = narwhals.from_native(frame, eager_only=True).to_dict(as_series=False)
    keys = index_columns(frame) or [
        key for key, cells in columns.items() if cells and isinstance(cells[0], str)
    ]
    amounts = [key for key in columns if key not in keys]
    if len(amounts) == 1 and len(keys) == 1:
        labels = checks.unit_names(columns[keys[0]], len(frame))
        return dict(zip(labels, columns[amounts[0]], strict=True))
    if len(amounts) == 1 and not keys:
        return columns[amounts[0]]
    if len(frame) == 1:
        return {key: columns[key][0] for key in amounts}
    raise ValueError(f"{name} must have one column of numbers, got {listed(columns)}")
