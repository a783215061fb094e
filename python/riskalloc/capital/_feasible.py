"""The mixes among which a search without convexity moves."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from .._base.types import Floats
from ._limits import Limits

_SLACK = 1e-9


class Feasible:
    """Weights that add up to 1 between finite bounds. Exposures are weights times the budget."""

    def __init__(self, limits: Limits) -> None:
        self.budget = budget = limits.budget
        low, high = limits.low / budget, limits.high / budget
        if np.isfinite(low).all():
            self.low, self.high = low, np.minimum(high, low + max(1 - low.sum(), 0))
        else:
            self.low, self.high = np.maximum(low, high - max(high.sum() - 1, 0)), high
        sizes = np.abs(limits.rows).max(axis=1, initial=0)
        sizes[sizes == 0] = 1
        self.rows = limits.rows / sizes[:, None]
        self.least, self.most = limits.least / sizes / budget, limits.most / sizes / budget

    def constraints(self) -> list[optimize.LinearConstraint]:
        """For SciPy, which wants equations apart from inequalities."""
        each = zip(self.rows, self.least, self.most, strict=True)
        return [
            optimize.LinearConstraint(np.ones(len(self.low)), 1, 1),
            *(optimize.LinearConstraint(*one) for one in each if np.isfinite(one[1:]).any()),
        ]

    def meets_constraints(self, weights: Floats) -> bool:
        values = self.rows @ weights
        return bool(np.all((values >= self.least - _SLACK) & (values <= self.most + _SLACK)))

    def room(self, weights: Floats, direction: Floats) -> tuple[float, float]:
        """The least and the greatest multiple of a direction that the weights may move by."""
        values = np.append(weights, self.rows @ weights)
        rates = np.append(direction, self.rows @ direction)
        limits = np.array([np.append(self.low, self.least), np.append(self.high, self.most)])
        moves = np.abs(rates) > 1e-14
        ends = (limits - values)[:, moves] / rates[moves]
        return float(ends.min(axis=0).max()), float(ends.max(axis=0).min())

    def nearest(self, weights: Floats) -> Floats:
        """Within the bounds and the budget. The clipped sum is piecewise linear in a shift."""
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
        if len(self.rows):
            bounds = optimize.Bounds(self.low, self.high)
            found = optimize.milp(-scores, bounds=bounds, constraints=self.constraints())
            if found.x is None:
                raise ValueError(f"the constraints are infeasible, or nearly so: {found.message}")
            return self.nearest(found.x)
        order = np.argsort(-scores, kind="stable")
        room = (self.high - self.low)[order]
        weights = self.low.copy()
        weights[order] += np.clip(1 - self.low.sum() - (np.cumsum(room) - room), 0, room)
        return weights
