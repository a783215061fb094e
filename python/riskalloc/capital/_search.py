"""The search for the highest RORAC under a measure that is not convex, such as VaR.

It climbs the angle atan2(profit, capital), which orders mixes as RORAC does but has no pole where
capital passes through zero.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .. import _core, measures, methods
from .._base.types import Floats
from .._inputs.scenarios import Scenarios
from ._feasible import Feasible
from ._limits import Limits
from ._runs import Runs
from ._solver import Solved

_SMOOTHERS = (methods.Kernel, methods.KernelScore, methods.Window)
_LEAST_CAPITAL = 1e-6  # of the units' own; a search only nears a perfect hedge
_CLIMBS = 4
_SCANNED_CELLS = 1e9  # the work allowed for line scans
_BALANCING_REACH = 0.05


class Point(NamedTuple):
    angle: float
    weights: Floats
    slope: Floats


def search(runs: Runs, profits: Floats, limits: Limits) -> Solved:
    """Raises the core's RisklessMix, as its solver does."""
    richest = limits.native().richest(profits) / limits.budget
    searching = Search(runs, profits, Feasible(limits), richest)
    exposures = searching.run() * limits.budget
    allocation = runs.allocate(exposures)
    if allocation.total <= _LEAST_CAPITAL * np.abs(exposures) @ searching.largest_marginals:
        raise _core.RisklessMix(exposures, allocation.total)
    return Solved(exposures, allocation, math.inf)


class Search:
    def __init__(self, runs: Runs, profits: Floats, feasible: Feasible, richest: Floats) -> None:
        self.runs, self.feasible, self.richest = runs, feasible, richest
        self.centre = feasible.nearest(np.full(len(profits), 1 / len(profits)))
        if not feasible.meets_constraints(self.centre):
            self.centre = np.mean(self.corners(np.random.default_rng(1)), axis=0)
        first = runs.allocate(self.centre * feasible.budget, trial=True)
        self.method, self.rows, self.simulated = (
            first.method,
            first.n or 1,
            first.stderr is not None,
        )
        # A number of draws that changed from run to run would make the objective jump.
        self.settings: dict[str, Any] = (
            {"n": first.n, "rtol": None} if self.simulated and runs.rtol else {}
        )
        self.capital_scale = float(np.abs(first.marginal).max()) or 1.0
        self.profits = profits / np.abs(profits).max()
        self.visits = 0
        self.largest_marginals = np.zeros(len(profits))
        """A measure of each unit's own risk per unit of exposure."""
        self.best = Point(-math.inf, richest, richest)
        self.visit(self.centre)

    def run(self) -> Floats:
        measure, richest = self.runs.measure, self.richest
        inner = measures._uncentered(measure)
        self.visit(richest)
        if np.ptp([self.feasible.low, self.feasible.high], axis=0).max() == 0 or len(richest) == 1:
            return self.best.weights
        empirical = isinstance(self.method, methods.Empirical)
        for start in self.starts(richest):
            if isinstance(inner, measures.VaR) and empirical:
                # One row is no guide, so follow VaR averaged over ever fewer levels.
                for share in (1 / 2, 1 / 8):
                    reach = share * min(inner.alpha, 1 - inner.alpha)
                    band = measures.RangeVaR(inner.alpha - reach, inner.alpha + reach)
                    start = self.climb(start, band if inner is measure else measures.Centered(band))
                    self.visit(start)
            else:
                self.climb(start)
        self.runs.notes.append(
            f"{measure!r} by {self.method!r} need not be convex in the exposures: this is the "
            "best mix found from several starts, and a better one may exist."
        )
        if empirical:
            self.scan()
            if isinstance(inner, measures.VaR) and isinstance(self.runs.source, Scenarios):
                self.runs.notes.append(
                    "If the table is a sample, this mix is tuned to its noise and the RORAC "
                    "flatters it; method=Kernel() is steadier."
                )
        elif isinstance(self.method, _SMOOTHERS) and self.best.angle < math.pi / 2:
            return self.balanced()
        return self.best.weights

    def visit(self, weights: Floats, stand_in: measures.Measure | None = None) -> Point:
        weights, budget = self.feasible.nearest(weights), self.feasible.budget
        measure = stand_in or self.runs.measure
        found = self.runs.allocate(weights * budget, trial=True, measure=measure, **self.settings)
        capital, marginal = (
            found.total / budget / self.capital_scale,
            found.marginal / self.capital_scale,
        )
        profit = float(self.profits @ weights)
        slope = (capital * self.profits - profit * marginal) / (capital**2 + profit**2 or 1.0)
        point = Point(math.atan2(profit, capital), weights, slope)
        if stand_in is None:
            self.visits += 1
            self.largest_marginals = np.maximum(self.largest_marginals, np.abs(found.marginal))
            if point.angle > self.best.angle and self.feasible.meets_constraints(weights):
                self.best = point
        return point

    def corners(self, generator: np.random.Generator) -> list[Floats]:
        return [self.feasible.corner(generator.random(len(self.richest))) for _ in range(8)]

    def starts(self, richest: Floats) -> list[Floats]:
        """The centre, and the best of some scattered mixes."""
        generator = np.random.default_rng(0)
        corners = self.corners(generator)
        blends = generator.dirichlet(np.full(len(corners), 0.3), 8) @ corners
        scattered = np.unique([richest, *corners, *blends], axis=0)
        ranked = sorted(map(self.visit, scattered), key=lambda point: -point.angle)
        return [self.centre, *(point.weights for point in ranked[: _CLIMBS - 1])]

    def climb(self, start: Floats, stand_in: measures.Measure | None = None) -> Floats:
        def descent(weights: Floats) -> tuple[float, Floats]:
            point = self.visit(weights, stand_in)
            return -point.angle, point.slope.mean() - point.slope

        exact_slope = (
            stand_in is None and not self.simulated and not isinstance(self.method, _SMOOTHERS)
        )
        found = optimize.minimize(
            descent,
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(self.feasible.low, self.feasible.high),
            constraints=self.feasible.constraints(),
            options={"ftol": 1e-14, "maxiter": 300}
            if exact_slope
            else {"ftol": 1e-8, "maxiter": 20 + 2 * len(start)},
        )
        return self.feasible.nearest(found.x)

    def scan(self) -> None:
        """Moves weight between pairs of units without a slope, on ever finer grids."""
        low, high = self.feasible.low, self.feasible.high
        pairs = np.array(list(itertools.combinations(np.flatnonzero(high > low), 2)))
        allowed = np.clip(_SCANNED_CELLS / (self.rows * (len(low) + 10)), 150, 6000)
        grid = int(np.clip(allowed / (6 * max(len(pairs), 1)), 9, 401))
        generator, stop = np.random.default_rng(0), self.visits + allowed
        while self.visits < stop:
            before = self.best.angle
            for i, j in generator.permutation(pairs):
                reach, direction = math.inf, np.zeros(len(low))
                direction[[i, j]] = 1, -1
                for points in (grid, 9, 9, 9, 9):
                    weights = self.best.weights
                    least, most = np.clip(self.feasible.room(weights, direction), -reach, reach)
                    if most <= least or self.visits >= stop:
                        break
                    for step in np.linspace(least, most, points):
                        self.visit(weights + step * direction)
                    reach = (most - least) / (points - 1)
            if self.best.angle <= before:
                return

    def balanced(self) -> Floats:
        """Smoothed marginals place the optimum better than a total that still rests on one row."""
        low, high = self.feasible.low, self.feasible.high
        start = self.best.weights
        free = np.flatnonzero((start > low + 1e-6) & (start < high - 1e-6))
        if len(free) < 2:
            return start

        def moved(steps: Floats) -> Floats:
            weights = start.copy()
            weights[free] += _BALANCING_REACH * (steps - 2 - np.mean(steps - 2))
            return weights

        def imbalance(steps: Floats) -> Floats:
            slope = self.visit(moved(steps)).slope[free]
            return np.append(slope - slope.mean(), np.mean(steps - 2))

        # Steps are centred on 2 because SciPy's differences are relative to them.
        found = optimize.least_squares(
            imbalance,
            np.full(len(free), 2.0),
            bounds=(1, 3),
            diff_step=[1e-2] * len(free),
            xtol=1e-6,
            max_nfev=15,
        )
        weights = self.feasible.nearest(moved(found.x))
        if not self.feasible.meets_constraints(weights):
            return start
        self.runs.notes.append(
            "The last step evens out the smoothed marginal RORACs, so a mix nearby may score "
            "higher on these very scenarios."
        )
        return weights
