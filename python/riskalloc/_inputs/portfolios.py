"""Exposures with a row for each portfolio, aligned by whatever labels they carry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats
from . import checks
from .checks import library_of
from .labels import is_unlabelled
from .lazy_index import Index
from .sparse import is_sparse
from .vectors import unit_vector, with_labels


class Portfolios(NamedTuple):
    exposures: Floats
    labels: Index | None


def has_rows(given: Any, names: Sequence[str]) -> bool:
    """Whether these exposures are several rows, and not one number for each unit."""
    if isinstance(given, Mapping):
        return any(np.ndim(x) > 0 or checks.is_labelled(x) for x in given.values())
    if isinstance(given, list | tuple):
        return any(np.ndim(x) > 0 or checks.is_labelled(x) for x in given[:1])
    if len(getattr(given, "shape", ())) != 2:
        return False
    if not hasattr(type(given), "columns") or given.shape[1] > 2:
        return True
    # A frame may also list the units downwards, beside one column of amounts.
    vector = with_labels("exposures", given, names) if library_of(given) == "pandas" else None
    own = set(map(str, getattr(given, "column_names", given.columns)))
    return not own.isdisjoint(names) or getattr(vector, "ndim", 1) == 2


def read_portfolios(given: Any, names: tuple[str, ...]) -> Portfolios:
    given = checks.computed(given)
    if library_of(given) == "xarray" and getattr(given, "ndim", 0) == 2:
        given = given.to_pandas()
    if isinstance(given, Mapping) and set(map(str, given)).isdisjoint(names):
        rows, index = _stacked(list(given.values()), names), np.array(list(map(str, given)))
    elif isinstance(given, list | tuple) and any(map(_may_have_labels, given)):
        rows, index = _stacked(given, names), None
    elif isinstance(given, Mapping) or hasattr(type(given), "columns"):
        rows, index = _from_frame(given, names)
    else:
        rows = checks.numeric("exposures", given.toarray() if is_sparse(given) else given)
        index = None
    if rows.ndim != 2 or rows.shape[1] != len(names) or not len(rows):
        raise ValueError(
            f"exposures must have a row for each portfolio and {len(names)} columns, one per "
            f"unit; got shape {rows.shape}"
        )
    return Portfolios(np.ascontiguousarray(rows), index)


def _may_have_labels(row: object) -> bool:
    return checks.is_labelled(row) or library_of(row) == "xarray"


def _stacked(rows: Sequence[Any], names: tuple[str, ...]) -> Floats:
    return np.array(
        [unit_vector(f"exposures[{k}]", row, len(names), names) for k, row in enumerate(rows)]
    )


def _from_frame(frame: Any, names: tuple[str, ...]) -> tuple[Floats, Index | None]:
    if library_of(frame) == "pandas":
        if is_unlabelled(frame.columns) and set(map(str, frame.columns)) != set(names):
            return checks.numeric("exposures", frame.to_numpy()), frame.index
        columns, index = {str(key): x for key, x in frame.items()}, frame.index
        checks.unit_names(frame.columns, frame.shape[1])
    else:
        if not isinstance(frame, Mapping):
            import narwhals

            frame = narwhals.from_native(frame, eager_only=True).to_dict()
            frame = {key: column.to_numpy() for key, column in frame.items()}
        columns, index = {str(key): x for key, x in frame.items()}, None
        others = [key for key in columns if key not in set(names)]
        if len(others) == 1 and np.asarray(columns[others[0]]).dtype.kind not in "biuf":
            index = np.asarray(columns.pop(others[0]))
    values = [checks.numeric("exposures", x) for x in checks.aligned("exposures", columns, names)]
    if len({x.shape for x in values}) > 1:
        raise ValueError("exposures is ragged: its columns differ in length")
    return np.stack(values, axis=-1), index
