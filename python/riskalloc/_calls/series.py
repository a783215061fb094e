"""Many allocations of one source: over windows of its rows, or for many portfolios."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Executor, Floats, PerUnit, Seed, TableLike
from .._base.warnings import closing_notes
from .._inputs import checks
from .._inputs.arrays import bad_cell
from .._inputs.cells import read_table
from .._inputs.labels import counts_rows
from .._inputs.lazy_index import Index
from .._inputs.portfolios import Portfolios, has_rows, read_portfolios
from .._inputs.row_labels import matched_rows, may_hide_their_order, rising_order
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from .._results.series import Allocations
from ..measures import Measure, _checked_measure
from ..methods import Method
from ..models import Model
from .allocate import fields_of
from .progress import Progress
from .request import Request, Source, refuse_fixed_var

_MOST_CELLS_FETCHED = 1 << 23
_MOST_NOTES = 6


class _Part(NamedTuple):
    """Consecutive results of the core. The last two have an entry for each distinct one."""

    totals: Floats
    contributions: Floats
    places: NDArray[Any]
    marginal: Floats
    details: list[dict[str, Any]]


def rolling(
    source: TableLike | Scenarios,
    measure: Measure,
    *,
    window: int,
    step: int = 1,
    exposures: PerUnit | TableLike | None = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Allocations:
    """What `allocate` gives on each run of `window` rows, from the oldest on.

    Parameters
    ----------
    window, step
        Window k has the rows from k * step on. Rows with dates are first put in their order.
    exposures
        One for each unit, or a row of them for each window. A frame whose rows are labelled like
        the table's gives each window the exposures at its last row.

    The other arguments are those of `allocate`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.rolling([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.5), window=2, step=2).contributions
    array([[2., 5.],
           [4., 1.]])
    """
    if isinstance(source, Model):
        raise TypeError("rolling needs a table whose rows follow each other in time, not a model")
    measure, table = _checked_measure(measure), _as_table(source)
    window, step = checks.whole("window", window), checks.whole("step", step)
    refuse_fixed_var(method)
    if window > len(table):
        raise ValueError(f"window must be at most the table's {len(table):,} rows, got {window}")
    labels, notes = table.index, []
    order = rising_order(labels)
    if labels is not None and order is not None:
        labels = labels[order]
        notes.append("The rows were put in the order of their dates, oldest first.")
    elif labels is not None and may_hide_their_order(labels):
        notes.append(
            "The labels look like dates but could not be read, so the rows keep their order."
        )
    if left := (len(table) - window) % step:
        notes.append(f"The last {left:,} rows do not complete a window, and were left out.")
    ends = slice(window - 1, None, step)
    index = np.arange(len(table))[ends] if labels is None else labels[ends]
    exposures, rows = checks.computed(exposures), None
    if exposures is not None and has_rows(exposures, table.names):
        given = read_portfolios(exposures, table.names)
        exposures, rows = None, _by_window(given, index, labels, order is not None)
    settings = (exposures, method, rule, stderr, None, None, _one_seed(seed, stderr), threads)
    parts = []
    for band, windows in _bands(table, order, window, step, len(index)):
        request = Request(band, *settings, progress)
        own = None if rows is None else rows[windows]
        parts.append(
            _Part(*request.run(_core.rolling, request.table, measure._native, window, step, own))
        )
    return _assembled(parts, request, measure, index, notes, are_windows=True)


def allocate_many(
    source: Source,
    measure: Measure,
    exposures: TableLike,
    *,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Allocations:
    """What `allocate` gives for each row of `exposures`.

    Parameters
    ----------
    exposures
        K x d. A frame's columns are aligned by name, and its index labels the results. A mapping
        may also take each portfolio's name to its exposures.

    The other arguments are those of `allocate`. One seed serves every portfolio.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.allocate_many([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.5), [[1, 1], [2, 0]]).totals
    array([6., 6.])
    """
    measure = _checked_measure(measure)
    source = source if isinstance(source, Model) else _as_table(source)
    refuse_fixed_var(method)
    rows, index = read_portfolios(exposures, source.names)
    seed = _one_seed(seed, stderr is not False or isinstance(source, Model))
    settings = (method, rule, stderr, n, rtol, seed, threads)
    if (
        isinstance(source, Scenarios)
        and _is_chunked(source)
        and len(rows) > 1
        and source.shape[0] * source.shape[1] <= _MOST_CELLS_FETCHED
    ):
        source = _fetched(source, np.arange(len(source)))
    if isinstance(source, Scenarios) and not _is_chunked(source) and executor is None:
        request = Request(source, None, *settings, progress)
        parts = [_Part(*request.run(_core.allocate_many, request.table, measure._native, rows))]
    else:
        request = Request(source, None, *settings, progress)
        parts = request.run(
            lambda _: list(_one_by_one(request, source, measure, rows, settings, executor))
        )
    labels = np.arange(len(rows)) if index is None else index
    return _assembled(parts, request, measure, labels, [], are_windows=False)


def _one_by_one(
    whole: Request,
    source: Source,
    measure: Measure,
    rows: Floats,
    settings: tuple[Any, ...],
    executor: Executor | None,
) -> Iterator[_Part]:
    for k, row in enumerate(rows):
        request = Request(source, row, *settings)
        try:
            (fields,) = fields_of(request, [measure], executor)
        except ValueError as error:
            raise ValueError(f"in row {k} of the exposures: {error}") from None
        whole.notes = request.notes
        if whole.report is not None:
            whole.report((k + 1) / len(rows))
        totals, amounts, slopes = (
            np.array([fields[x]]) for x in ("total", "contributions", "marginal")
        )
        yield _Part(totals, amounts, np.zeros(1, np.intp), slopes, [fields])


def _as_table(source: Any) -> Scenarios:
    if type(source) is np.ndarray and source.dtype.names is None:
        cells, _, _ = read_table(source)  # The first pass checks the cells.
        assert isinstance(cells, list)
        return Scenarios._of(cells, None, "loss")
    return source if isinstance(source, Scenarios) else Scenarios(source)


def _one_seed(seed: Seed, may_be_random: object) -> int | None:
    return checks.seed_value(seed) if may_be_random or seed is not None else None


def _is_chunked(table: Scenarios) -> bool:
    return not isinstance(table._cells, list | SparseCells)


def _fetched(table: Scenarios, rows: NDArray[np.intp]) -> Scenarios:
    """Some rows of a Dask table, in memory."""
    assert not isinstance(table._cells, list | SparseCells)
    _core.check_memory(f"{len(rows):,} rows of the table", 16.0 * len(rows) * table.shape[1])
    cells = table._cells.gather(rows.astype(np.uint64), 0, table.shape[1]).T
    if not np.isfinite(cells).all():
        row, column = np.argwhere(~np.isfinite(cells))[0]
        raise bad_cell(rows[row], column, cells[row, column], table._names)
    masses = None if table.probabilities is None else table.probabilities[rows]
    return Scenarios._of([cells], table._names, table.kind, masses)._noting(*table.notes)


def _bands(
    table: Scenarios, order: NDArray[np.intp] | None, window: int, step: int, count: int
) -> Iterator[tuple[Scenarios, slice]]:
    """Tables in memory, each with the windows that it holds."""
    if not _is_chunked(table):
        yield table if order is None else table._taking(order), slice(None)
        return
    at_once = max(1, max(window, _MOST_CELLS_FETCHED // table.shape[1] - window) // step)
    for first in range(0, count, at_once):
        last = min(count, first + at_once)
        rows = np.arange(first * step, (last - 1) * step + window)
        yield _fetched(table, rows if order is None else order[rows]), slice(first, last)


def _by_window(
    given: Portfolios, index: Index, labels: Index | None, was_reordered: bool
) -> Floats:
    if labels is not None and given.labels is not None and not counts_rows(given.labels):
        rows = matched_rows(index, given.labels, "the exposures")
        return given.exposures if rows is None else given.exposures[rows]
    if was_reordered or rising_order(given.labels) is not None:
        raise ValueError(
            "the rows do not run oldest first, so it is not clear which exposures go with which "
            "window; sort them, or label both the table and the exposures by date"
        )
    if len(given.exposures) != len(index):
        raise ValueError(
            f"exposures must have a row for each of the {len(index):,} windows, got "
            f"{len(given.exposures):,}"
        )
    return given.exposures


def _assembled(
    parts: Sequence[_Part],
    request: Request,
    measure: Measure,
    index: Index,
    notes: list[str],
    *,
    are_windows: bool,
) -> Allocations:
    def joined(arrays: list[Any]) -> Any:
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    details = [fields for part in parts for fields in part.details]
    distinct = {id(fields): fields for fields in details}
    blank = {"total": 0.0, "contributions": np.empty(0), "marginal": np.empty(0), "warnings": []}
    templates = {
        key: request.allocation({**own, **blank, "notes": own["notes"] + own["warnings"]}, measure)
        for key, own in distinct.items()
    }
    doubts = dict.fromkeys(text for own in distinct.values() for text in own["warnings"])
    common = [text for text in templates[id(details[0])].notes if text not in doubts]
    others = dict.fromkeys(
        text for own in distinct.values() for text in own["notes"] if text not in common
    )
    offsets = np.cumsum([0, *(len(part.details) for part in parts[:-1])])
    return Allocations._of(
        totals=joined([part.totals for part in parts]),
        contributions=joined([part.contributions for part in parts]),
        _index=index,
        notes=closing_notes([*notes, *common, *list(others)[:_MOST_NOTES]], doubts),
        _places=joined([x.places.astype(np.intp) + k for x, k in zip(parts, offsets, strict=True)]),
        _marginal=joined([part.marginal for part in parts]),
        _templates=tuple([templates[id(fields)] for fields in details]),
        _are_windows=are_windows,
    )
