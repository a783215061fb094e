"""What a shape makes of a grid: a column of numbers for each unit, or a record for each loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base.types import Floats
from ..._inputs.evidence.columns import Columns, Rows, first
from ..._inputs.lazy_index import NO_INDEX, LazyIndex
from ..._inputs.sparse import Integers
from .grid import Column, Remarks

UnitLabels = dict[str, tuple[str, ...]]
_MOST_SEPARATE_COLUMNS = 1000


@dataclass
class Table(Columns):
    labels: list[tuple[str, Column]]
    """The columns that describe the rows."""
    place: Callable[[int, str | None], str]
    """Where the cell of a row and a column's name stands in the file, or the row alone."""
    remarks: Remarks
    probabilities: Floats | None = None
    unit_labels: UnitLabels = field(default_factory=dict)
    is_absent: Callable[[int, str], bool] = lambda row, name: False
    """Whether a long table has no row for this cell."""
    scenario_labels: tuple[int, ...] | None = None
    """Which of the `labels` names the scenarios, or that none does, if the shape settles that."""
    time_types: dict[str, Any] = field(default_factory=dict)
    """As the grid has them."""

    def take(self, rows: Rows) -> Table:
        # A slice keeps a mapped file on disk.
        index = slice(len(rows)) if np.array_equal(rows, np.arange(len(rows))) else rows
        values = self.values
        return replace(
            self,
            values=values[:, index]
            if isinstance(values, np.ndarray)
            else [x[index] for x in values],
            labels=[(name, column.take(rows)) for name, column in self.labels],
            place=lambda row, name: self.place(int(rows[row]), name),
            probabilities=None if self.probabilities is None else self.probabilities[index],
            is_absent=lambda row, name: self.is_absent(int(rows[row]), name),
        )

    def select(self, units: Sequence[int]) -> Table:
        if (units := list(units)) == list(range(len(self.names))):
            return self
        values = self.values
        is_copied = isinstance(values, np.ndarray) and len(units) > _MOST_SEPARATE_COLUMNS
        return replace(
            self,
            names=[self.names[j] for j in units],
            values=np.asarray(values)[units] if is_copied else [values[j] for j in units],
            unit_labels=labels_of(self.unit_labels, units),
        )


@dataclass
class Records:
    """The losses of a table that lists only those. A missing amount is NaN."""

    names: list[str]
    scenarios: int
    rows: Integers
    units: Integers
    amounts: Floats
    events: Integers | None
    """Only on the occurrence basis."""
    place: Callable[[int], str]
    remarks: Remarks
    probabilities: Floats | None = None
    """One for every scenario."""
    unit_labels: UnitLabels = field(default_factory=dict)
    index: LazyIndex = NO_INDEX
    """The number of every scenario."""

    def take(self, records: Rows) -> Records:
        return replace(
            self,
            rows=self.rows[records],
            units=self.units[records],
            amounts=self.amounts[records],
            events=None if self.events is None else self.events[records],
            place=lambda record: self.place(int(records[record])),
        )

    def select(self, units: Sequence[int]) -> Records:
        position = np.full(len(self.names), -1, dtype=np.int32)
        position[list(units)] = np.arange(len(units))
        kept = self.take(np.flatnonzero(position[self.units] >= 0))
        return replace(
            kept,
            names=[self.names[j] for j in units],
            units=position[kept.units],
            unit_labels=labels_of(self.unit_labels, units),
        )


def check_probabilities(masses: Floats, place: Callable[[int], str]) -> None:
    if (bad := ~np.isfinite(masses) | (masses < 0)).any():
        raise ValueError(
            f"{place(first(bad))}: a probability must be a number of at least 0, got "
            f"{masses[first(bad)]}"
        )


def labels_of(labels: UnitLabels, units: Sequence[int]) -> UnitLabels:
    return {name: tuple(values[j] for j in units) for name, values in labels.items()}
