"""The exposures of highest RORAC."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .. import _core
from .._base.pickles import exported_by
from .._base.types import (
    Floats,
    PerUnit,
    Seed,
)
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.display import TextTable, amount_format, heading
from ..measures import Measure
from ..methods import Method
from ._limits import Bounds, Constraints, Limits
from ._profits import unit_profits
from ._result import Result, percent, rorac_of
from ._runs import Runs
from ._solver import doubt_small_capital, holdings, is_convex, shown_units, solve

if TYPE_CHECKING:
    import pandas


@exported_by("riskalloc.capital")
class Mix(Result):
    """The best mix found.

    Its exposures w maximise expected_profits . w / risk(w), within the limits.

    Attributes
    ----------
    names, exposures, expected_profit
        For each unit.
    total, total_profit, total_rorac
        The mix's capital, its expected profit, and their ratio.
    allocation
        The Euler allocation at these exposures.
    gap
        The duality gap: the share by which RORAC could at most be higher. Infinite if nothing is
        proved, as under a measure that is not convex.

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
    gap: float = math.inf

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

        shown, cut = shown_units(self.exposures)
        return TextTable(
            f"Highest RORAC under {heading(self.allocation)}",
            ["unit", "exposure", "expected profit", "Euler", "RORAC"],
            [
                cells(self.names[j], self.exposures[j], self.expected_profit[j], euler[j])
                for j in shown
            ],
            cells("total", self.exposures.sum(), self.total_profit, self.total),
            [*cut, *self.notes],
        )


def optimal_mix(
    source: Source,
    measure: Measure,
    *,
    bounds: Bounds = (0, None),
    budget: float = 1,
    constraints: Constraints = None,
    expected_profits: PerUnit | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Mix:
    """The exposures that maximise expected profit over capital and add up to `budget`.

    `bounds` and `constraints` are those of `minimum_risk`, but one side of the bounds must be
    finite for every unit. The other arguments are those of `report`.

    Raises ValueError if there is no meaningful optimum: no allowed mix has a positive expected
    profit, or one has it without needing capital.
    """
    runs = Runs(source, measure, method, n, rtol, seed, threads)
    runs.refuse_fixed_var()
    limits = Limits.checked(bounds, budget, constraints, runs.names)
    profits = unit_profits(runs, expected_profits)
    try:
        if is_convex(runs):
            solved = solve(runs, _core.Goal.highest_rorac(profits, limits.native()))
        else:
            from ._search import search

            solved = search(runs, profits, limits)
    except _core.RisklessMix as mix:
        exposures, capital = mix.args
        raise ValueError(
            f"there is no meaningful optimum: the riskless mix {holdings(runs.names, exposures)} "
            f"expects a profit on a capital of {capital:.3g}, so RORAC has no upper limit; tighten "
            "the bounds or take a stricter measure"
        ) from None
    exposures, allocation, gap = solved
    doubt_small_capital(runs, allocation)
    total_profit = float(profits @ exposures)
    return Mix._of(
        names=runs.names,
        exposures=exposures,
        expected_profit=profits * exposures,
        total=allocation.total,
        total_profit=total_profit,
        total_rorac=total_profit / allocation.total,
        allocation=allocation,
        gap=gap,
        notes=runs.closing_notes(allocation),
    )
