"""Rows as programs write them, which the core parses about twice as fast as Arrow."""

from __future__ import annotations

from collections.abc import Collection, Sized

import pyarrow as pa

from .... import _core
from ...._inputs.checks import plain_options
from ...storage import Content
from ..grid import Column, from_floats


def read_plain_rows(
    data: Content,
    start: int,
    separator: str,
    width: int,
    numeric: Collection[int],
    counters: Collection[int] = (),
) -> list[Column] | None:
    """The columns as Arrow would give them, or None if any row or cell needs more care.

    The `counters` become numbers too, but only if that loses nothing of their text.
    """
    if not separator.isascii():
        return None
    counted = set(counters)
    chosen = counted.union(numeric)
    is_numeric, is_counter = ([j in among for j in range(width)] for among in (chosen, counted))
    found = _core.read_plain_rows(
        data, start, separator, is_numeric, is_counter, plain_options(0, None)
    )
    if found is None:
        return None
    return [
        pa.chunked_array(
            [_text(offsets, text) for offsets, text in column]
            if isinstance(column, list)
            else [from_floats(column)]
        )
        for column in found
    ]


def _text(offsets: Sized, characters: bytes) -> Column:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(characters)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
