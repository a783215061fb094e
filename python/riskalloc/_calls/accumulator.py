"""A table that arrives block by block."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterable, Iterator, Sized
from typing import Any, Self, TypeAlias

from .. import _core
from .._base.messages import described, listed
from .._base.pickles import exported_by
from .._base.types import PerUnit, TableLike
from .._base.warnings import warn_of
from .._inputs import checks
from .._inputs.arrays import Names, Strip, place
from .._inputs.cells import doubts_of, read_table, shape_of
from .._inputs.labels import check_order
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from .._inputs.vectors import unit_vector
from .._results.allocation import Allocation
from ..measures import Measure, _checked_measure
from .request import labelled

_Block: TypeAlias = list[Strip] | SparseCells


@exported_by("riskalloc")
class Accumulator:
    """Takes a table block by block, holds only its tail, and gives what `allocate` would.

    For ES at level a, unit i gets the mean of X_i over the worst (1 - a) N of the N rows. Rows are
    equally likely, and those with equal totals share their weight, as under the linear rule.

    Blocks may come in any order and from several threads. Accumulators pickle, and `+=` merges
    them. Named columns are aligned by name.

    Parameters
    ----------
    measure
        One that weighs a tail alone: `VaR`, `ES`, `RangeVaR`, or `WeightedVaR` without level 0.
        Not a `Centered` one, whose mean needs every row.
    scenarios
        N, the rows of the whole table, also in an accumulator that takes only some of them.
    exposures, names, kind
        As for `allocate` and `Scenarios`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> tail = ra.Accumulator(ra.ES(0.5), scenarios=4)
    >>> tail.add([[1, 0], [2, 5]])
    >>> tail.add([[0, 1], [4, 1]])
    >>> tail.result().contributions
    array([3., 3.])
    """

    def __init__(
        self,
        measure: Measure,
        *,
        scenarios: int,
        exposures: PerUnit | None = None,
        names: Iterable[object] | None = None,
        kind: str = "loss",
    ) -> None:
        self._measure = _checked_measure(measure)
        self._scenarios = checks.whole("scenarios", scenarios)
        self._kind = checks.choice("kind", kind, checks.KINDS)
        self._exposures: Any = copy.copy(exposures)
        if isinstance(names, Iterator):
            names = list(names)
        self._names: Names = None
        if names is not None:
            self._names = checks.unit_names(names, len(names) if isinstance(names, Sized) else 0)
        self._columns: Names = None  # the blocks' own labels, which `names` may replace
        self._width = len(self._names) if self._names else None  # else the first block tells
        self._notes: tuple[str, ...] = ()
        self._lock = threading.Lock()
        self._native = self._empty_native(self._width, self._names)

    @property
    def rows(self) -> int:
        """How many have been added."""
        return self._native.rows()

    def add(self, rows: TableLike | Scenarios, *, threads: int | None = None) -> None:
        """Adds a block, dense or sparse, whose memory is then free to reuse.

        A block that is refused adds nothing.
        """
        if checks.library_of(rows) != "dask" and getattr(rows, "shape", ())[:1] == (0,):
            return
        options = checks.plain_options(0, threads)
        cells, labels = self._read(rows)
        if self._width is None or (labels is not None and self._columns is None):
            self._add_first(rows, cells, labels, options)
        else:
            _add(self._native, _in_order(cells, labels, self._columns), self._names, options)
        if isinstance(rows, Scenarios):
            self._note(rows.notes)

    def __iadd__(self, other: Accumulator) -> Self:
        if not isinstance(other, Accumulator):
            raise TypeError(f"+= merges accumulators, and add() takes rows; got {described(other)}")
        if other._width is None:
            return self
        with self._lock:
            if self._names and other._names and self._names != other._names:
                raise ValueError(
                    f"accumulators with the units {listed(self._names)} and {listed(other._names)} "
                    "cannot be merged; give both the same names"
                )
            names = self._names or other._names
            native = self._native if self._width else self._empty_native(other._width, names)
            native.absorb(other._native)
            self._settle(native, names, self._columns or other._columns, other._width)
        self._note(other._notes)
        return self

    def result(self, measure: Measure | None = None, *, threads: int | None = None) -> Allocation:
        """The allocation, once all scenarios have come.

        `measure` may be another one that reaches no further down than the accumulator's own.
        """
        chosen = self._measure if measure is None else _checked_measure(measure)
        fields = self._native.result(chosen._native, checks.plain_options(0, threads))
        return labelled(fields, chosen, self._names, self._kind, self._notes)

    def __repr__(self) -> str:
        return f"<Accumulator of {self._measure!r}: {self.rows:,} of {self._scenarios:,} rows>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {key: x for key, x in vars(self).items() if key not in ("_lock", "_native")}
            return state | {"packed": self._native.pack()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        self._native = self._empty_native(self._width, self._names)
        self._native.merge(vars(self).pop("packed"))

    def _empty_native(self, width: int | None, names: Names) -> _core.Accumulator:
        exposures = []
        if width is not None:
            given = 1.0 if self._exposures is None else self._exposures
            exposures = unit_vector("exposures", given, width, names).tolist()
        return _core.Accumulator(
            self._measure._native, self._scenarios, exposures, self._kind == "pnl"
        )

    def _read(self, rows: TableLike | Scenarios) -> tuple[_Block, Names]:
        if not isinstance(rows, Scenarios):
            cells, labels, _ = read_table(rows)
        elif rows.kind != self._kind:
            raise ValueError(
                f"the block's kind is {rows.kind!r}, but the accumulator's is {self._kind!r}"
            )
        elif rows.probabilities is not None:
            raise ValueError(
                "the block has probabilities, but an accumulator's rows are equally likely"
            )
        else:
            cells, labels = rows._cells, rows._names
        if not isinstance(cells, list | SparseCells):
            raise TypeError(
                "a block must be in memory; add each chunk, or pass the Dask table to allocate"
            )
        return cells, labels

    def _add_first(
        self, rows: object, cells: _Block, labels: Names, options: _core.Options
    ) -> None:
        """The first block, or the first with labels. It settles the units unless it is refused."""
        with self._lock:
            names, width = self._names or labels, shape_of(cells)[1]
            columns = self._columns
            if columns is None and labels and names:
                columns = names if set(labels) == set(names) else labels
                check_order(columns, names, "names")
            native = self._native if self._width else self._empty_native(width, names)
            is_checked = isinstance(rows, Scenarios) or self._columns is not None
            notes = () if is_checked else warn_of(doubts_of(rows, cells, labels, self._kind))
            _add(native, _in_order(cells, labels, columns), names, options)
            self._settle(native, names, columns, width)
        self._note(notes)

    def _settle(self, native: _core.Accumulator, names: Names, columns: Names, width: int) -> None:
        # Other threads read these without the lock once they see the width, so it comes last.
        self._native, self._names, self._columns = native, names, columns
        self._width = width

    def _note(self, notes: tuple[str, ...]) -> None:
        with self._lock:
            self._notes = tuple(dict.fromkeys(self._notes + notes))


def _in_order(cells: _Block, labels: Names, columns: Names) -> _Block:
    if labels is None or columns is None or labels == columns:
        return cells
    order = checks.aligned("the block", {label: j for j, label in enumerate(labels)}, columns)
    if isinstance(cells, SparseCells):
        raise ValueError(f"a sparse block must have its units in the order {listed(columns)}")
    return [cells[0][:, j : j + 1] if len(cells) == 1 else cells[j] for j in order]


def _add(native: _core.Accumulator, cells: _Block, names: Names, options: _core.Options) -> None:
    try:
        native.add(cells, options)
    except _core.BadCell as cell:
        row, column, value = cell.args
        raise ValueError(f"the block has {value} at {place(row, column, names)}") from None
