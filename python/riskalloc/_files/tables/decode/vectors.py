"""Cells that hold a whole list of numbers."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import first
from ..grid import Column, Grid, is_text, to_floats, trimmed
from ..options import Options
from .numerals import is_number, numbers

_BRACKETS = "[]{} \t"
_LOOKED_AT = 400
_SPACED_DATE = re.compile(r"\d\d? \d\d? \d{4}|\d{4} \d\d? \d\d?")


def vector_mark(cell: str) -> str | None:
    """What separates the numbers in a cell, or None if it is no list of them."""
    is_bracketed = cell[:1] in ("[", "{")
    head = cell[:_LOOKED_AT].strip(_BRACKETS)
    if not head or not (head[0].isdigit() or head[0] in "-+.(;Nn"):
        return None
    for mark in ";|, ":
        if mark in head:
            items = head.split(None if mark == " " else mark)
            items = [item.strip() for item in (items[:-1] if len(cell) > _LOOKED_AT else items)]
            if mark in ", " and not is_bracketed:
                if len(items) < 3 or is_number(cell) or _SPACED_DATE.fullmatch(cell):
                    return None
                if not all(is_number(x) or re.match(vocabulary.MISSING, x) for x in items):
                    return None
            found = sum(map(is_number, items))
            return mark if found >= 2 and found >= len(items) / 2 else None
    return None


def _is_list(column: Column) -> bool:
    kind = column.type
    return bool(
        pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    )


def _marks(column: Column) -> list[str | None]:
    return [vector_mark(cell) for cell in column[:5].to_pylist() if cell]


def holds_vectors(column: Column) -> bool:
    if is_text(column):
        marks = _marks(column)
        return 2 * sum(mark is not None for mark in marks) > len(marks)
    if not _is_list(column):
        return False
    kind = column.type.value_type
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def vector_numbers(grid: Grid, j: int, options: Options) -> Floats:
    """An array with a row for each cell."""
    lists = grid.columns[j]
    if is_text(lists):
        mark = next(filter(None, _marks(lists)))
        text = pc.utf8_trim(lists, _BRACKETS)
        if pc.all(pc.ends_with(text, mark)).as_py():
            text = pc.utf8_slice_codeunits(text, 0, -1)
        lists = pc.utf8_split_whitespace(text) if mark == " " else pc.split_pattern(text, mark)
    lengths = np.nan_to_num(to_floats(pc.list_value_length(lists).cast(pa.float64()))).astype(int)
    length = int(np.bincount(lengths).argmax())
    if (odd := (lengths != length) | (lengths == 0)).any():
        raise ValueError(
            f"{grid.place(first(odd), j)} holds {lengths[first(odd)]:,} numbers, but "
            f"{f'other rows hold {length:,}' if length else 'needs one for each scenario'}"
        )
    items = pc.list_flatten(lists)
    if is_text(items) or pa.types.is_decimal(items.type):
        items = trimmed(items.cast(pa.string()))
    else:
        items = items.cast(pa.float64(), safe=False)
    flat = Grid(
        [grid.names[j]],
        [items],
        lambda k: f"{grid.line(k // length)}, number {k % length + 1}",
        grid.remarks,
        grid.separator,
    )
    return numbers(flat, [0], options)[0].reshape(len(grid), length)
