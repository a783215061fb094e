"""A file's cells before their meaning is known."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base.types import Floats
from ..._inputs.evidence import vocabulary
from ..._inputs.evidence.columns import Mask, Rows, are_whole
from ..._inputs.sparse import Integers

Column: TypeAlias = Any
"""An Arrow array of float64, or of trimmed text. An empty cell is null.

A typed file may also bring lists or records, which only some steps accept."""


@dataclass
class Remarks:
    """What a reading has to tell. Every step adds to the same lists."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """These become warnings, once the file has been read."""

    def doubt(self, clause: str, *, is_certain: bool = False) -> None:
        """Refuses the file if the fault is certain."""
        if is_certain:
            raise ValueError(clause)
        self.doubts.append(f"{clause[0].upper()}{clause[1:]}.")


@dataclass
class Grid:
    names: list[str]
    columns: list[Column]
    line: Callable[[int], str]
    """Where a row stands in the file, such as "line 7". It may be slow."""
    remarks: Remarks = field(default_factory=Remarks)
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark, if the cells that are numbers already have shown it."""
    labels: frozenset[int] = frozenset()
    """The columns that are known to hold no amounts, such as a frame's index."""
    times: frozenset[int] = frozenset()
    """Those of them whose type is a date, a time or a duration."""
    time_types: dict[str, Any] = field(default_factory=dict)
    """By name, the Arrow types that say more than the text: times with a zone, and periods."""

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: int, column: int) -> str:
        name = self.names[column]
        return f"{self.line(row)}, column {repr(name) if name else column + 1}"

    def take(self, rows: Rows) -> Grid:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, line=lambda row: self.line(int(rows[row])))

    def select(self, kept: Sequence[int]) -> Grid:
        return replace(
            self,
            names=[self.names[j] for j in kept],
            columns=[self.columns[j] for j in kept],
            labels=frozenset(k for k, j in enumerate(kept) if j in self.labels),
            times=frozenset(k for k, j in enumerate(kept) if j in self.times),
        )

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
                self.remarks.notes.append(f"The remark on {self.line(row)} was skipped.")
        kept = np.flatnonzero(~empty)
        if len(kept) and (gaps := kept[-1] + 1 - len(kept)):
            self.remarks.notes.append(f"Empty rows within the table were skipped: {gaps:,}.")
        return self.take(kept) if empty.any() else self


class Key(NamedTuple):
    """A column's distinct labels, and which of them each row has."""

    labels: Column
    codes: Integers

    def any_row(self) -> Rows:
        """A row for each label."""
        rows = np.empty(len(self.labels), np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def determines(self, other: Key) -> bool:
        """Whether rows with the same label here have the same label there."""
        if len(other.labels) > len(self.labels):
            return False
        return bool((other.codes[self.any_row()][self.codes] == other.codes).all())


def key_of(column: Column) -> Key:
    """The labels are in order of appearance. An empty cell is one of them."""
    encoded = column.dictionary_encode(null_encoding="encode")
    chunks = [chunk for chunk in getattr(encoded, "chunks", [encoded]) if len(chunk)]
    codes = [
        np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk), 4 * chunk.offset)
        for chunk in chunks
    ]
    return Key(chunks[-1].dictionary, codes[0] if len(codes) == 1 else np.concatenate(codes))


def joint_codes(keys: list[Key]) -> Integers:
    """A number for each combination of labels."""
    codes = keys[0].codes.astype(np.int64)
    for key in keys[1:]:
        if int(codes.max()) * len(key.labels) >= 2**62:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * len(key.labels) + key.codes
    return codes


def is_numeric(column: Column) -> bool:
    return bool(pa.types.is_float64(column.type))


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    if is_numeric(column) and are_whole(to_floats(column[:20].drop_null())):
        with contextlib.suppress(pa.ArrowInvalid):  # Arrow writes long floats with an exponent
            column = column.cast(pa.int64())
    return column if is_text(column) else column.cast(pa.string())


def is_within(column: Column, lowest: str, highest: str) -> bool:
    """True only if every character is in this ASCII range. It is far quicker than a pattern."""
    for chunk in getattr(column, "chunks", [column]):
        codes = np.frombuffer(chunk.buffers()[2] or b"", np.uint8)
        if len(codes) and (codes.min() < ord(lowest) or codes.max() > ord(highest)):
            return False
    return True


def _has_plain_ends(chunk: Column) -> bool:
    _, offsets, characters = chunk.buffers()
    if not len(chunk) or not characters:
        return True
    edges = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    ends = np.frombuffer(characters, np.int8).take([edges[:-1], edges[1:] - 1], mode="clip")
    return bool(ends.min() > ord(" "))  # as signed bytes, those beyond ASCII are negative


def trimmed(column: Column) -> Column:
    is_trim = is_within(column, "!", "~") or all(
        map(_has_plain_ends, getattr(column, "chunks", [column]))
    )
    text = column if is_trim else pc.utf8_trim_whitespace(column)
    if pc.min(pc.binary_length(text)).as_py() != 0:
        return text
    return pc.if_else(pc.equal(text, ""), None, text)


def to_floats(column: Column) -> Floats:
    """NaN where a cell is null. Arrow's own `to_numpy` would spend a while importing pandas."""
    pieces = [np.empty(0)]
    for chunk in getattr(column, "chunks", [column]):
        if not len(chunk):
            continue
        validity, data = chunk.buffers()
        stop = chunk.offset + len(chunk)
        piece = np.frombuffer(data, np.float64, stop)[chunk.offset :]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
            piece = np.where(bits[chunk.offset :], piece, np.nan)
        pieces.append(piece)
    return pieces[1] if len(pieces) == 2 else np.concatenate(pieces)


def from_floats(values: NDArray[Any]) -> Column:
    """`pa.array` would spend a while importing pandas."""
    floats = np.ascontiguousarray(values, dtype=np.float64)
    return pa.Array.from_buffers(pa.float64(), len(floats), [None, pa.py_buffer(floats)])


def to_mask(flags: Column) -> Mask:
    """False where a flag is null."""
    mask: Mask = to_floats(flags.cast(pa.float64())) == 1
    return mask


def is_empty(column: Column) -> Mask:
    return to_mask(column.is_null())


def matches(column: Column, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(as_text(column), pattern))


def shown(column: Column, row: int) -> str:
    text = as_text(column[row : row + 1])[0].as_py() or ""
    return repr(text if len(text) <= 40 else text[:37] + "...")
