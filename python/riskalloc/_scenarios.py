"""Tables of scenarios."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _core
from ._checks import Floats
from ._labels import chosen_names
from ._tables import (
    Names,
    Part,
    bad_cell,
    library_of,
    place,
    row_index,
    to_parts,
    warn_if_misaligned,
)
from ._value import Immutable

if TYPE_CHECKING:
    from ._chunked import ChunkedTable

KINDS = ("loss", "pnl")
_MISSING = ("raise", "drop")
_ISO_DAY = re.compile(r"\d{4}-(0\d|1[0-2])-\d\d")  # such text sorts as the dates do
# A larger table is checked by the first pass over it, so that it is read no more than it must be.
_MOST_CELLS_CHECKED_EARLY = 1 << 20


class Scenarios(Immutable):
    """A table with one row per scenario and one column per unit.

    Float arrays and frames are viewed, not copied, so do not change them while this is in use.

    Parameters
    ----------
    values
        N x d: a NumPy array or memmap, nested list, mapping of columns, pandas or Polars frame,
        Arrow table, or Dask array or frame.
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
    >>> Scenarios([[1.0, -2.0], [0.5, 3.0]], kind="pnl", names=["bonds", "shares"]).shape
    (2, 2)
    """

    __slots__ = ("_cells", "_names", "kind", "notes", "probabilities", "shape")

    _cells: list[Part] | ChunkedTable
    _names: Names
    kind: str
    notes: tuple[str, ...]
    """What was left out or reordered on the way in. Results repeat these."""
    probabilities: Floats | None
    shape: tuple[int, int]

    def __init__(
        self,
        values: Any,
        *,
        kind: str = "loss",
        probabilities: ArrayLike | None = None,
        names: Iterable[object] | None = None,
        missing: str = "raise",
    ) -> None:
        kind = _checks.choice("kind", kind, KINDS)
        drop = _checks.choice("missing", missing, _MISSING) == "drop"
        cells, own_names, (rows, units) = read_table(values, allow_masked=drop)
        labels = own_names if names is None else chosen_names(names, own_names, units)
        masses = None if probabilities is None else row_probabilities(probabilities, values, rows)
        notes: tuple[str, ...] = ()
        if drop:
            cells, complete, notes = _drop_incomplete(cells, labels)
            masses = (
                None if masses is None else _checks.frozen("probabilities", masses[complete], 1)
            )
            rows = int(complete.sum())
        elif isinstance(cells, list) and rows * units <= _MOST_CELLS_CHECKED_EARLY:
            check_cells(cells, labels)
        if masses is not None:
            _core.check_probabilities(masses)
        self.__setstate__((cells, labels, kind, notes, masses, (rows, units)))

    @classmethod
    def from_prices(cls, prices: Any, *, log: bool = False, missing: str = "raise") -> Scenarios:
        """The returns between successive rows of prices, as gains.

        Rows run from oldest to newest; a frame indexed by dates is put in that order. With
        missing="drop", returns are taken between the rows on which every price is known.
        """
        prices, notes = _in_date_order(prices)
        table = cls(prices, missing=missing)
        levels = np.asarray(table.values, dtype=np.float64)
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
        returns = np.log1p(changes) if _checks.flag("log", log) else changes
        return cls(returns, kind="pnl", names=table._names)._noting(*notes, *table.notes)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names or _checks.default_names(self.shape[1])

    @property
    def values(self) -> Part:
        """The table as one read-only array, in its own kind. Separate columns are copied."""
        array: Part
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
            f" for {_checks.listed(self.names, 5)}{weighted}>"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in Scenarios.__slots__)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        for name, value in zip(Scenarios.__slots__, state, strict=True):
            object.__setattr__(self, name, value)

    def _noting(self, *notes: str) -> Scenarios:
        """The same table, with more notes for its results to show."""
        copy = Scenarios.__new__(Scenarios)
        copy.__setstate__(self.__getstate__())
        object.__setattr__(copy, "notes", self.notes + notes)
        return copy


def read_table(
    values: Any, *, allow_masked: bool = False
) -> tuple[list[Part] | ChunkedTable, Names, tuple[int, int]]:
    """A table's cells, its own column names and its shape."""
    cells: list[Part] | ChunkedTable
    if type(values) is not np.ndarray and library_of(values) == "dask":
        from ._chunked import ChunkedTable

        cells = ChunkedTable.from_dask(values)
        names, shape = cells.names, cells.shape
    else:
        cells, names = to_parts(values, allow_masked=allow_masked)
        # Several parts are single columns.
        shape = cells[0].shape if len(cells) == 1 else (len(cells[0]) if cells else 0, len(cells))
    if shape[0] == 0 or shape[1] == 0:
        raise ValueError(f"the table is empty: it has no {'columns' if shape[0] else 'rows'}")
    return cells, names, shape


def check_cells(parts: list[Part], names: Names) -> None:
    try:
        _core.row_totals(parts, np.zeros(sum(part.shape[1] for part in parts)))
    except _core.BadCell as cell:
        raise bad_cell(cell.args[0], cell.args[1], cell.args[2], names) from None


def row_probabilities(probabilities: Any, table: Any, rows: int) -> Floats:
    masses = _checks.numeric("probabilities", probabilities).view()
    if masses.shape != (rows,):
        raise ValueError(
            f"probabilities must have one entry per row: expected {rows}, got shape {masses.shape}"
        )
    check_same_rows("probabilities", probabilities, table)
    masses.setflags(write=False)
    return masses


def check_same_rows(name: str, first: Any, second: Any) -> None:
    """Rows are matched by position, so two pandas indexes that differ are a trap."""
    if library_of(first) != "pandas" or library_of(second) != "pandas":
        warn_if_misaligned([("the table", second), (name, first)])
        return
    index = row_index(first)
    if index is not None and (other := row_index(second)) is not None and not index.equals(other):
        raise ValueError(
            f"{name} has a different index from the table; align them, or pass a plain array"
        )


def as_scenarios(data: Any, kind: str = "loss") -> Scenarios:
    """`kind` describes a bare table. Scenarios bring their own, which it must not contradict."""
    if not isinstance(data, Scenarios):
        return Scenarios(data, kind=kind)
    if _checks.choice("kind", kind, KINDS) == "pnl" != data.kind:
        raise ValueError("kind is 'pnl', but these Scenarios hold losses")
    return data


def _in_date_order(prices: Any) -> tuple[Any, tuple[str, ...]]:
    """A frame sorted by its index if that holds dates, and a note if that moved any row."""
    if library_of(prices) == "dask" and hasattr(type(prices), "loc"):
        prices = prices.compute()
    index = row_index(prices) if library_of(prices) == "pandas" else None
    if index is None or index.nlevels > 1:
        return prices, ()
    known = index.dropna()
    if not (
        hasattr(index, "year")
        or known.inferred_type in ("date", "datetime")
        or (known.inferred_type == "string" and all(map(_ISO_DAY.fullmatch, known)))
    ):
        return prices, ()
    if len(known) < len(index):
        raise ValueError(f"prices has no date in row {index.isna().argmax()}")
    if len(twice := index[index.duplicated()]):
        raise ValueError(f"prices has more than one row for {twice[0]}")
    if index.is_monotonic_increasing:
        return prices, ()
    return prices.sort_index(), ("The prices were put in date order.",)


def _drop_incomplete(
    cells: list[Part] | ChunkedTable, names: Names
) -> tuple[list[Part] | ChunkedTable, NDArray[np.bool_], tuple[str, ...]]:
    if not isinstance(cells, list):
        raise ValueError("missing='drop' needs a table in memory; drop the rows with Dask first")
    complete = np.ones(len(cells[0]), dtype=np.bool_)
    first_column = 0
    for part in cells:
        if np.isinf(part).any():
            row, column = np.argwhere(np.isinf(part))[0]
            raise bad_cell(row, first_column + column, part[row, column], names)
        complete &= ~np.isnan(part).any(axis=1)
        first_column += part.shape[1]
    if complete.all():
        return cells, complete, ()
    if not complete.any():
        raise ValueError("no rows are left: every row has a missing value")
    dropped = f"{len(complete) - complete.sum():,} of {len(complete):,} rows"
    note = f"{dropped} had a missing value and were dropped."
    return [part[complete] for part in cells], complete, (note,)
