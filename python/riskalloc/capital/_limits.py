"""The bounds, budget and linear constraints that exposures must keep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np

from .. import _core
from .._base.messages import described
from .._base.types import Floats, PerUnit
from .._inputs import checks
from ._runs import per_unit

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

Bounds: TypeAlias = tuple[PerUnit | None, PerUnit | None]
Constraints: TypeAlias = Union["LinearConstraint", Sequence["LinearConstraint"], None]


class Limits(NamedTuple):
    """Exposures w add up to `budget`, with low <= w <= high and least <= rows @ w <= most."""

    budget: float
    low: Floats
    high: Floats
    rows: Floats
    least: Floats
    most: Floats

    @classmethod
    def checked(
        cls, bounds: Any, budget: float, constraints: Any, names: tuple[str, ...]
    ) -> Limits:
        if not 0 < (budget := checks.real("budget", budget)) < math.inf:
            raise ValueError(f"budget must be positive and finite, got {budget}")
        return cls(budget, *_bounds(bounds, names), *_constraints(constraints, len(names)))

    def native(self) -> _core.ExposureLimits:
        return _core.ExposureLimits(*self)


def _bounds(bounds: Any, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    # With two units, a list of SciPy's (low, high) pairs would be misread without a word.
    if (
        not isinstance(bounds, tuple)
        or len(bounds) != 2
        or any(isinstance(side, tuple) for side in bounds)
    ):
        raise TypeError(
            "bounds must be a tuple (low, high), each a number, a list, a mapping or None, "
            f"got {described(bounds)}"
        )
    low, high = (
        per_unit("bounds", open_end if side is None else side, names, finite=False)
        for side, open_end in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    if (crossed := (low > high) | (low == math.inf) | (high == -math.inf)).any():
        j = int(crossed.argmax())
        raise ValueError(
            f"the bounds are infeasible: they leave no room for {names[j]!r}, "
            f"from {low[j]} to {high[j]}"
        )
    return low, high


def _constraints(given: Any, units: int) -> tuple[Floats, Floats, Floats]:
    rows, least, most = [np.empty((0, units))], [np.empty(0)], [np.empty(0)]
    for constraint in (
        () if given is None else given if isinstance(given, list | tuple) else [given]
    ):
        from scipy import optimize, sparse

        if not isinstance(constraint, optimize.LinearConstraint):
            raise TypeError(
                "constraints must be a scipy.optimize.LinearConstraint or a list of them, "
                f"got {described(constraint)}"
            )
        matrix: Any = constraint.A
        if sparse.issparse(constraint.A):
            matrix = matrix.toarray()
        rows.append(checks.numeric("constraints", matrix))
        if rows[-1].shape[1:] != (units,):
            raise ValueError(
                f"constraints must have one column per unit: expected {units}, "
                f"got shape {rows[-1].shape}"
            )
        least.append(np.broadcast_to(constraint.lb, len(rows[-1])))
        most.append(np.broadcast_to(constraint.ub, len(rows[-1])))
    return np.concatenate(rows), np.concatenate(least), np.concatenate(most)
