"""Cuts lines of text into cells, and finds the mark that separates them."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator

import pyarrow as pa

from ...storage import MIB, MOST_WORKBOOK_CELLS, Content, check_limit
from ..options import Options
from .numerals import is_number
from .rows import Row, has_enough, is_figure, is_word, usual_width
from .vectors import vector_mark

_LONGEST_CELL = csv.field_size_limit()


def records(data: Content, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    text = io.TextIOWrapper(pa.BufferReader(pa.py_buffer(data)), encoding="utf-8", newline="")
    reader = csv.reader(_with_room(text), delimiter=separator)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise _LongCellError(
            f"line {line} has an unclosed quote, or a cell that is too long"
        ) from None


def _with_room(lines: Iterable[str]) -> Iterator[str]:
    """A cell may hold all scenarios. The csv module's limit is global, so it is put back."""
    for line in lines:
        if len(line) <= _LONGEST_CELL:
            yield line
            continue
        before = csv.field_size_limit(len(line))
        try:
            yield line
        finally:
            csv.field_size_limit(before)


class _LongCellError(ValueError):
    pass


def filled_rows(data: Content, separator: str) -> Iterator[Row]:
    for line, cells in records(data, separator):
        cells = [cell.strip() for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            yield Row(line, cells)


def sample_rows(data: Content, separator: str) -> list[Row]:
    rows: list[Row] = []
    for row in filled_rows(data, separator):
        rows.append(row)
        if has_enough(rows):
            break
    return rows


def padded(data: Content, separator: str) -> bytes:
    """The same text, with empty cells to make each row as long as the longest."""
    rows = [cells for _, cells in records(data, separator)]
    width = max(map(len, rows), default=0)
    check_limit(width * len(rows), MOST_WORKBOOK_CELLS, "cells")
    writer = csv.writer(page := io.StringIO(), delimiter=separator)
    writer.writerows(cells + [""] * (width - len(cells)) for cells in rows)
    return page.getvalue().encode()


def _outer_mark(data: Content, inner: str, rows: list[Row]) -> str | None:
    """The true separator, if `inner` only separates the numbers within one cell of each row."""
    if any(
        len(row.cells) == usual_width(rows) and not any(map(is_number, row.cells)) for row in rows
    ):
        return None  # it splits the header too
    for mark in ",\t;|".replace(inner, ""):
        try:
            cells = (
                sample_rows(data, mark)[-1].cells if data.find(mark.encode(), 0, MIB) >= 0 else []
            )
        except _LongCellError:
            continue
        others = [cell for cell in cells if vector_mark(cell) != inner]
        is_named = any(map(is_word, others)) or any(
            mark in row.cells[0] and is_word(row.cells[0]) and len(row.cells) == 1 for row in rows
        )
        if 0 < len(others) < len(cells) and is_named and not any(inner in cell for cell in others):
            return mark
    return None


def find_separator(data: Content, options: Options) -> str:
    """csv.Sniffer takes a decimal comma for the separator, so each mark is tried in turn."""
    splitting = []
    for mark in "\t;|,":
        try:
            rows = sample_rows(data, mark) if data.find(mark.encode(), 0, MIB) >= 0 else []
        except _LongCellError:
            continue
        if rows and usual_width(rows) > 1:
            splitting.append(mark)
            if mark != "," and any(is_figure(cell) for row in rows[-5:] for cell in row.cells):
                return _outer_mark(data, mark, rows) or mark
    if splitting and splitting[-1] != ",":
        return splitting[0]
    lines = [line.strip() for line in data[:MIB].decode(errors="ignore").splitlines()[:100]]
    lines = list(filter(None, lines))
    lower = lines[max(1, len(lines) // 2) :]
    if lower and all(map(is_number, lower)):
        # One column such as 12,5 under one name. Two columns would have two names.
        has_one_name = any("," not in line and not is_number(line) for line in lines)
        has_two_names = any("," in line and not is_number(line) for line in lines)
        if (has_one_name and not has_two_names) or options.decimal == ",":
            return ";"
    elif lower and not splitting and all(" " in x and is_number(x.split()[-1]) for x in lower):
        return " "
    return ","
