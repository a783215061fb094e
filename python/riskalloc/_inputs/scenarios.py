"""Tables of scenarios."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, Self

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
from .labels import chosen_names
from .sparse import SparseCells, is_sparse, without_incomplete_rows

_MISSING = ("raise", "drop")
# A larger table is checked by the first pass over it, so that it is read no more than it must be.
_MOST_CELLS_CHECKED_EARLY = 1 << 20


@exported_by("riskalloc")
class Scenarios(Immutable):
    """A table with one row per scenario and one column per unit.

    Float arrays and frames are viewed, not copied, so do not change them while this is in use. A
    frame with a column that seems to be no unit, such as a total or a year, gets a `RiskWarning`.

    Parameters
    ----------
    values
        N x d: a NumPy array or memmap, SciPy sparse array, nested list, mapping of columns, pandas
        or Polars frame, Arrow table, or Dask array or frame.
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
    __slots__ = ("_cells", "_names", "kind", "notes", "probabilities", "shape", "_labels")  # noqa: RUF023

    _cells: Cells
    _names: Names
    kind: str
    notes: tuple[str, ...]
    """What was left out, reordered or doubted on the way in. Results repeat these."""
    probabilities: Floats | None
    shape: tuple[int, int]
    _labels: dict[str, tuple[str, ...]]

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
    ) -> None:
        """`holds` is a kind, "prices", or "checked" for prices whose columns need no more doubt."""
        drop = checks.choice("missing", missing, _MISSING) == "drop"
        dropped: NDArray[Any] = np.empty(0, np.intp)
        if drop and is_sparse(values):
            values, dropped = without_incomplete_rows(values)
        cells, own_names, (rows, units) = read_table(values, allow_masked=drop)
        rows += len(dropped)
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
        notes = (dropped_note(len(dropped), rows),) if len(dropped) else ()
        kind = holds if holds in KINDS else "loss"
        shape = (rows - len(dropped), units)
        self.__setstate__((cells, labels, kind, notes + warn_of(doubts), masses, shape))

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
        two levels of column names the default is the adjusted close, or else the close.
        """
        from .prices import prepared_prices

        prepared = prepared_prices(prices, field)
        table = Scenarios.__new__(Scenarios)
        table._read(prepared.table, "checked" if prepared.doubts else "prices", None, None, missing)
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
        return cls(returns, kind="pnl", names=table._names)._noting(*notes)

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
        cells, names, doubts = from_events(scenario, unit, loss, count, event, basis)
        return cls._of(cells, names, "loss")._noting(*warn_of(doubts))

    @classmethod
    def _of(
        cls,
        cells: list[Strip] | SparseCells,
        names: Names,
        kind: str,
        probabilities: Floats | None = None,
        labels: dict[str, tuple[str, ...]] | None = None,
    ) -> Self:
        """From cells whose reading has been checked."""
        if probabilities is not None:
            probabilities = probabilities.view()
            probabilities.setflags(write=False)
            _core.check_probabilities(probabilities)
        table = cls.__new__(cls)
        table.__setstate__((cells, names, kind, (), probabilities, shape_of(cells), labels or {}))
        return table

    @property
    def names(self) -> tuple[str, ...]:
        return self._names or default_names(self.shape[1])

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """For each label column of the file, such as a desk, one value per unit."""
        return MappingProxyType(self._labels)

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

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        weighted = "" if self.probabilities is None else ", with probabilities"
        return (
            f"<Scenarios: {self.shape[0]:,} rows of {'losses' if self.kind == 'loss' else 'gains'}"
            f" for {listed(self.names, 5)}{weighted}>"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in Scenarios.__slots__)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        if len(state) < len(Scenarios.__slots__):
            state = (*state, {})  # no labels
        for name, value in zip(Scenarios.__slots__, state, strict=True):
            object.__setattr__(self, name, value)

    def _noting(self, *notes: str) -> Scenarios:
        """The same table, with more notes for its results to show."""
        copy = Scenarios.__new__(Scenarios)
        copy.__setstate__(self.__getstate__())
        object.__setattr__(copy, "notes", self.notes + notes)
        return copy


def as_scenarios(data: Any, kind: str = "loss") -> Scenarios:
    """`kind` describes a bare table. Scenarios bring their own, which it must not contradict."""
    if not isinstance(data, Scenarios):
        return Scenarios(data, kind=kind)
    if checks.choice("kind", kind, KINDS) == "pnl" != data.kind:
        raise ValueError("kind is 'pnl', but these Scenarios hold losses")
    return data
