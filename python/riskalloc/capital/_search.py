"""The search for the highest RORAC.

It climbs the angle atan2(profit, capital), which orders mixes as RORAC does but has no pole where
capital passes through zero.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .. import measures, methods
from .._base.types import Floats
from .._inputs.scenarios import Scenarios
from ._feasible import Feasible
from ._profits import unit_profits
from ._runs import Runs
from ._shortfall import ShortfallProgramme

_SMOOTHERS = (methods.Kernel, methods.KernelScore, methods.Window)
_PROVEN_GAP, _DOUBTFUL_GAP = 1e-9, 1e-3
_MOST_CUTS = 400
_CLIMBS = 4
_SCANNED_CELLS = 1e9  # the work allowed for line scans
_BALANCING_REACH = 0.05


class Point(NamedTuple):
    angle: float
    weights: Floats
    slope: Floats


class Search:
    def __init__(self, runs: Runs, profits: Floats, feasible: Feasible) -> None:
        self.runs, self.feasible = runs, feasible
        self.centre = feasible.nearest(np.full(len(profits), 1 / len(profits)))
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
        self.cuts: list[Floats] = []
        self.best = Point(-math.inf, self.centre, self.centre)
        self.visit(self.centre)

    def run(self) -> Floats:
        measure = self.runs.measure
        inner = measures._uncentered(measure)
        richest = self.feasible.corner(self.profits)
        self.visit(richest)
        if np.ptp([self.feasible.low, self.feasible.high], axis=0).max() == 0 or len(richest) == 1:
            return self.best.weights
        empirical = isinstance(self.method, methods.Empirical)
        if measure._is_convex() and not isinstance(self.method, methods.CornishFisher):
            self.climb(self.best.weights)
            if not self.is_table_shortfall():
                self.climb(self.best.weights)  # a fresh start forgets a curvature spoilt by kinks
            if not self.simulated or empirical:
                self.prove()
            else:
                self.runs.notes.append(
                    "The mix is the best found on one seed's draws, and shares their error."
                )
            return self.best.weights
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
            self.cuts.append(marginal)
            if point.angle > self.best.angle:
                self.best = point
        return point

    def largest_marginals(self) -> Floats:
        """A measure of each unit's own risk per unit of exposure."""
        return np.asarray(np.abs(self.cuts).max(axis=0) * self.capital_scale)

    def starts(self, richest: Floats) -> list[Floats]:
        """The centre, and the best of some scattered mixes."""
        generator, units = np.random.default_rng(0), len(richest)
        corners = [self.feasible.corner(generator.random(units)) for _ in range(8)]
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
        exact_slope &= not self.is_table_shortfall()  # whose programme needs only a rough start
        found = optimize.minimize(
            descent,
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(self.feasible.low, self.feasible.high),
            constraints=optimize.LinearConstraint(np.ones(len(start)), 1, 1),
            options={"ftol": 1e-14, "maxiter": 300}
            if exact_slope
            else {"ftol": 1e-8, "maxiter": 20 + 2 * len(start)},
        )
        return self.feasible.nearest(found.x)

    def prove(self) -> None:
        """Solves ever tighter linear bounds on a convex risk, which pass the kinks of a table."""
        source, measure = self.runs.source, measures._uncentered(self.runs.measure)
        solve = self.cutting_plane
        relief = np.zeros(len(self.profits))  # the capital that `solve` counts, but centering frees
        if (
            self.is_table_shortfall()
            and isinstance(source, Scenarios)
            and isinstance(measure, measures.ES)
        ):
            solve = ShortfallProgramme(
                source, measure.alpha, self.capital_scale, self.best.weights
            ).solve
            if measure is not self.runs.measure:
                relief = -unit_profits(self.runs, None) / self.capital_scale
        gap = math.inf
        for _ in range(_MOST_CUTS):
            if self.best.angle >= math.pi / 2:
                return
            # profit - rorac * capital is 0 at the best mix so far, and positive at any better one.
            rorac = math.tan(self.best.angle)
            if (plan := solve(self.profits + rorac * relief, rorac, self.feasible)) is None:
                break
            gap = plan[0] / float(self.profits @ self.best.weights)
            if gap <= _PROVEN_GAP:
                return
            # Cuts near the best mix tame the plan's leaps from corner to corner.
            self.visit(0.8 * self.best.weights + 0.2 * plan[1])
            self.visit(plan[1])
        remarks = self.runs.doubts if gap > _DOUBTFUL_GAP else self.runs.notes
        remarks.append(
            f"The search stopped early; RORAC may be short by about {gap:.1e} of itself."
        )

    def is_table_shortfall(self) -> bool:
        in_memory = isinstance(self.runs.source, Scenarios) and isinstance(
            self.runs.source._cells, list
        )
        return in_memory and isinstance(measures._uncentered(self.runs.measure), measures.ES)

    def cutting_plane(
        self, profits: Floats, rorac: float, feasible: Feasible
    ) -> tuple[float, Floats] | None:
        """Kelley's: a convex, homogeneous risk is at least marginal @ weights for any marginal."""
        cuts = np.array(self.cuts[-(_MOST_CUTS + 2 * len(profits)) :])
        plan = optimize.linprog(
            np.append(-profits, rorac),
            A_ub=np.column_stack([cuts, -np.ones(len(cuts))]),
            b_ub=np.zeros(len(cuts)),
            A_eq=[np.append(np.ones(len(profits)), 0)],
            b_eq=[1],
            bounds=[*zip(feasible.low, feasible.high, strict=True), (None, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not plan.success or plan.x is None or plan.fun is None:
            return None
        return -plan.fun, plan.x[:-1]

    def scan(self) -> None:
        """Moves weight between pairs of units without a slope, on ever finer grids."""
        low, high, _ = self.feasible
        pairs = np.array(list(itertools.combinations(np.flatnonzero(high > low), 2)))
        allowed = np.clip(_SCANNED_CELLS / (self.rows * (len(low) + 10)), 150, 6000)
        grid = int(np.clip(allowed / (6 * max(len(pairs), 1)), 9, 401))
        generator, stop = np.random.default_rng(0), len(self.cuts) + allowed
        while len(self.cuts) < stop:
            before = self.best.angle
            for i, j in generator.permutation(pairs):
                reach = math.inf
                for points in (grid, 9, 9, 9, 9):
                    weights = self.best.weights
                    least = max(low[i] - weights[i], weights[j] - high[j], -reach)
                    most = min(high[i] - weights[i], weights[j] - low[j], reach)
                    if most <= least or len(self.cuts) >= stop:
                        break
                    direction = np.zeros(len(low))
                    direction[[i, j]] = 1, -1
                    for step in np.linspace(least, most, points):
                        self.visit(weights + step * direction)
                    reach = (most - least) / (points - 1)
            if self.best.angle <= before:
                return

    def balanced(self) -> Floats:
        """Smoothed marginals place the optimum better than a total that still rests on one row."""
        low, high, _ = self.feasible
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
        self.runs.notes.append(
            "The last step evens out the smoothed marginal RORACs, so a mix nearby may score "
            "higher on these very scenarios."
        )
        return self.feasible.nearest(moved(found.x))
