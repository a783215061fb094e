"""Vectors and matrices that may carry pandas labels, which must never be ignored."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _checks
from ._checks import Floats
from ._tables import Names, library_of


def labelled_matrix(name: str, matrix: Any) -> tuple[Floats, Names]:
    """A square matrix and its labels, with a frame's rows put in the order of its columns."""
    values = _checks.frozen(name, matrix, 2)
    if library_of(matrix) != "pandas" or _is_unlabelled(matrix.columns):
        return values, None
    labels = _checks.unit_names(matrix.columns, values.shape[1])
    if not _is_unlabelled(matrix.index):
        rows = _checks.aligned(f"the index of {name}", _positions(matrix.index), labels)
        values = _checks.frozen(name, values[rows], 2)
    return values, labels


def reordered(name: str, matrix: Floats, labels: tuple[str, ...], names: tuple[str, ...]) -> Floats:
    order = _checks.aligned(name, _positions(labels), names)
    return _checks.frozen(name, matrix[np.ix_(order, order)], 2)


def centre_and_spread(
    centre_name: str, centre: Any, spread_name: str, spread: Any, names: Iterable[object] | None
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """A location, a dispersion and unit names, aligned by whatever labels the two carry."""
    matrix, labels = labelled_matrix(spread_name, spread)
    if _checks.is_labelled(centre) and not _is_unlabelled(centre.keys()):
        labels = labels or _checks.unit_names(centre.keys(), len(centre))
        centre = _checks.aligned(centre_name, centre, labels)
    vector = _checks.frozen(
        centre_name, np.full(len(matrix), centre) if np.isscalar(centre) else centre, 1
    )
    return vector, matrix, chosen_names(names, labels, len(vector))


def chosen_names(names: Iterable[object] | None, own: Names, units: int) -> tuple[str, ...]:
    """The given names, else the input's own labels, else X1, X2, ..."""
    if names is None:
        return own or _checks.default_names(units)
    labels = _checks.unit_names(names, units)
    if own is not None and labels != own and set(labels) == set(own):
        raise ValueError(
            "names lists the input's own labels in another order, which would mislabel the units; "
            "reorder the input instead"
        )
    return labels


def _positions(labels: Iterable[object]) -> dict[object, int]:
    return {label: k for k, label in enumerate(labels)}


def _is_unlabelled(index: object) -> bool:
    return type(index).__name__ == "RangeIndex"
