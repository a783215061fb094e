"""A Dask array or frame as a table. Chunks stay where they are: only totals and weights travel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.messages import described, listed
from .._base.types import Floats
from .alignment import counts_partitions
from .arrays import Names, Strip
from .checks import NotANumberError, unit_names
from .doubts import doubts_about
from .frames import to_strips
from .lazy_index import Index

Indices = NDArray[np.uint64]
Weights = tuple[Indices | None, Floats, NDArray[np.uint32] | None, int]
Box: TypeAlias = tuple[slice, slice]  # a chunk's rows and columns in the whole table


@dataclass(frozen=True)
class ChunkedTable:
    """Lazy chunks in a grid, with the first row and column of each and one past the last."""

    chunks: NDArray[Any]
    row_edges: list[int]
    column_edges: list[int]
    names: Names
    doubts: tuple[str, ...] = ()
    """About the columns of a frame, judged by its first partition."""

    @classmethod
    def from_dask(cls, table: Any) -> ChunkedTable:
        if not isinstance(getattr(table, "ndim", None), int):
            raise TypeError(f"expected a Dask array or frame, got {described(table)}")
        if table.ndim not in (1, 2):
            shape = getattr(table, "shape", ())
            raise ValueError(f"a table has two dimensions, scenarios by units; got shape {shape}")
        if hasattr(table, "npartitions") and hasattr(table, "map_partitions"):
            return cls._from_frame(table.to_frame() if table.ndim == 1 else table)
        if np.isnan(table.shape).any():
            table = table.copy().compute_chunk_sizes()
        if table.ndim == 1:
            table = table[:, np.newaxis]
        return cls(table.to_delayed(), _edges(table.chunks[0]), _edges(table.chunks[1]), None)

    @classmethod
    def _from_frame(cls, frame: Any) -> ChunkedTable:
        names = unit_names(frame.columns, len(frame.columns))
        for name, dtype in zip(names, frame.dtypes, strict=True):
            if getattr(dtype, "kind", "O") not in "biuf":
                raise NotANumberError(f"column {name!r} holds {dtype}, not numbers")
        chunks = np.empty((frame.npartitions, 1), dtype=object)
        for k, partition in enumerate(frame.to_delayed()):
            chunks[k, 0] = partition
        declared = dask.delayed(names, traverse=False)
        doubts, *lengths = dask.compute(
            dask.delayed(_doubts)(chunks[0, 0]),
            *(dask.delayed(_length)(chunk, k, declared) for k, chunk in enumerate(chunks[:, 0])),
        )
        return cls(chunks, _edges(lengths), [0, len(names)], names, doubts)

    @property
    def shape(self) -> tuple[int, int]:
        return self.row_edges[-1], self.column_edges[-1]

    def grid(self) -> Iterator[tuple[Any, slice, slice]]:
        for (i, j), chunk in np.ndenumerate(self.chunks):
            rows, columns = slice(*self.row_edges[i : i + 2]), slice(*self.column_edges[j : j + 2])
            if rows.stop > rows.start and columns.stop > columns.start:
                yield chunk, rows, columns

    def totals(self, scales: Floats) -> Floats:
        """Two rows: each scenario's total, and the sum of its terms' sizes."""
        bands: dict[int, Any] = {}
        for chunk, rows, columns in self.grid():
            band = dask.delayed(_chunk_totals)(chunk, (rows, columns), scales[columns])
            # Strips are added where they are, in a fixed order, so that one total a row comes back.
            bands[rows.start] = bands[rows.start] + band if rows.start in bands else band
        sums: Floats = np.concatenate(dask.compute(*bands.values()), axis=1)
        if not np.isfinite(sums[1]).all():
            raise ValueError(f"the total of row {np.argmin(np.isfinite(sums[1]))} overflows")
        return sums

    def combine(self, sets: Sequence[Weights]) -> list[Floats]:
        """For each set of weights on rows, its outputs by units."""
        tasks, places = [], []
        for chunk, rows, columns in self.grid():
            own = {k: cut for k, weights in enumerate(sets) if (cut := _within(weights, rows))}
            if own:
                shipped = dask.delayed(own, traverse=False)
                tasks.append(dask.delayed(_chunk_sums)(chunk, (rows, columns), shipped))
                places.append(columns)
        sums = [np.zeros((weights[3], self.shape[1])) for weights in sets]
        for columns, found in zip(places, dask.compute(*tasks), strict=True):
            for k, chunk_sum in found.items():
                sums[k][:, columns] += chunk_sum
        return sums

    def gather(self, wanted: Indices, first: int, count: int) -> Floats:
        """Some cells, with a row of the result for each of `count` columns from `first` on."""
        tasks, places = [], []
        for chunk, rows, columns in self.grid():
            left, right = max(first, columns.start), min(first + count, columns.stop)
            picked = np.flatnonzero((wanted >= rows.start) & (wanted < rows.stop))
            if left < right and len(picked):
                span = slice(left - columns.start, right - columns.start)
                own = wanted[picked] - rows.start
                tasks.append(dask.delayed(_chunk_cells)(chunk, (rows, columns), own, span))
                places.append((slice(left - first, right - first), picked))
        cells = np.empty((count, len(wanted)))
        for place, found in zip(places, dask.compute(*tasks), strict=True):
            cells[place] = found.T
        return cells

    def to_array(self) -> Floats:
        _core.check_memory("the whole table", 16.0 * self.shape[0] * self.shape[1])
        return self.gather(np.arange(self.shape[0], dtype=np.uint64), 0, self.shape[1]).T

    def fetch_index(self) -> Index | None:
        """A frame's index, which takes a pass over its partitions."""
        if self.names is None:  # an array
            return None
        parts = dask.compute(*(chunk.index for chunk, _, _ in self.grid()))
        if list(map(len, parts)) != [rows.stop - rows.start for _, rows, _ in self.grid()]:
            raise ValueError(
                "the partitions have changed their lengths, so the index does not fit the rows; "
                "persist() a frame that varies from run to run"
            )
        index = parts[0].append(list(parts[1:]))
        return None if counts_partitions(index) else index


def _edges(sizes: Sequence[int]) -> list[int]:
    return [0, *map(int, np.cumsum(sizes))]


def _within(weights: Weights, rows: slice) -> Weights | None:
    """The weights on a band of rows, numbered from its start."""
    numbers, values, outputs, count = weights
    kept = rows
    if numbers is not None:
        kept = slice(*np.searchsorted(numbers, np.array([rows.start, rows.stop], dtype=np.uint64)))
        numbers = numbers[kept] - rows.start
    if not values[kept].any():
        return None
    return numbers, values[kept], None if outputs is None else outputs[kept], count


def _length(partition: Any, position: int, names: tuple[str, ...]) -> int:
    if (own := tuple(map(str, partition.columns))) != names:
        raise ValueError(
            f"partition {position} has the columns {listed(own)}, but Dask declares {listed(names)}"
        )
    return len(partition)


def _doubts(partition: Any) -> tuple[str, ...]:
    if 0 in partition.shape:
        return ()
    # The rows of one partition say nothing about those that the whole table lacks.
    return tuple(doubts_about(None, *to_strips(partition), "loss"))


def checked_strips(chunk: Any, box: Box, *, allow_masked: bool = False) -> list[Strip]:
    """Dask never checks a chunk against its declared shape, and the core relies on that shape."""
    rows, columns = box
    where = f"the chunk that starts at row {rows.start}, column {columns.start}"
    try:
        strips = to_strips(chunk, allow_masked=allow_masked)[0]
    except ValueError as error:
        kind = NotANumberError if isinstance(error, NotANumberError) else ValueError
        raise kind(f"counting within {where}, {error}") from None
    shape = len(strips[0]), sum(strip.shape[1] for strip in strips)
    if shape != (declared := (rows.stop - rows.start, columns.stop - columns.start)):
        raise ValueError(
            f"{where} has shape {shape}, but Dask declares {declared}; call compute_chunk_sizes() "
            "after a step that changes sizes, or persist() if they vary from run to run"
        )
    return strips


def _chunk_totals(chunk: Any, box: Box, scales: Floats) -> Floats:
    try:
        return _core.row_totals(checked_strips(chunk, box, allow_masked=True), scales)
    except _core.BadCell as cell:
        row, column, value = cell.args
        raise _core.BadCell(box[0].start + row, box[1].start + column, value) from None


def _chunk_sums(chunk: Any, box: Box, sets: dict[int, Weights]) -> dict[int, Floats]:
    strips = checked_strips(chunk, box)
    return {k: _core.weighted_sums(strips, *weights) for k, weights in sets.items()}


def _chunk_cells(chunk: Any, box: Box, rows: Indices, span: slice) -> Floats:
    strips = checked_strips(chunk, box)
    if len(strips) == 1:
        return np.asarray(strips[0][rows, span], dtype=np.float64)
    return np.hstack([strip[rows] for strip in strips[span]], dtype=np.float64)
