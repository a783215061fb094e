"""The results of many allocations."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from .._base.pickles import exported_by
from .._base.types import Floats
from .._base.values import Record
from .._inputs.lazy_index import Index
from ..measures import Measure
from .allocation import Allocation
from .display import Tabular, TextTable, amount_format, heading

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_UNITS = 10, 6


@exported_by("riskalloc")
class Allocations(Tabular, Record):
    """One allocation for each window or portfolio. `[k]` gives the k-th as an `Allocation`.

    Attributes
    ----------
    totals, contributions
        K, and K x d.
    notes
        Plain sentences about the results, which `print` shows.

    Examples
    --------
    >>> import riskalloc as ra
    >>> windows = ra.rolling([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.5), window=2)
    >>> print(windows.index, windows.totals, windows[-1].contributions)
    [1 2 3] [7. 7. 5.] [4. 1.]
    """

    totals: Floats
    contributions: Floats
    notes: tuple[str, ...]
    _places: NDArray[np.intp]
    """For each result, its row in the next two, which results that are equal may share."""
    _marginal: Floats
    _templates: tuple[Allocation, ...]
    """All but the amounts."""
    _are_windows: bool
    _index: Index

    def __init__(self) -> None:
        raise TypeError("Allocations come from rolling() or allocate_many()")

    @property
    def index(self) -> pandas.Index | NDArray[np.generic]:
        """The label of each window's last row, or of each portfolio; else its number from 0."""
        return self._index

    @property
    def names(self) -> tuple[str, ...]:
        return self[0].names

    @property
    def measure(self) -> Measure:
        return self._templates[0].measure

    @property
    def marginal(self) -> Floats:
        """K x d: the derivative of each total per unit of exposure."""
        return self._marginal[self._places]

    @property
    def stderr(self) -> Floats | None:
        """K x d standard errors of the contributions, or None if all results are exact."""
        errors = [self._templates[place].stderr for place in self._places]
        if all(own is None for own in errors):
            return None
        exact = np.zeros(self.contributions.shape[1])
        return np.array([exact if own is None else own for own in errors])

    def __len__(self) -> int:
        return len(self.totals)

    def __iter__(self) -> Iterator[Allocation]:
        return (self[k] for k in range(len(self)))

    @overload
    def __getitem__(self, k: SupportsIndex) -> Allocation: ...
    @overload
    def __getitem__(self, k: slice) -> Allocations: ...
    def __getitem__(self, k: SupportsIndex | slice) -> Allocation | Allocations:
        if isinstance(k, slice):
            if not range(len(self))[k]:
                raise IndexError(f"{k} picks none of the {len(self)} allocations")
            own = ("totals", "contributions", "_index", "_places")
            fields = self.__dict__ | {name: getattr(self, name)[k] for name in own}
            part: Allocations = self._of(**fields)
            return part
        if not -len(self) <= (k := operator.index(k)) < len(self):
            raise IndexError(f"there is no allocation {k} among {len(self)}")
        return self._templates[int(self._places[k])]._with(
            total=float(self.totals[k]),
            contributions=self.contributions[k],
            marginal=self._marginal[self._places[k]],
        )

    def to_frame(self) -> pandas.DataFrame:
        """The contributions as a pandas table, under `index` and the units' names."""
        import pandas

        columns = pandas.Index(self.names, name="unit")
        return pandas.DataFrame(self.contributions, index=self.index, columns=columns, copy=True)

    def plot(self, ax: Axes | None = None, *, top: int = 8) -> Axes:
        """The `top` largest units and the rest, stacked, with the total as a line."""
        from ..plots import stacked

        return stacked(self, ax=ax, top=top)

    def _table(self) -> TextTable:
        from .._inputs.row_labels import label_text

        half, count = _MOST_ROWS // 2, len(self)
        rows = range(count) if count <= _MOST_ROWS else [*range(half), *range(count - half, count)]
        sizes = np.abs(self.contributions).max(axis=0)
        units = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_UNITS])
        style = amount_format([sizes.max(), np.abs(self.totals).max()])
        cells = [
            [
                label_text(self.index, k),
                *(format(x, style) for x in (self.totals[k], *self.contributions[k, units])),
            ]
            for k in rows
        ]
        notes, names = list(self.notes), self.names
        if len(units) < len(sizes):
            notes.insert(0, f"The {len(units)} largest of {len(sizes):,} units are shown.")
        if count > _MOST_ROWS:
            cells.insert(half, ["..."] * len(cells[0]))
        item = "window" if self._are_windows else "portfolio"
        return TextTable(
            f"{count:,} {item}{'s' * (count > 1)}: {heading(self[0])}",
            ["last row" if self._are_windows else item, "total", *(names[j] for j in units)],
            cells,
            None,
            notes,
        )
