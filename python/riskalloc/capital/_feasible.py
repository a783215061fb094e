"""The mixes that bounds and a budget allow."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.messages import described
from .._base.types import Floats
from .._inputs import checks
from ._runs import per_unit


class Feasible(NamedTuple):
    """Weights that add up to 1 between finite bounds. Exposures are weights times the budget."""

    low: Floats
    high: Floats
    budget: float

    @classmethod
    def checked(cls, bounds: Any, budget: float, names: tuple[str, ...]) -> Feasible:
        if not 0 < (budget := checks.real("budget", budget)) < math.inf:
            raise ValueError(f"budget must be positive and finite, got {budget}")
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
            raise ValueError(f"bounds leave no room for {names[j]!r}: from {low[j]} to {high[j]}")
        if low.sum() > budget * (1 + 1e-12) or high.sum() < budget * (1 - 1e-12):
            raise ValueError(
                f"bounds allow exposures that add up to between {low.sum():g} and {high.sum():g}, "
                f"but the budget is {budget:g}"
            )
        low, high = low / budget, high / budget
        if np.isfinite(low).all():
            return cls(low, np.minimum(high, low + max(1 - low.sum(), 0)), budget)
        if np.isfinite(high).all():
            return cls(np.maximum(low, high - max(high.sum() - 1, 0)), high, budget)
        raise ValueError(
            "bounds must be finite on one side for every unit, or the best mix may be endlessly "
            f"leveraged; got {described(bounds)}"
        )

    def nearest(self, weights: Floats) -> Floats:
        """The projection. The clipped sum is piecewise linear in a common shift."""
        clipped = np.clip(weights, self.low, self.high)
        if abs(clipped.sum() - 1) < 1e-13:
            return clipped
        kinks = np.concatenate([self.low - weights, self.high - weights])
        order = np.argsort(kinks, kind="stable")
        slopes = np.cumsum(np.repeat([1, -1], len(weights))[order])
        sums = self.low.sum() + np.append(0, np.cumsum(slopes[:-1] * np.diff(kinks[order])))
        return np.asarray(np.clip(weights + np.interp(1, sums, kinks[order]), self.low, self.high))

    def corner(self, scores: Floats) -> Floats:
        """The mix with the highest `scores @ weights`."""
        order = np.argsort(-scores, kind="stable")
        room = (self.high - self.low)[order]
        weights = self.low.copy()
        weights[order] += np.clip(1 - self.low.sum() - (np.cumsum(room) - room), 0, room)
        return weights
