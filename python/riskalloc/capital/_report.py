"""Capital and return, unit by unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.messages import listed
from .._base.pickles import exported_by
from .._base.types import Floats, Frame, Grouping, PerUnit, Seed
from .._calls.request import Source
from .._files.storage import PathLike, as_path, write_whole
from .._inputs import checks
from .._inputs.hierarchy import TOP, Hierarchy, read_hierarchy
from .._inputs.scenarios import Scenarios
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS, TextTable, amount_format, heading
from ..measures import Measure
from ..methods import Method
from ..models import CreditPortfolio
from ._obligors import CreditSubportfolios
from ._page import page_of
from ._profits import unit_profits
from ._reading import Reading, reading_of
from ._result import Result, announced, percent, rorac_of
from ._runs import Runs, labels_of
from ._subportfolios import Subportfolios
from ._tree import NodeRisks, WorstScenario, table_risks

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
    parent_rows, levels
        That group's row or -1, since names may repeat, and the label columns behind the groups.
    expected_profit, stand_alone, incremental, euler
        A row's mean gain, its risk on its own, the fall in the total if it were removed, and its
        Euler contribution.
    stderr
        The standard errors of `euler`, or None for an exact result.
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
    parent_rows: NDArray[np.intp]
    levels: tuple[str, ...]
    stderr: Floats | None
    _to_parent: Floats | None
    _worst: tuple[WorstScenario, ...]
    _reading: Reading | None = None  # Old pickles have none.

    def __setstate__(self, fields: dict[str, Any]) -> None:
        if "parent_rows" not in fields:
            fields = {**fields, **_fields_of_later_releases(fields)}
        super().__setstate__(fields)

    @property
    def euler_to_parent(self) -> Floats:
        """A row's Euler contribution to its group's stand-alone risk; else `euler`."""
        if self._to_parent is None:
            raise AttributeError("this report was stored without euler_to_parent; run it again")
        return self._to_parent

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
        """A pandas table. With groups, it also has depth, parent and euler_to_parent."""
        import pandas

        place = {"depth": self.depths, "parent": self.parents} if any(self.depths) else {}
        amounts = {name: getattr(self, name) for name in _AMOUNTS}
        columns = {**place, **amounts, "rorac": announced(self._rorac)}
        if place and self._to_parent is not None:
            columns["euler_to_parent"] = self._to_parent
        if self.stderr is not None:
            columns["stderr"] = self.stderr
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def to_html(self, path: PathLike | None = None) -> str:
        """One self-contained web page, which is also written to `path` if that is given."""
        file = None if path is None else as_path(path)
        page = page_of(self)
        if file is not None:
            write_whole({file: page.encode()})
        return page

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
    groups: str | Frame | Grouping | Sequence[Grouping | str] | None = None,
    expected_profits: PerUnit | None = None,
    method: Method | None = None,
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Report:
    """Stand-alone, incremental and Euler capital, diversification and RORAC.

    Parameters
    ----------
    groups
        Names of the source's `labels`, outermost first, such as ["Desk", "Book"]. Or a frame with
        a row for each unit and a column for each level. Or a mapping: as for `Allocation.group`,
        from each unit to its path, or nested. Or a list of mappings from the finest level outward.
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
    stderr, sizes = checks.flag("stderr", stderr), runs.exposures(exposures)
    hierarchy = read_hierarchy(groups, runs.names, labels_of(source))
    outline = _core.Outline(len(sizes), hierarchy.parents)
    runs.notes += hierarchy.notes
    given = None if expected_profits is None else unit_profits(runs, expected_profits)
    nodes = _node_risks(runs, sizes, hierarchy, outline, stderr)
    if given is None and nodes.expected_loss is not None:
        profits = 0.0 - nodes.expected_loss[: len(sizes)]
    else:
        profits = sizes * (unit_profits(runs, None, sizes != 0) if given is None else given)
    fields = _rows(runs.names, hierarchy, outline, nodes, profits)
    fields["_reading"] = reading_of(runs.source, exposures is not None)
    runs.notes += _rorac_notes(fields)
    whole = nodes.whole
    if expected_profits is None and whole.kind == "loss" and (profits < 0).all():
        runs.notes.append(
            "Every unit loses on average. If premiums are not in the source, give expected_profits."
        )
    if abs(whole.contributions.sum() - whole.total) > 1e-9 * np.abs(whole.contributions).sum():
        runs.notes.append(
            f"These Euler contributions do not add up to the total, {whole.total:.6g}."
        )
    return Report._of(**fields, notes=runs.closing_notes(whole))


def _node_risks(
    runs: Runs, sizes: Floats, hierarchy: Hierarchy, outline: _core.Outline, stderr: bool
) -> NodeRisks:
    if isinstance(runs.source, Scenarios):
        return table_risks(runs, runs.source, sizes, outline, stderr)
    if isinstance(runs.source, CreditPortfolio):
        return CreditSubportfolios(runs, runs.source, sizes, stderr).node_risks(
            hierarchy.parents, outline
        )
    return Subportfolios(runs, sizes, stderr).node_risks(hierarchy.parents, outline)


def _rows(
    units: tuple[str, ...],
    hierarchy: Hierarchy,
    outline: _core.Outline,
    nodes: NodeRisks,
    profits: Floats,
) -> dict[str, Any]:
    """A report's fields, with the nodes put in the order of the outline."""
    whole, order = nodes.whole, outline.order().astype(np.intp)
    # An entry more at the end serves TOP, which is -1.
    names = np.array([*units, *hierarchy.group_names, None], dtype=object)
    row_of_node = np.full(len(names), TOP)
    row_of_node[order] = np.arange(len(order))
    parents = hierarchy.parents[order]
    profit, euler = outline.rolled_up(profits)[order], outline.rolled_up(whole.contributions)[order]
    sizes, alone = np.abs(whole.contributions), nodes.stand_alone[order]
    errors = whole._errors
    return {
        "names": tuple(names[order].tolist()),
        "depths": tuple(outline.depths()[order].tolist()),
        "parents": tuple(names[parents].tolist()),
        "parent_rows": row_of_node[parents],
        "levels": hierarchy.levels,
        "expected_profit": profit,
        "stand_alone": alone,
        "incremental": nodes.incremental[order],
        "euler": euler,
        "stderr": None if errors is None else outline.rolled_up_errors(errors.factor)[order],
        "total": whole.total,
        "total_profit": float(profits.sum()),
        "allocation": whole,
        "_to_parent": nodes.to_parent[order],
        "_worst": nodes.worst,
        "_rorac": rorac_of(
            profit, euler, np.maximum(outline.rolled_up(sizes)[order], np.abs(alone))
        ),
        "_total_rorac": float(rorac_of(profits.sum(), whole.total, sizes.sum())),
    }


def _rorac_notes(fields: Mapping[str, Any]) -> list[str]:
    def named(rows: NDArray[np.bool_]) -> str:
        first = [fields["names"][k] for k in np.flatnonzero(rows)[:8]]
        more = int(rows.sum()) - len(first)
        return listed(first) + (f" and {more} more" if more else "")

    notes, euler, errors = [], fields["euler"], fields["stderr"]
    if (undefined := np.isnan(fields["_rorac"])).any():
        notes.append(f"RORAC has no meaning for {named(undefined)}: capital is not positive.")
    if np.isnan(fields["_total_rorac"]):
        notes.append("The portfolio's RORAC has no meaning: its capital is not positive.")
    if errors is not None and (unsure := (euler > 0) & (euler < 2 * errors)).any():
        notes.append(
            f"RORAC is unreliable for {named(unsure)}: the Euler capital is within "
            "two standard errors of 0."
        )
    return notes


def _fields_of_later_releases(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What can be worked out for a report that was pickled without them."""
    depths, errors = fields["depths"], fields["allocation"]._errors
    parent_rows, latest = np.empty(len(depths), np.intp), {-1: TOP}
    for row, depth in enumerate(depths):
        parent_rows[row], latest[depth] = latest[depth - 1], row
    is_flat = not any(depths)
    return {
        "parent_rows": parent_rows,
        "levels": (),
        "stderr": errors.contributions if errors is not None and is_flat else None,
        "_to_parent": fields["euler"] if is_flat else None,
        "_worst": (),
    }
