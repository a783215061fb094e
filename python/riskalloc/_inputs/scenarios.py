"""Tables of scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.messages import listed
from .._base.names import default_names
from .._base.pickles import exported_by
from .._base.types import (
    Column,
    Floats,
    Numbers,
    Reals,
    TableLike,
)
from .._base.values import Immutable
from .._base.warnings import warn_of
from . import checks
from .alignment import row_probabilities
from .arrays import Names, Strip, place
from .cells import (
    Cells,
    check_cells,
    doubts_of,
    drop_incomplete,
    dropped_note,
    read_table,
    shape_of,
)
from .checks import KINDS
from .index_sources import date_column, index_of
from .labels import chosen_names
from .lazy_index import NO_INDEX, LazyIndex
from .row_selection import checked_rows, rows_of
from .sparse import SparseCells, is_sparse, without_incomplete_rows

if TYPE_CHECKING:
    import pandas

_MISSING = ("raise", "drop")
# A larger table is checked by the first pass over it, so that it is read no more than it must be.
_MOST_CELLS_CHECKED_EARLY = 1 << 20
_FIELDS_AT_FIRST = 6


@exported_by("riskalloc")
class Scenarios(Immutable):
    """A table with one row per scenario and one column per unit.

    Float arrays and frames are viewed, not copied, so do not change them while this is in use. A
    frame with a column that seems to be no unit, such as a total or a year, gets a `RiskWarning`.

    Parameters
    ----------
    values
        N x d: a NumPy array or memmap, SciPy sparse array, nested list, mapping of columns, pandas
        or Polars frame, Arrow table, or Dask array or frame. The only column of dates in a mapping,
        Polars frame or Arrow table becomes the `index`.
    kind
        "loss" if a positive number is a loss, "pnl" if it is a gain.
    probabilities
        One per row; they need not add up to 1. By default rows are equally likely.
    names
        One per column; by default a frame's own, or X1, X2, ...
    missing
        "raise", or "drop" to leave out rows with a missing cell.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.Scenarios([[1.0, -2.0], [0.5, 3.0]], kind="pnl", names=["bonds", "shares"]).shape
    (2, 2)
    """

    # Pickles hold these in order, so a new one goes last.
    __slots__ = ("_cells", "_names", "kind", "notes", "probabilities", "shape", "_labels", "_index")  # noqa: RUF023

    _cells: Cells
    _names: Names
    kind: str
    notes: tuple[str, ...]
    """What was left out, reordered or doubted on the way in. Results repeat these."""
    probabilities: Floats | None
    shape: tuple[int, int]
    _labels: dict[str, tuple[str, ...]]
    _index: LazyIndex

    def __init__(
        self,
        values: TableLike,
        *,
        kind: str = "loss",
        probabilities: Numbers | None = None,
        names: Iterable[object] | None = None,
        missing: str = "raise",
    ) -> None:
        kind = checks.choice("kind", kind, KINDS)
        self._read(values, kind, probabilities, names, missing)

    def _read(
        self,
        values: Any,
        holds: str,
        probabilities: Any,
        names: Iterable[object] | None,
        missing: str,
        index: LazyIndex | None = None,
    ) -> None:
        """`holds` is a kind, "prices", or "checked" for prices whose columns need no more doubt.

        Without an `index`, the values bring their own.
        """
        drop = checks.choice("missing", missing, _MISSING) == "drop"
        dropped: NDArray[Any] = np.empty(0, np.intp)
        dates = date_column(values) if index is None else None
        if dates is not None:
            values, index = dates.rest, dates.labels
        if drop and is_sparse(values):
            values, dropped = without_incomplete_rows(values)
        cells, own_names, (rows, units) = read_table(values, allow_masked=drop)
        rows += len(dropped)
        if dates is not None:
            dates.check_length(rows)
        index = index_of(values) if index is None else index
        labels = own_names if names is None else chosen_names(names, own_names, units)
        masses = None if probabilities is None else row_probabilities(probabilities, values, rows)
        if masses is not None and not drop:
            _core.check_probabilities(masses)
        doubts = () if holds == "checked" else doubts_of(values, cells, own_names, holds, masses)
        if drop and not isinstance(cells, SparseCells):
            cells, dropped = drop_incomplete(cells, labels)
        elif isinstance(cells, SparseCells):
            if len(cells.values) <= _MOST_CELLS_CHECKED_EARLY:
                cells.check(labels)
        elif isinstance(cells, list) and rows * units <= _MOST_CELLS_CHECKED_EARLY:
            check_cells(cells, labels)
        if masses is not None and drop:
            masses = checks.frozen("probabilities", np.delete(masses, dropped), 1)
            _core.check_probabilities(masses)
        notes: tuple[str, ...] = () if dates is None else (dates.note,)
        notes += (dropped_note(len(dropped), rows),) if len(dropped) else ()
        kind = holds if holds in KINDS else "loss"
        shape = (rows - len(dropped), units)
        notes += warn_of(doubts)
        self.__setstate__((cells, labels, kind, notes, masses, shape, {}, index.without(dropped)))

    @classmethod
    def from_prices(
        cls,
        prices: TableLike,
        *,
        log: bool = False,
        missing: str = "raise",
        field: str | None = None,
    ) -> Scenarios:
        """The returns between successive rows of prices, as gains.

        Rows run from oldest to newest; a frame or a mapping of Series that has dates is put in that
        order. With missing="drop", returns are taken between the rows on which every price is
        known. Of quotes, `field` picks "open", "high", "low", "close" or "adjusted close"; under
        two levels of column names the default is the adjusted close, or else the close. Each return
        has the later of its two rows' labels.
        """
        from .prices import prepared_prices

        prepared = prepared_prices(prices, field)
        table = Scenarios.__new__(Scenarios)
        holds = "checked" if prepared.doubts else "prices"
        table._read(prepared.table, holds, None, None, missing, prepared.labels)
        levels = np.asarray(table.values, dtype=np.float64)
        doubts = warn_of(prepared.doubts)
        check_cells([levels], table._names)
        if len(levels) < 2:
            raise ValueError("returns need at least two rows of prices")
        if (levels <= 0).any():
            row, column = np.argwhere(levels <= 0)[0]
            raise ValueError(
                f"prices must be positive, got {levels[row, column]} at "
                f"{place(row, column, table._names)}"
            )
        changes = np.diff(levels, axis=0) / levels[:-1]
        returns = np.log1p(changes) if checks.flag("log", log) else changes
        notes = (*prepared.notes, *table.notes, *doubts)
        gains = cls(returns, kind="pnl", names=table._names)
        return gains._with(notes=gains.notes + notes, _index=table._index.taking(slice(1, None)))

    @classmethod
    def from_events(
        cls,
        scenario: Column,
        unit: Column,
        loss: Numbers,
        *,
        scenarios: int,
        event: Column | None = None,
        basis: str = "aggregate",
    ) -> Scenarios:
        """A sparse table from a year loss table, which has a record for each loss.

        Parameters
        ----------
        scenario, unit, loss
            One entry for each record, in any order. Records that share a scenario and a unit are
            added. Numbered units are sorted, and named ones keep their order. A single name will
            do for `unit`.
        scenarios
            How many were simulated. Those without a record lose nothing.
        event
            Tells a scenario's events apart, for the occurrence basis.
        basis
            "aggregate", or "occurrence" to keep only each scenario's largest event, judged by its
            total over the units. Events that tie share the place equally.

        Examples
        --------
        >>> import riskalloc as ra
        >>> perils = ["wind", "wind", "quake"]
        >>> ra.Scenarios.from_events([1, 1, 3], perils, [5, 2, 4], scenarios=4).values
        array([[7., 0.],
               [0., 0.],
               [0., 4.],
               [0., 0.]])
        """
        from .events import BASES, from_events

        count, basis = checks.whole("scenarios", scenarios), checks.choice("basis", basis, BASES)
        cells, names, index, doubts = from_events(scenario, unit, loss, count, event, basis)
        return cls._of(cells, names, "loss", index=index)._noting(*warn_of(doubts))

    @classmethod
    def _of(
        cls,
        cells: list[Strip] | SparseCells,
        names: Names,
        kind: str,
        probabilities: Floats | None = None,
        labels: dict[str, tuple[str, ...]] | None = None,
        index: LazyIndex = NO_INDEX,
    ) -> Self:
        """From cells whose reading has been checked."""
        if probabilities is not None:
            probabilities = probabilities.view()
            probabilities.setflags(write=False)
            _core.check_probabilities(probabilities)
        table = cls.__new__(cls)
        shape = shape_of(cells)
        table.__setstate__((cells, names, kind, (), probabilities, shape, labels or {}, index))
        return table

    @property
    def names(self) -> tuple[str, ...]:
        return self._names or default_names(self.shape[1])

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """For each label column of the file, such as a desk, one value per unit."""
        return MappingProxyType(self._labels)

    @property
    def index(self) -> pandas.Index | NDArray[np.generic] | None:
        """A label for each row, or None if the source has none.

        A pandas or Dask source gives its pandas Index. Any other gives a read-only array: of
        datetime64 if the labels are unambiguous dates, else of whole numbers or text. Times with a
        zone are ISO text. The first use may take a pass over the labels, or over a Dask frame.
        """
        return self._index.get()

    @property
    def values(self) -> Reals:
        """The table as one dense, read-only array, in its own kind.

        Separate columns, sparse cells and Dask chunks are copied.
        """
        array: Reals
        if not isinstance(self._cells, list):
            array = self._cells.to_array()
        else:
            array = self._cells[0].view() if len(self._cells) == 1 else np.hstack(self._cells)
        array.setflags(write=False)
        return array

    def aged(self, decay: float) -> Scenarios:
        """The same cells, with probabilities that fall by the factor `decay` for each row of age.

        These are the age weights of Boudoukh, Richardson and Whitelaw. The last row is the newest,
        unless the index holds dates, which then rank the rows. Probabilities that the table has
        already are multiplied by the weights, and the results add up to 1.

        Parameters
        ----------
        decay
            Above 0 and at most 1, such as 0.98 for daily returns.

        Examples
        --------
        >>> import riskalloc as ra
        >>> 7 * ra.Scenarios([3.0, -1.0, 2.0]).aged(0.5).probabilities
        array([1., 2., 4.])
        """
        from .ageing import aged_probabilities

        decay = checks.real("decay", decay)
        if not 0 < decay <= 1:
            raise ValueError(f"decay must be above 0 and at most 1, got {decay}")
        masses, notes = aged_probabilities(decay, len(self), self.index, self.probabilities)
        new_notes = tuple(note for note in notes if note not in self.notes)
        return self._with(probabilities=masses, notes=self.notes + new_notes)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        weighted = "" if self.probabilities is None else ", with probabilities"
        return (
            f"<Scenarios: {self.shape[0]:,} rows of {'losses' if self.kind == 'loss' else 'gains'}"
            f" for {listed(self.names, 5)}{weighted}>"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        is_in_memory = isinstance(self._cells, list | SparseCells)
        index = self._index.compact() if is_in_memory else None  # Dask's chunks hold their own
        return tuple(
            index if name == "_index" else getattr(self, name) for name in Scenarios.__slots__
        )

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # Earlier releases stored no index, and the first no labels either.
        state += ({}, None)[len(state) - _FIELDS_AT_FIRST :]
        cells, *others, index = state
        if not isinstance(cells, list | SparseCells):
            index = LazyIndex(cells.fetch_index)
        elif not isinstance(index, LazyIndex):
            index = LazyIndex(index)
        for name, value in zip(Scenarios.__slots__, (cells, *others, index), strict=True):
            object.__setattr__(self, name, value)

    def _with(self, **changes: Any) -> Scenarios:
        copy = Scenarios.__new__(Scenarios)
        for name in Scenarios.__slots__:
            object.__setattr__(copy, name, changes.get(name, getattr(self, name)))
        return copy

    def _noting(self, *notes: str) -> Scenarios:
        """The same table, with more notes for its results to show."""
        return self._with(notes=self.notes + notes)

    def _taking(self, rows: slice | range | Numbers) -> Scenarios:
        """These rows, in this order. A run of dense rows, forwards or backwards, is a view."""
        if not isinstance(self._cells, list | SparseCells):
            raise ValueError(
                "the rows of a Dask table cannot be picked or reordered; compute() it first"
            )
        chosen = checked_rows(rows, len(self))
        cells, masses = rows_of(self._cells, chosen), self.probabilities
        if masses is not None:
            masses = np.ascontiguousarray(masses[chosen])
            masses.setflags(write=False)
            _core.check_probabilities(masses)
        index = self._index.taking(chosen)
        return self._with(_cells=cells, shape=shape_of(cells), probabilities=masses, _index=index)


def as_scenarios(data: Any, kind: str = "loss") -> Scenarios:
    """`kind` describes a bare table. Scenarios bring their own, which it must not contradict."""
    if not isinstance(data, Scenarios):
        return Scenarios(data, kind=kind)
    if checks.choice("kind", kind, KINDS) == "pnl" != data.kind:
        raise ValueError("kind is 'pnl', but these Scenarios hold losses")
    return data
