"""Vectors and matrices that may carry labels, which must never be ignored."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.messages import listed
from .._base.names import default_names
from .._base.types import Floats
from .._base.warnings import warn_of
from . import checks
from .arrays import Names
from .checks import library_of
from .frames import index_columns
from .vectors import with_labels


class Order(tuple[str, ...]):
    """Labels that align the units but do not name them."""

    __slots__ = ()


def can_align(labels: Names, names: Names, name: str) -> bool:
    """Whether the matrix `name`, with these labels, is to be put in the order of `names`."""
    if not labels or not names or labels == names:
        return False
    if not isinstance(labels, Order) or set(labels) == set(names):
        return True
    if not set(labels).isdisjoint(names):
        doubt = (
            f"{name} is labelled {listed(labels)}, but the units are "
            f"{listed(names)}, so they were matched by position; name the units alike, or "
            "pass a plain array"
        )
        warn_of([doubt])
    return False


def labelled_matrix(name: str, matrix: Any) -> tuple[Floats, Names]:
    """A square matrix and its labels, with a frame's rows put in the order of its columns."""
    matrix = checks.computed(matrix)
    if library_of(matrix) == "xarray" and matrix.ndim == 2:
        values, labels = labelled_matrix(name, matrix.to_pandas())
        return values, labels and Order(labels)
    if library_of(matrix) in ("polars", "pyarrow") and hasattr(type(matrix), "columns"):
        return _frame_matrix(name, matrix)
    values = checks.frozen(name, matrix, 2)
    if library_of(matrix) != "pandas":
        return values, None
    if is_unlabelled(matrix.columns):
        is_named = matrix.index.inferred_type == "string" and matrix.index.is_unique
        return values, Order(matrix.index) if is_named else None
    labels = checks.unit_names(matrix.columns, values.shape[1])
    if not is_unlabelled(matrix.index):
        rows = checks.aligned(f"the index of {name}", _positions(matrix.index), labels)
        values = checks.frozen(name, values[rows], 2)
    return values, labels


def _frame_matrix(name: str, frame: Any) -> tuple[Floats, Names]:
    """A frame without an index has its rows in the order of its columns, or labels them in one."""
    import narwhals

    columns = narwhals.from_native(frame, eager_only=True).to_dict(as_series=False)
    keys = index_columns(frame) or [
        key for key, cells in columns.items() if cells and isinstance(cells[0], str)
    ]
    rows = columns.pop(keys[0]) if len(keys) == 1 else None
    values = checks.frozen(name, list(zip(*columns.values(), strict=True)), 2)
    if rows is not None:
        order = checks.aligned(f"the rows of {name}", _positions(rows), list(columns))
        values = checks.frozen(name, values[order], 2)
    return values, Order(columns)


def reordered(name: str, matrix: Floats, labels: tuple[str, ...], names: tuple[str, ...]) -> Floats:
    if matrix.shape != (len(labels),) * 2:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    order = checks.aligned(name, _positions(labels), names)
    return checks.frozen(name, matrix[np.ix_(order, order)], 2)


def centre_and_spread(
    centre_name: str, centre: Any, spread_name: str, spread: Any, names: Iterable[object] | None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """A location, a dispersion and unit names, aligned by whatever labels the two carry."""
    matrix, labels = labelled_matrix(spread_name, spread)
    if isinstance(labels, Order):
        centre, own = _in_order(centre_name, checks.computed(centre), None)
        if own and can_align(labels, own, spread_name):
            matrix = reordered(spread_name, matrix, labels, own)
        labels = own
    else:
        centre, labels = _in_order(centre_name, checks.computed(centre), labels)
    vector = checks.frozen(
        centre_name, np.full(len(matrix), centre) if np.isscalar(centre) else centre, 1
    )
    return vector, matrix, chosen_names(names, labels, len(vector))


def mixture_components(means: Any, covariances: Any) -> tuple[Floats, Floats, Names]:
    """Means, covariances and their order, which is that of the first labels among them."""
    means, covariances = checks.computed(means), checks.computed(covariances)
    labels: Names = None
    if library_of(means) == "pandas" and means.ndim == 2 and not is_unlabelled(means.columns):
        labels = checks.unit_names(means.columns, means.shape[1])
    elif library_of(means) == "polars" and hasattr(type(means), "columns"):
        labels = Order(means.columns)
    elif isinstance(means, list | tuple):
        means = list(means)
        for k, mean in enumerate(means):
            means[k], labels = _in_order(f"means[{k}]", mean, labels)

    def in_order(matrix: Any) -> Any:
        nonlocal labels
        if not hasattr(matrix, "columns") and (library_of(matrix), np.ndim(matrix)) != (
            "xarray",
            2,
        ):
            return matrix
        values, own = labelled_matrix("covariances", matrix)
        labels = labels or own
        if own and labels and can_align(Order(own), labels, "covariances"):
            return reordered("covariances", values, own, labels)
        return values

    is_list = isinstance(covariances, list | tuple)
    spreads = list(map(in_order, covariances)) if is_list else in_order(covariances)
    order = Order(labels) if labels else None
    return checks.frozen("means", means, 2), checks.numeric("covariances", spreads), order


def chosen_names(names: Iterable[object] | None, own: Names, units: int) -> tuple[str, ...]:
    """The given names, else the input's own labels, else X1, X2, ..."""
    if names is None:
        return own if own and not isinstance(own, Order) else default_names(units)
    labels = checks.unit_names(names, units)
    if own is not None and labels != own and set(labels) == set(own):
        raise ValueError(
            "names lists the input's own labels in another order, which would mislabel the units; "
            "reorder the input instead"
        )
    return labels


def check_order(own: Names, names: tuple[str, ...], whose: str) -> None:
    """Columns that are matched by position must not have a known name in another place."""
    places = _positions(names)
    if own and (moved := [label for k, label in enumerate(own) if places.get(label, k) != k]):
        raise ValueError(
            f"the table has {listed(moved)} in another place than {whose}; put its columns in "
            f"the order {listed(names)}"
        )


def _in_order(name: str, vector: Any, labels: Names) -> tuple[Any, Names]:
    """A mapping or Series in the order of `labels`, for which its own stand in."""
    only_aligns = library_of(vector) == "xarray"
    vector = with_labels(name, vector, labels)
    if not checks.is_labelled(vector) or is_unlabelled(vector.keys()):
        return vector, labels
    own = checks.unit_names(vector.keys(), len(vector))
    labels = labels or (Order(own) if only_aligns else own)
    return checks.aligned(name, vector, labels), labels


def _positions(labels: Iterable[object]) -> dict[object, int]:
    return {label: k for k, label in enumerate(labels)}


def is_unlabelled(index: object) -> bool:
    return type(index).__name__ == "RangeIndex"


def counts_rows(index: Any) -> bool:
    """Whether this is pandas' default index, and no slice of it."""
    return is_unlabelled(index) and (index.start, index.step) == (0, 1)
