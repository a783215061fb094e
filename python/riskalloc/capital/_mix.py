"""The exposures of highest RORAC."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.messages import listed
from .._base.pickles import exported_by
from .._base.types import (
    Floats,
    PerUnit,
    Seed,
)
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS, TextTable, amount_format, heading
from ..measures import Measure
from ..methods import Method
from ._feasible import Feasible
from ._profits import unit_profits
from ._result import ROUNDING, Result, percent, rorac_of
from ._runs import Runs

if TYPE_CHECKING:
    import pandas

_LEAST_CAPITAL = 1e-6  # of the units' own; a search only nears a perfect hedge


@exported_by("riskalloc.capital")
class Mix(Result):
    """The best mix found.

    Its exposures w maximise expected_profits . w / risk(w), within the bounds and the budget.

    Attributes
    ----------
    names, exposures, expected_profit
        For each unit.
    total, total_profit, total_rorac
        The mix's capital, its expected profit, and their ratio.
    allocation
        The Euler allocation at these exposures.

    Examples
    --------
    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> mix = ra.capital.optimal_mix(model, ra.StdDev(), expected_profits=[1, 1])
    >>> mix.exposures.round(2)
    array([0.8, 0.2])
    """

    names: tuple[str, ...]
    exposures: Floats
    expected_profit: Floats
    total: float
    total_profit: float
    total_rorac: float
    allocation: Allocation

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per unit."""
        import pandas

        columns = {"exposure": self.exposures, "expected_profit": self.expected_profit}
        columns["euler"] = self.allocation.contributions
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def _table(self) -> TextTable:
        euler = self.allocation.contributions
        size = amount_format([self.exposures.sum(), *self.exposures])
        amount = amount_format([self.total, self.total_profit, *euler])

        def cells(name: str, exposure: float, profit: float, capital: float) -> list[str]:
            rorac = percent(float(rorac_of(profit, capital, self.total)))
            return [
                name,
                f"{exposure:z{size}}",
                f"{profit:z{amount}}",
                f"{capital:z{amount}}",
                rorac,
            ]

        shown = np.sort(np.argsort(-np.abs(self.exposures), kind="stable")[:MOST_ROWS])
        cut = f"The {MOST_ROWS} largest of {len(self.names):,} units are shown."
        return TextTable(
            f"Highest RORAC under {heading(self.allocation)}",
            ["unit", "exposure", "expected profit", "Euler", "RORAC"],
            [
                cells(self.names[j], self.exposures[j], self.expected_profit[j], euler[j])
                for j in shown
            ],
            cells("total", self.exposures.sum(), self.total_profit, self.total),
            [cut, *self.notes] if len(shown) < len(self.names) else self.notes,
        )


def optimal_mix(
    source: Source,
    measure: Measure,
    *,
    bounds: tuple[PerUnit | None, PerUnit | None] = (0, None),
    budget: float = 1,
    expected_profits: PerUnit | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Mix:
    """The exposures that maximise expected profit over capital and add up to `budget`.

    `bounds` is (low, high) for the exposures; each is a number, a list, a mapping by name, or
    None. The other arguments are those of `report`.

    Raises ValueError if there is no meaningful optimum: no allowed mix has a positive expected
    profit, or one has it without needing capital.
    """
    from ._search import Search

    runs = Runs(source, measure, method, n, rtol, seed, threads)
    runs.refuse_fixed_var()
    feasible = Feasible.checked(bounds, budget, runs.names)
    profits = unit_profits(runs, expected_profits)
    if profits @ feasible.corner(profits) <= ROUNDING * np.abs(profits).max():
        raise ValueError(
            "there is no meaningful optimum: no mix within the bounds has a positive expected "
            "profit; if premiums are not in the source, give expected_profits"
        )
    search = Search(runs, profits, feasible)
    exposures = search.run() * feasible.budget
    allocation = runs.allocate(exposures)
    if allocation.total <= _LEAST_CAPITAL * np.abs(exposures) @ search.largest_marginals():
        held = [
            f"{name}: {size:.6g}" for name, size in zip(runs.names, exposures, strict=True) if size
        ]
        raise ValueError(
            f"there is no meaningful optimum: the mix {listed(held)} expects a profit on "
            f"a capital of {allocation.total:.3g}, so RORAC has no upper limit; tighten the bounds "
            "or take a stricter measure"
        )
    if allocation.total < 2 * (allocation.total_stderr or 0):
        runs.doubts.append("The best mix's capital is within two standard errors of 0.")
    total_profit = float(profits @ exposures)
    return Mix._of(
        names=runs.names,
        exposures=exposures,
        expected_profit=profits * exposures,
        total=allocation.total,
        total_profit=total_profit,
        total_rorac=total_profit / allocation.total,
        allocation=allocation,
        notes=runs.closing_notes(allocation),
    )
