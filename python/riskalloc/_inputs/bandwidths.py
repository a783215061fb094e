"""The bandwidth of a Gaussian kernel: a rule's name, or a covariance matrix."""

from __future__ import annotations

from .._base.types import (
    Floats,
    Numbers,
)
from . import checks
from .arrays import Names
from .labels import Order, can_align, reordered

_RULES = ("normal-scale", "cross-validated", "cross-validated-diagonal")


def checked(bandwidth: str | Numbers) -> tuple[str | Floats, int | Floats]:
    """A checked rule or matrix, and its form for the core."""
    if isinstance(bandwidth, str):
        rule = checks.choice("bandwidth", bandwidth, _RULES)
        return rule, _RULES.index(rule)
    matrix = checks.frozen("bandwidth", bandwidth, 2)
    return matrix, matrix


def for_units(matrix: Floats, labels: Names, names: Names) -> Floats:
    """The matrix in the order of these units, if its labels tell that order."""
    if labels and names and can_align(Order(labels), names, "bandwidth"):
        return reordered("bandwidth", matrix, labels, names)
    return matrix
