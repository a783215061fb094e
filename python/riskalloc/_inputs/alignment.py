"""The labels of rows, which must agree where inputs are matched by position."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base.types import Floats
from .._base.warnings import RiskWarning
from . import checks
from .checks import library_of


def _has_index(values: Any) -> bool:
    if type(values) is np.ndarray:
        return False
    if isinstance(values, Mapping):
        return any(map(_has_index, values.values()))
    if library_of(values) == "xarray":
        return getattr(values, "ndim", 0) == 1 and values.dims[0] in getattr(values, "indexes", ())
    is_frame = library_of(values) in ("pandas", "dask") and hasattr(type(values), "loc")
    return is_frame and hasattr(values, "index")


def row_index(values: Any) -> Any:
    """The pandas index that labels the rows, or None."""
    if not _has_index(values):
        return None
    if isinstance(values, Mapping):
        return next((index for index in map(row_index, values.values()) if index is not None), None)
    if library_of(values) == "xarray":
        return values.indexes[values.dims[0]]
    if library_of(values) == "pandas":
        return values.index
    index = values.index.compute()
    return index if index.is_unique else None  # Dask often counts from 0 in each partition


def counts_partitions(index: Any) -> bool:
    """Whether the index of a Dask frame merely counts from 0 in each partition."""
    return index.dtype.kind in "iu" and index.name is None and not index.is_unique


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


def row_probabilities(probabilities: Any, table: Any, rows: int) -> Floats:
    probabilities = checks.single_column(probabilities)
    masses = checks.numeric("probabilities", probabilities).view()
    if masses.shape != (rows,):
        raise ValueError(
            f"probabilities must have one entry per row: expected {rows}, got shape {masses.shape}"
        )
    check_same_rows("probabilities", probabilities, table)
    masses.setflags(write=False)
    return masses


def check_same_rows(name: str, first: Any, second: Any) -> None:
    """Rows are matched by position, so two pandas indexes that differ are a trap."""
    if library_of(first) != "pandas" or library_of(second) != "pandas":
        warn_if_misaligned([("the table", second), (name, first)])
        return
    index = row_index(first)
    if index is not None and (other := row_index(second)) is not None and not index.equals(other):
        raise ValueError(
            f"{name} has a different index from the table; align them, or pass a plain array"
        )
