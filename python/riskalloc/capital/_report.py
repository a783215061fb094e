"""Capital and return, unit by unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.messages import listed
from .._base.pickles import exported_by
from .._base.types import (
    Floats,
    Grouping,
    PerUnit,
    Seed,
)
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS, TextTable, amount_format, heading
from ..measures import Measure
from ..methods import Method
from ._hierarchy import Row, rows_of
from ._profits import unit_profits
from ._result import Result, announced, percent, rorac_of
from ._runs import Runs
from ._subportfolios import alone_and_incremental

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_AMOUNTS = ("expected_profit", "stand_alone", "incremental", "euler", "diversification")


@exported_by("riskalloc.capital")
class Report(Result):
    """One row for each unit and group. A group's row comes before the rows that it holds.

    For a row's losses X, stand_alone = risk(X) and incremental = risk(S) - risk(S - X), where S is
    the total. RORAC is expected_profit / euler.

    Attributes
    ----------
    names, depths, parents
        Each row's name, its depth (0 is outermost), and the group that holds it or None.
    expected_profit, stand_alone, incremental, euler
        A row's mean gain, its risk on its own, the fall in the total if it were removed, and its
        Euler contribution.
    total, total_profit
        The capital and the expected profit of the whole portfolio.
    allocation
        The Euler allocation to the units, with its standard errors and seed.

    Examples
    --------
    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> report = ra.capital.report(losses, ra.ES(0.75), expected_profits=1)
    >>> print(report.stand_alone.round(4), report.incremental.round(4), report.euler.round(4))
    [4. 5.] [2. 3.] [2. 5.]
    """

    names: tuple[str, ...]
    depths: tuple[int, ...]
    parents: tuple[str | None, ...]
    expected_profit: Floats
    stand_alone: Floats
    incremental: Floats
    euler: Floats
    total: float
    total_profit: float
    allocation: Allocation
    _rorac: Floats
    _total_rorac: float

    @property
    def diversification(self) -> Floats:
        """stand_alone - euler: the capital that a row saves by being in the portfolio."""
        return self.stand_alone - self.euler

    @property
    def rorac(self) -> Floats:
        """expected_profit / euler. Where capital is not positive it is NaN, with a warning."""
        return np.asarray(announced(self._rorac))

    @property
    def total_rorac(self) -> float:
        """total_profit / total, under the same rule."""
        return float(announced(self._total_rorac))

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table. With groups, it also has each row's depth and parent."""
        import pandas

        place = {"depth": self.depths, "parent": self.parents} if any(self.depths) else {}
        amounts = {name: getattr(self, name) for name in _AMOUNTS}
        columns = {**place, **amounts, "rorac": announced(self._rorac)}
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def plot(self, ax: Axes | None = None, *, top: int = 25) -> Axes:
        """Stand-alone beside allocated capital, for the `top` largest outermost rows."""
        from ..plots import stand_alone

        return stand_alone(self, ax=ax, top=top)

    def _shown(self) -> list[int]:
        depths = np.array(self.depths)
        for depth in range(depths.max(), -1, -1):
            if len(rows := np.flatnonzero(depths <= depth)) <= MOST_ROWS:
                return list(rows)
        return list(rows[np.argsort(-np.abs(self.euler[rows]), kind="stable")[:MOST_ROWS]])

    def _table(self) -> TextTable:
        amounts = np.column_stack([getattr(self, name) for name in _AMOUNTS])
        sums = amounts[np.array(self.depths) == 0].sum(axis=0)
        style = amount_format([*sums, np.abs(amounts).max()])

        def cells(name: str, values: Floats, rorac: float) -> list[str]:
            return [name, *(format(value, f"z{style}") for value in values), percent(rorac)]

        shown, notes = self._shown(), list(self.notes)
        if len(shown) < len(self.names):
            notes.insert(
                0, f"{len(shown)} of {len(self.names):,} rows are shown; to_frame() has all."
            )
        return TextTable(
            heading(self.allocation),
            [
                "unit",
                "expected profit",
                "stand-alone",
                "incremental",
                "Euler",
                "diversification",
                "RORAC",
            ],
            [
                cells(". " * self.depths[k] + self.names[k], amounts[k], self._rorac[k])
                for k in shown
            ],
            cells("sum", sums, self._total_rorac),
            notes,
        )


def report(
    source: Source,
    measure: Measure,
    *,
    exposures: PerUnit | None = None,
    groups: Grouping | Sequence[Grouping] | None = None,
    expected_profits: PerUnit | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Report:
    """Stand-alone, incremental and Euler capital, diversification and RORAC.

    Parameters
    ----------
    groups
        A mapping as for `Allocation.group`, or a list of them from the finest level outward, such
        as [desk of each trade, division of each desk].
    expected_profits
        Per unit of exposure, such as premium less expected claims; by default minus the mean loss.
        They do not change the capital.

    The other arguments are those of `allocate`. One seed serves every run.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.capital.report([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.5), expected_profits=0.3).rorac
    array([0.1, 0.1])
    """
    runs = Runs(source, measure, method, n, rtol, seed, threads)
    runs.refuse_fixed_var()
    sizes, rows = runs.exposures(exposures), rows_of(runs.names, groups)
    whole = runs.allocate(sizes)
    profits = sizes * unit_profits(runs, expected_profits, sizes != 0)
    alone, incremental = alone_and_incremental(runs, sizes, whole, [row.members for row in rows])

    def rolled_up(values: Floats) -> Floats:
        return np.array([values[row.members].sum() for row in rows])

    profit, euler = rolled_up(profits), rolled_up(whole.contributions)
    rorac = rorac_of(
        profit, euler, np.maximum(rolled_up(np.abs(whole.contributions)), np.abs(alone))
    )
    total_rorac = float(rorac_of(profits.sum(), whole.total, np.abs(whole.contributions).sum()))
    runs.notes += _rorac_notes(rows, whole, rorac, total_rorac)
    if expected_profits is None and whole.kind == "loss" and (profits < 0).all():
        runs.notes.append(
            "Every unit loses on average. If premiums are not in the source, give expected_profits."
        )
    if abs(whole.contributions.sum() - whole.total) > 1e-9 * np.abs(whole.contributions).sum():
        runs.notes.append(
            f"These Euler contributions do not add up to the total, {whole.total:.6g}."
        )
    return Report._of(
        names=tuple(row.name for row in rows),
        depths=tuple(row.depth for row in rows),
        parents=tuple(row.parent for row in rows),
        expected_profit=profit,
        stand_alone=alone,
        incremental=incremental,
        euler=euler,
        total=whole.total,
        total_profit=float(profits.sum()),
        allocation=whole,
        notes=runs.closing_notes(whole),
        _rorac=rorac,
        _total_rorac=total_rorac,
    )


def _rorac_notes(
    rows: list[Row], whole: Allocation, rorac: Floats, total_rorac: float
) -> list[str]:
    notes = []
    if undefined := [row.name for row, value in zip(rows, rorac, strict=True) if np.isnan(value)]:
        notes.append(f"RORAC has no meaning for {listed(undefined)}: capital is not positive.")
    if np.isnan(total_rorac):
        notes.append("The portfolio's RORAC has no meaning: its capital is not positive.")
    if whole._errors is not None:
        factor = whole._errors.factor
        unsure = [
            row.name
            for row in rows
            if 0
            < whole.contributions[row.members].sum()
            < 2 * np.linalg.norm(factor[:, row.members].sum(axis=1))
        ]
        if unsure:
            notes.append(
                f"RORAC is unreliable for {listed(unsure)}: the Euler capital is within "
                "two standard errors of 0."
            )
    return notes
