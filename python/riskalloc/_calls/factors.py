"""The risk of a table, split among factors that explain its total."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._base.types import PerUnit, Seed, TableLike
from .._inputs import checks
from .._inputs.arrays import Strip
from .._inputs.cells import check_cells, drop_incomplete, read_table
from .._inputs.checks import library_of
from .._inputs.index_sources import date_column, index_of
from .._inputs.labels import counts_rows
from .._inputs.lazy_index import Index
from .._inputs.row_labels import matched_rows
from .._inputs.scenarios import Scenarios
from .._results.allocation import Allocation
from ..measures import Measure, _checked_measure
from ..methods import Method
from ..models import Model
from .progress import Progress
from .request import Request

RESIDUAL = "residual"


def by_factor(
    source: TableLike | Scenarios,
    factors: TableLike | Scenarios,
    measure: Measure,
    *,
    missing: str = "raise",
    exposures: PerUnit | None = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Allocation:
    """Splits a table's risk among factors, and then "residual".

    The portfolio's total is regressed on the factors, by least squares under the scenarios'
    probabilities. A factor's part is its loading times its value. The residual is all else, the
    intercept too, so the parts add up to the total in every scenario.

    A factor's `marginal` is per unit of loading. `diagnostics` has "r_squared", "intercept" and
    each "loading NAME", in the source's kind.

    Parameters
    ----------
    factors
        A column for each factor. If both tables label their rows, each scenario takes the factors'
        row with its label. Otherwise rows are matched by position.
    missing
        "raise", or "drop" to leave out the scenarios for which a factor is not known.
    stderr
        Estimates errors by a bootstrap that repeats the regression.

    The other arguments are those of `allocate`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> result = ra.by_factor([3, 1, 7, 5], {"rates": [1, 0, 3, 2]}, ra.ES(0.5))
    >>> print(result.names, result.contributions.round(6))
    ('rates', 'residual') [5. 1.]
    """
    if isinstance(source, Model):
        raise TypeError("by_factor needs a table of the same scenarios as the factors, not a model")
    table = source if isinstance(source, Scenarios) else Scenarios(source)
    drops = checks.choice("missing", missing, ("raise", "drop")) == "drop"
    cells, names, notes = _factor_cells(factors, table, drops)
    try:
        if drops:
            cells, dropped = drop_incomplete(cells, names)
            if len(dropped):
                notes += (
                    f"{len(dropped):,} of {len(table):,} rows lack a factor and were dropped.",
                )
                table = table._taking(np.delete(np.arange(len(table)), dropped))
        check_cells(cells, names)
    except ValueError as error:
        raise ValueError(
            f"factors: {str(error).replace('Scenarios(values, ', 'by_factor(..., ')}"
        ) from None
    request = Request(table, exposures, method, rule, stderr, None, None, seed, threads, progress)
    fields, loadings, intercept, explained = request.run(
        _core.by_factor, request.table, cells, names, _checked_measure(measure)._native
    )
    fields["diagnostics"] |= {"r_squared": explained, "intercept": intercept}
    fields["diagnostics"] |= {f"loading {name}": x for name, x in zip(names, loadings, strict=True)}
    fields["notes"].append(f"The factors explain {explained:.1%} of the variance of the total.")
    request.names, request.notes = (*names, RESIDUAL), (*request.notes, *notes)
    return request.allocation(fields, measure)


def _factor_cells(
    factors: Any, table: Scenarios, allow_absent: bool
) -> tuple[list[Strip], tuple[str, ...], tuple[str, ...]]:
    """With a row for each of the table's. Other rows may have gaps."""
    if isinstance(factors, Model):
        raise TypeError("factors must be a table of scenarios, not a model")
    notes: tuple[str, ...] = ()
    if isinstance(factors, Scenarios):
        cells, own, index = factors._cells, factors._names, factors.index
        notes = tuple(f"Of the factors: {note}" for note in factors.notes)
    else:
        factors = checks.computed(factors)
        dates = date_column(factors)
        index = (index_of(factors) if dates is None else dates.labels).get()
        cells, own, _ = read_table(factors if dates is None else dates.rest, allow_masked=True)
    strips: list[Strip] = cells if isinstance(cells, list) else [cells.to_array()]
    names = own or tuple(f"F{j + 1}" for j in range(sum(strip.shape[1] for strip in strips)))
    if RESIDUAL in names:
        raise ValueError(f"no factor may be called {RESIDUAL!r}, which names the unexplained part")
    if _are_both_labelled(table.index, index):
        try:
            rows = matched_rows(table.index, index, "the factors", allow_absent=allow_absent)
        except ValueError as error:
            way_out = "; missing='drop' leaves such scenarios out" * ("no row" in str(error))
            raise ValueError(f"{error}{way_out}") from None
        if rows is not None:
            strips = [np.where(rows[:, np.newaxis] < 0, np.nan, strip[rows]) for strip in strips]
    elif len(strips[0]) != len(table):
        raise ValueError(
            f"factors must have the table's {len(table):,} rows, got {len(strips[0]):,}; label the "
            "rows of both to align them"
        )
    return strips, names, notes


def _are_both_labelled(first: Index | None, second: Index | None) -> bool:
    """The default index of pandas counts only against numbers that came from another such."""
    if first is None or second is None:
        return False
    if counts_rows(first) == counts_rows(second):
        return not counts_rows(first)
    plain, other = (first, second) if counts_rows(first) else (second, first)
    is_numbered = library_of(other) == "pandas" and other.dtype.kind in "iu"
    return is_numbered and bool(other.isin(plain).any())
