"""The exposures that meet risk budgets, and those of least risk."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.messages import listed
from .._base.pickles import exported_by
from .._base.types import Floats, Grouping, PerUnit, Seed
from .._calls.request import Source
from .._inputs.hierarchy import TOP, read_hierarchy
from .._results.allocation import Allocation
from .._results.display import TextTable, amount_format, heading
from ..measures import Measure
from ..methods import Method
from ._limits import Bounds, Constraints, Limits
from ._result import ROUNDING, Result
from ._runs import Runs, labels_of, per_unit
from ._solver import Solved, doubt_small_capital, holdings, shown_units, solve

if TYPE_CHECKING:
    import pandas


@exported_by("riskalloc.capital")
class Optimum(Result):
    """The exposures that `risk_budget` or `minimum_risk` chose.

    Attributes
    ----------
    names, exposures
        For each unit.
    total, allocation
        The risk at these exposures, and its Euler allocation. Scenarios that tie there have the
        weights that the optimum gives them.
    gap
        The duality gap: the share of the risk that better exposures could at most save.

    Examples
    --------
    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> best = ra.capital.minimum_risk(model, ra.ES(0.95))
    >>> best.exposures.round(6), best.gap < 1e-8
    (array([0.8, 0.2]), True)
    """

    names: tuple[str, ...]
    exposures: Floats
    total: float
    allocation: Allocation
    gap: float
    _title: str

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per unit."""
        import pandas

        columns = {"exposure": self.exposures, "euler": self.allocation.contributions}
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def _table(self) -> TextTable:
        euler = self.allocation.contributions
        size = amount_format([self.exposures.sum(), *self.exposures])
        amount = amount_format([self.total, *euler])
        has_shares = abs(self.total) > 1e4 * ROUNDING * np.abs(euler).sum()

        def cells(name: str, exposure: float, capital: float) -> list[str]:
            share = f"{capital / self.total:z.1%}" if has_shares else "n/a"
            return [name, f"{exposure:z{size}}", f"{capital:z{amount}}", share]

        shown, cut = shown_units(self.exposures)
        return TextTable(
            f"{self._title} under {heading(self.allocation)}; gap {self.gap:.0e}",
            ["unit", "exposure", "Euler", "share"],
            [cells(self.names[j], self.exposures[j], euler[j]) for j in shown],
            cells("total", self.exposures.sum(), self.total),
            [*cut, *self.notes],
        )


def risk_budget(
    source: Source,
    measure: Measure,
    *,
    budgets: PerUnit | None = None,
    groups: Grouping | Sequence[str] | str | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Optimum:
    """The positive exposures, adding up to 1, under which each unit carries its share of the risk.

    Parameters
    ----------
    budgets
        Positive numbers in proportion to the shares, as a list or by name. Equal by default.
    groups
        As for `report`. The budgets are then those of the outermost groups, in the order of their
        first units, and each group's units share its budget equally.

    The other arguments are those of `allocate`. Raises ValueError if the measure is not convex, or
    if some mix of positive exposures has no risk, since no budget can then be met.

    Examples
    --------
    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 9]])
    >>> ra.capital.risk_budget(model, ra.ES(0.95)).exposures.round(6)
    array([0.75, 0.25])
    """
    runs = Runs(source, measure, method, n, rtol, seed, threads)
    runs.refuse_fixed_var()
    holders, holder_of = _budget_holders(runs, groups, source)
    if groups is not None and isinstance(budgets, Sized) and len(budgets) != len(holders):
        raise ValueError(f"with groups, budgets need one entry for each of {listed(holders)}")
    shares = per_unit("budgets", 1 if budgets is None else budgets, holders)
    if (shares <= 0).any():
        k = int((shares <= 0).argmax())
        raise ValueError(
            f"budgets must be positive, got {shares[k]:g} for {holders[k]!r}; "
            "leave out what should carry no risk"
        )
    try:
        solved = solve(runs, _core.Goal.budgets((shares / np.bincount(holder_of))[holder_of]))
    except _core.RisklessMix as mix:
        exposures, capital = mix.args
        raise ValueError(
            "no risk budget exists, because there is a riskless mix: "
            f"{holdings(runs.names, exposures)} has a risk of {capital:.3g}; leave out cash and "
            "perfect hedges, add scenarios, or take a stricter measure"
        ) from None
    doubt_small_capital(runs, solved.allocation)
    return _optimum("Risk budgets", runs, solved)


def minimum_risk(
    source: Source,
    measure: Measure,
    *,
    budget: float = 1,
    bounds: Bounds = (0, None),
    constraints: Constraints = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Optimum:
    """The exposures of least risk that add up to `budget`.

    Parameters
    ----------
    bounds
        (low, high) for the exposures; each is a number, a list, a mapping by name, or None.
    constraints
        A SciPy `LinearConstraint` on the exposures in the units' order, or a list of them.

    The other arguments are those of `allocate`. Raises ValueError if the measure is not convex, if
    the limits are infeasible, or if the risk falls without limit.

    Examples
    --------
    >>> import riskalloc as ra
    >>> losses = [[3, -1], [-1, 1], [0, 0], [-2, -1]]
    >>> ra.capital.minimum_risk(losses, ra.ES(0.75)).exposures.round(6)
    array([0.333333, 0.666667])
    """
    runs = Runs(source, measure, method, n, rtol, seed, threads)
    runs.refuse_fixed_var()
    limits = Limits.checked(bounds, budget, constraints, runs.names)
    return _optimum("Least risk", runs, solve(runs, _core.Goal.least_risk(limits.native())))


def _budget_holders(runs: Runs, groups: Any, source: Any) -> tuple[tuple[str, ...], Any]:
    """The names of the outermost groups and of the units in none, and which has each unit."""
    holder_of = np.arange(len(runs.names))
    if groups is None:
        return runs.names, holder_of
    hierarchy = read_hierarchy(groups, runs.names, labels_of(source))
    runs.notes += hierarchy.notes
    while (is_held := hierarchy.parents[holder_of] != TOP).any():
        holder_of[is_held] = hierarchy.parents[holder_of[is_held]]
    nodes = [*runs.names, *hierarchy.group_names]
    places = {node: k for k, node in enumerate(dict.fromkeys(holder_of.tolist()))}
    return tuple(nodes[node] for node in places), np.array([places[k] for k in holder_of.tolist()])


def _optimum(title: str, runs: Runs, solved: Solved) -> Optimum:
    return Optimum._of(
        names=runs.names,
        exposures=solved.exposures,
        total=solved.allocation.total,
        allocation=solved.allocation,
        gap=solved.gap,
        notes=runs.closing_notes(solved.allocation),
        _title=title,
    )
