"""Rows as programs write them, which the core parses about twice as fast as Arrow."""

from __future__ import annotations

from collections.abc import Collection

import pyarrow as pa

from .. import _core
from .._checks import plain_options
from .grid import Column
from .storage import Content


def read_plain_rows(
    data: Content, start: int, separator: str, width: int, numeric: Collection[int]
) -> list[Column] | None:
    """The columns as Arrow would give them, or None if any row or cell needs more care."""
    if not separator.isascii():
        return None
    chosen = set(numeric)
    is_numeric = [j in chosen for j in range(width)]
    found = _core.read_plain_rows(data, start, separator, is_numeric, plain_options(0, None))
    if found is None:
        return None
    return [
        pa.chunked_array(
            [_array(pa.string(), len(offsets) - 1, offsets, text) for offsets, text in column]
            if isinstance(column, list)
            else [_array(pa.float64(), len(column), column)]
        )
        for column in found
    ]


def _array(kind: object, length: int, *buffers: object) -> Column:
    # pa.array would spend a while importing pandas.
    return pa.Array.from_buffers(kind, length, [None, *map(pa.py_buffer, buffers)])
