"""The tree's two passes over a Dask table. Only the groups' sums and the figures come back."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask
import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats
from .._inputs.arrays import Strip
from .._inputs.chunked import Box, ChunkedTable, checked_strips
from ..measures import Measure
from ..methods import Method

Slots: TypeAlias = NDArray[np.uint32]
Sums: TypeAlias = tuple[Slots, Floats]
"""Some slots, and for each the sums, what rounding took from them, and their terms' sizes."""
Weights: TypeAlias = tuple[NDArray[np.uint64] | None, Floats]
"""Some rows, or None for all, and their weights."""
Doubts: TypeAlias = tuple[str, int]

_NO_SLOT = np.iinfo(np.uint32).max
_BLOCK_CELLS = 1 << 21
_LEAST_WAVE_CELLS, _MOST_WAVE_CELLS = 1 << 19, 1 << 28


@dataclass(frozen=True)
class ChunkedPasses:
    table: ChunkedTable
    scales: Floats
    probabilities: Floats | None
    measure: Measure
    method: Method | None

    def add_to_groups(self, slots: Slots, sums: Floats) -> None:
        bands: dict[tuple[int, int], list[Any]] = {}
        for chunk, rows, columns in self.table.grid():
            if (slots[columns] != _NO_SLOT).any():
                task = dask.delayed(_group_sums)(
                    chunk, (rows, columns), self.scales[columns], slots[columns]
                )
                bands.setdefault((rows.start, rows.stop), []).append(task)
        found = dask.compute(*map(_merged_in_pairs, bands.values()))
        for band, (present, values) in zip(bands, found, strict=True):
            sums[present, :, slice(*band)] = values

    def unit_figures(
        self, slots: Slots, weights: Sequence[Weights], high: Floats, low: Floats
    ) -> tuple[Floats, list[Doubts]]:
        settings = (high, low, self.probabilities, self.measure, self.method)
        shared = dask.delayed(settings, traverse=False)
        figures, doubts = np.zeros((len(slots), 4)), []
        for wave in self._waves(slots):
            tasks = []
            for strip, columns in wave:
                present, own = _renumbered(slots[columns])
                parents = dask.delayed([weights[slot] for slot in present], traverse=False)
                pieces = self._pieces(strip, columns)
                tasks.append(
                    dask.delayed(_figures)(pieces, self.scales[columns], own, parents, shared)
                )
            for (_, columns), (values, doubt) in zip(wave, dask.compute(*tasks), strict=True):
                figures[columns] = values
                doubts.append(doubt)
        return figures, doubts

    def _waves(self, slots: Slots) -> list[list[tuple[int, slice]]]:
        """Blocks of whole columns, each with its strip of chunks.

        A column needs every chunk of its strip, so the workers would hold all of a wide strip at
        once. Such a strip is read several times instead, for an eighth of the table each time.
        """
        rows, units = self.table.shape
        cells = min(max(rows * units // 8, _LEAST_WAVE_CELLS), _MOST_WAVE_CELLS)
        wave_width = max(1, cells // rows)
        block_width = max(1, _BLOCK_CELLS // rows)
        waves: list[list[tuple[int, slice]]] = [[]]
        held = 0
        for strip, (left, right) in enumerate(itertools.pairwise(self.table.column_edges)):
            for part in _cut(slice(left, right), wave_width):
                if (held := held + part.stop - part.start) > wave_width:
                    waves.append([])
                    held = part.stop - part.start
                blocks = _cut(part, block_width)
                waves[-1] += [(strip, x) for x in blocks if (slots[x] != _NO_SLOT).any()]
        return [wave for wave in waves if wave]

    def _pieces(self, strip: int, wanted: slice) -> list[Any]:
        columns = slice(*self.table.column_edges[strip : strip + 2])
        span = slice(wanted.start - columns.start, wanted.stop - columns.start)
        bands = itertools.starmap(slice, itertools.pairwise(self.table.row_edges))
        return [
            dask.delayed(_piece)(chunk, (rows, columns), span)
            for chunk, rows in zip(self.table.chunks[:, strip], bands, strict=True)
            if rows.stop > rows.start
        ]


def _cut(span: slice, width: int) -> Iterator[slice]:
    return (slice(k, min(k + width, span.stop)) for k in range(span.start, span.stop, width))


def _renumbered(slots: Slots) -> tuple[Slots, Slots]:
    """The slots that occur, and each unit's place among them."""
    present = np.unique(slots[slots != _NO_SLOT])
    return present, np.where(slots == _NO_SLOT, slots, np.searchsorted(present, slots)).astype(
        np.uint32
    )


def _group_sums(chunk: Any, box: Box, scales: Floats, slots: Slots) -> Sums:
    present, own = _renumbered(slots)
    return present, _core.group_sums(checked_strips(chunk, box), scales, own, len(present))


def _merged_in_pairs(tasks: list[Any]) -> Any:
    if len(tasks) == 1:
        return tasks[0]
    half = len(tasks) // 2
    return dask.delayed(_merged)(_merged_in_pairs(tasks[:half]), _merged_in_pairs(tasks[half:]))


def _merged(first: Sums, second: Sums) -> Sums:
    present = np.union1d(first[0], second[0])
    sums = np.zeros((len(present), *first[1].shape[1:]))
    sums[np.searchsorted(present, first[0])] = first[1]
    for place, terms in zip(np.searchsorted(present, second[0]), second[1], strict=True):
        before = sums[place, 0].copy()
        sums[place] += terms
        absorbed = sums[place, 0] - before  # Knuth's two-sum
        sums[place, 1] += (before - (sums[place, 0] - absorbed)) + (terms[0] - absorbed)
    return present, sums


def _piece(chunk: Any, box: Box, span: slice) -> Strip:
    """A copy, which lets go of the chunk."""
    strips = checked_strips(chunk, box)
    return strips[0][:, span].copy(order="K") if len(strips) == 1 else np.hstack(strips[span])


def _figures(
    pieces: list[Strip], scales: Floats, slots: Slots, weights: list[Weights], shared: Any
) -> tuple[Floats, Doubts]:
    high, low, probabilities, measure, method = shared
    options = _core.Options(None, method and method._native, False, False, None, None, 0, 1, None)
    cells = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return _core.unit_figures(
        [cells], scales, slots, weights, high, low, probabilities, measure._native, options
    )
