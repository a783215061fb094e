"""Rockafellar and Uryasev's linear programme for a table's ES, on the rows near VaR alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, sparse

from .._base.types import Floats
from .._inputs.scenarios import Scenarios
from ._feasible import Feasible
from ._runs import loss_sign


class ShortfallProgramme:
    """ES is the least v + E[(S - v)+] / (1 - alpha).

    Outside a band of rows, (S - v)+ is replaced by S - v or by 0. Neither is larger, so each
    solution bounds what is left to gain; rows found on the wrong side of v join the band.
    """

    def __init__(self, table: Scenarios, alpha: float, capital_scale: float, start: Floats) -> None:
        self.values, self.factor = table.values, loss_sign(table) / capital_scale
        masses = np.ones(len(table)) if table.probabilities is None else table.probabilities
        self.masses = masses / masses.sum() / (1 - alpha)
        self.batch = 50 + 5 * len(start)
        order = np.argsort(-self.factor * (self.values @ start))
        edge = int(np.searchsorted(np.cumsum(self.masses[order]), 1))
        self.above, self.band = np.zeros((2, len(table)), dtype=np.bool_)
        self.above[order[:edge]] = True
        self.band[order[max(edge - self.batch, 0) : edge + self.batch]] = True

    def solve(
        self, profits: Floats, rorac: float, feasible: Feasible
    ) -> tuple[float, Floats] | None:
        """The most that profit - rorac * capital can be, and the weights that promise it."""
        units, rows = len(profits), np.flatnonzero(self.band)
        certain = self.masses * (self.above & ~self.band)
        capital = [self.factor * (certain @ self.values), [1 - certain.sum()], self.masses[rows]]
        costs = rorac * np.concatenate(capital)
        costs[:units] -= profits
        losses = self.factor * self.values[rows].astype(np.float64)
        excess = sparse.csr_array(np.column_stack([losses, -np.ones(len(rows))]))
        constraints: Any = sparse.hstack([excess, -sparse.eye_array(len(rows))])
        plan = optimize.linprog(
            costs,
            A_ub=constraints,
            b_ub=np.zeros(len(rows)),
            A_eq=[np.append(np.ones(units), np.zeros(1 + len(rows)))],
            b_eq=[1],
            bounds=[
                *zip(feasible.low, feasible.high, strict=True),
                (None, None),
                *[(0, None)] * len(rows),
            ],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not plan.success or plan.x is None or plan.fun is None:
            return None
        weights, var = plan.x[:units], plan.x[units]
        beyond = self.factor * (self.values @ weights) - var
        wrong = np.flatnonzero(~self.band & (np.where(self.above, -beyond, beyond) > 0))
        self.band[wrong[np.argsort(np.abs(beyond[wrong]))[: max(self.batch, len(rows))]]] = True
        return -plan.fun, weights
