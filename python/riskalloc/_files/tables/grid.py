"""A file's cells before their meaning is known, and the numbers taken from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._checks import Floats
from . import vocabulary

Column: TypeAlias = Any
"""An Arrow array of float64, or of trimmed text. An empty cell is null."""
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]


@dataclass
class Grid:
    names: list[str]
    columns: list[Column]
    line: Callable[[int], str]
    """Where a row stands in the file, such as "line 7". It may be slow."""
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark, if the cells that are numbers already have shown it."""

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: int, column: int) -> str:
        name = self.names[column]
        return f"{self.line(row)}, column {repr(name) if name else column + 1}"

    def take(self, rows: Rows) -> Grid:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, line=lambda row: self.line(int(rows[row])))

    def without_empty_rows(self) -> Grid:
        """Also leaves out a remark that stands alone in the last row."""
        if not all(column.null_count for column in self.columns[1:]):
            return self
        empty = np.ones(len(self), dtype=np.bool_)
        for column in self.columns[1:]:
            empty &= is_empty(column)
        first_alone = np.flatnonzero(empty & ~is_empty(self.columns[0]))
        empty[first_alone] = False
        if len(self.columns) > 1:
            for row in first_alone[::-1].tolist():
                if (
                    not empty[row + 1 :].all()
                    or not matches(self.columns[0][row : row + 1], vocabulary.REMARK)[0]
                ):
                    break
                empty[row] = True
                self.notes.append(f"The remark on {self.line(row)} was skipped.")
        kept = np.flatnonzero(~empty)
        if len(kept) and (gaps := kept[-1] + 1 - len(kept)):
            self.notes.append(f"Empty rows within the table were skipped: {gaps:,}.")
        return self.take(kept) if empty.any() else self


@dataclass
class Table:
    """One column of numbers for each unit. A missing cell is NaN."""

    names: list[str]
    values: list[Floats]
    labels: list[tuple[str, Column]]
    place: Callable[[int, str | None], str]
    """Where the cell of a row and a column's name stands in the file, or the row alone."""
    notes: list[str]
    probabilities: Floats | None = None
    matrix: NDArray[Any] | None = None
    """The same values as one mapped array, while that is still possible."""

    def __len__(self) -> int:
        return len(self.values[0])

    def take(self, rows: Rows) -> Table:
        # A slice keeps a mapped file on disk.
        is_top = np.array_equal(rows, np.arange(len(rows)))
        index = slice(len(rows)) if is_top else rows
        return Table(
            self.names,
            [column[index] for column in self.values],
            [(name, column.take(rows)) for name, column in self.labels],
            lambda row, name: self.place(int(rows[row]), name),
            self.notes,
            None if self.probabilities is None else self.probabilities[index],
            self.matrix[index] if is_top and self.matrix is not None else None,
        )

    def select(self, units: Sequence[int]) -> Table:
        if list(units) == list(range(len(self.names))):
            return self
        names, values = [self.names[j] for j in units], [self.values[j] for j in units]
        return replace(self, names=names, values=values, matrix=None)


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    return column if is_text(column) else column.cast(pa.string())


def is_within(column: Column, lowest: str, highest: str) -> bool:
    """True only if every character is in this ASCII range. It is far quicker than a pattern."""
    for chunk in getattr(column, "chunks", [column]):
        codes = np.frombuffer(chunk.buffers()[2] or b"", np.uint8)
        if len(codes) and (codes.min() < ord(lowest) or codes.max() > ord(highest)):
            return False
    return True


def trimmed(column: Column) -> Column:
    text = column if is_within(column, "!", "~") else pc.utf8_trim_whitespace(column)
    if pc.min(pc.binary_length(text)).as_py() != 0:
        return text
    return pc.if_else(pc.equal(text, ""), None, text)


def to_floats(column: Column) -> Floats:
    """NaN where a cell is null. Arrow's own `to_numpy` would spend a while importing pandas."""
    parts = [np.empty(0)]
    for chunk in getattr(column, "chunks", [column]):
        if not len(chunk):
            continue
        validity, data = chunk.buffers()
        stop = chunk.offset + len(chunk)
        part = np.frombuffer(data, np.float64, stop)[chunk.offset :]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
            part = np.where(bits[chunk.offset :], part, np.nan)
        parts.append(part)
    return parts[1] if len(parts) == 2 else np.concatenate(parts)


def to_mask(flags: Column) -> Mask:
    """False where a flag is null."""
    mask: Mask = to_floats(flags.cast(pa.float64())) == 1
    return mask


def is_empty(column: Column) -> Mask:
    return to_mask(column.is_null())


def matches(column: Column, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(as_text(column), pattern))


def is_sorted(values: Floats) -> bool:
    """Rising or falling."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def first(mask: Mask) -> int:
    return int(mask.argmax())


def shown(column: Column, row: int) -> str:
    text = str(column[row].as_py() or "")
    return repr(text if len(text) <= 40 else text[:37] + "...")
