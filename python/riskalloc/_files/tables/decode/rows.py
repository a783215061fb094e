"""The first rows of a file as text, and what their cells look like."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...._inputs.evidence import vocabulary
from .numerals import is_number
from .sheet_xml import UNCALCULATED
from .vectors import vector_mark

SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without spaces at their ends."""


class Heading(NamedTuple):
    names: list[str] | None
    body: list[Row]
    notes: list[str]
    doubts: tuple[str, ...] = ()


def has_enough(rows: Sequence[Row]) -> bool:
    """Whether these rows are a large enough sample. A wide table needs fewer."""
    return len(rows) >= SAMPLE_ROWS or (
        len(rows) >= 30 and len(rows) * len(rows[-1].cells) >= _SAMPLE_CELLS
    )


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows[len(rows) // 2 :])
    return max(counts, key=lambda width: (counts[width], width))


def is_figure(cell: str) -> bool:
    return is_number(cell) or vector_mark(cell) is not None


def is_word(cell: str) -> bool:
    is_value = is_figure(cell) or re.match(vocabulary.MISSING, cell) or cell == UNCALCULATED
    return not is_value and not re.fullmatch(r"(?i)[-+]?inf(inity)?|#[A-Z/0]+[!?]", cell)
