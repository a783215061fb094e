"""A file of correlations: a square, one triangle of it, or a list of pairs."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._base.messages import listed
from ..._base.types import Floats
from ..._inputs.checks import unit_names
from ..tables.decode.formats import read_cells
from ..tables.decode.numerals import is_number, numbers
from ..tables.decode.rows import Heading, Row, is_word
from ..tables.grid import Grid, Remarks, as_text, is_numeric, is_text
from ..tables.options import Options
from .sectors import Matrix, matched

_DASHES = ("-", "\u2013", "\u2014")


class _Line(NamedTuple):
    place: str
    cells: list[str]


def read_correlation(path: Path, options: Options) -> tuple[Matrix, Remarks]:
    has_header = True

    def every_row(rows: list[Row], _: Options) -> Heading:
        nonlocal has_header
        if not rows:
            raise ValueError("the file is empty")
        has_header = False
        return Heading(None, rows, [])

    grid = read_cells(path, options, lambda _: True, every_row)
    if isinstance(grid, np.ndarray):
        return Matrix(
            _completed(np.array(grid, dtype=np.float64), None, Remarks()), None
        ), Remarks()
    reader = _Reader(grid, _lines(grid, has_header), options)
    values, labels = reader.pairs() if reader.lists_pairs() else reader.square()
    remarks = Remarks([x for x in grid.remarks.notes if "Empty rows" not in x], grid.remarks.doubts)
    return Matrix(_completed(values, labels, remarks), labels), remarks


def _lines(grid: Grid, has_header: bool) -> list[_Line]:
    """The cells as text, without empty columns, or remarks below."""
    if not all(is_text(column) or is_numeric(column) for column in grid.columns):
        raise ValueError("a matrix of correlations holds only labels and numbers")
    columns = [[cell or "" for cell in as_text(column).to_pylist()] for column in grid.columns]
    if has_header:
        columns = [[name, *cells] for name, cells in zip(grid.names, columns, strict=True)]
    rows = [list(cells) for cells in zip(*filter(any, columns), strict=True)]
    lines = [_Line(f"row {k + 1} of the table", cells) for k, cells in enumerate(rows)]
    while len(lines) > 1 and not any(map(is_number, lines[-1].cells)):
        if any(lines[-1].cells[0] in line.cells[1:] for line in lines[:-1]):
            break  # the last row of an upper triangle
        lines.pop()
    if not any(is_number(cell) for line in lines for cell in line.cells):
        raise ValueError("the file holds no correlations")
    return _with_labels_first(lines)


def _with_labels_first(lines: list[_Line]) -> list[_Line]:
    """Moves the rows' labels to the front, and leaves out other columns of words."""
    width = len(lines[-1].cells)
    worded = [j for j in range(width) if all(is_word(line.cells[j]) for line in lines[-2:])]
    worded = [j for j in worded if lines[-1].cells[j] not in _DASHES]
    size = width - len(worded)
    if not 1 < size < len(lines):
        return lines
    for j in worded:
        labels = [line.cells[j] for line in lines[-size:]]
        if len(matched(labels, lines[-size - 1].cells)) == size:
            order = [j, *(k for k in range(width) if k not in worded)]
            return [_Line(line.place, [line.cells[k] for k in order]) for line in lines]
    return lines


class _Reader:
    def __init__(self, grid: Grid, lines: list[_Line], options: Options) -> None:
        self.grid, self.lines, self.options = grid, lines, options
        self.width = len(lines[-1].cells)

    def _numbers(self, lines: list[_Line], start: int) -> Floats:
        """The cells from a column on. Those with a percent sign are fractions already."""
        cells = [line.cells[start:] for line in lines]
        columns = [
            pa.array([None if x in ("", *_DASHES) else x for x in column], pa.string())
            for column in zip(*cells, strict=True)
        ]
        names = [""] * self.width
        padded = [pa.nulls(len(lines), pa.float64())] * start + columns
        block = Grid(names, padded, lambda k: lines[k].place, separator=self.grid.separator)
        if self.grid.separator is None and not any("," in x for row in cells for x in row):
            block.decimal = "."
        values = np.column_stack(numbers(block, range(start, self.width), self.options))
        is_bare = np.array([["%" not in cell for cell in row] for row in cells])
        if (values[is_bare] == 100).any():
            self.grid.remarks.notes.append("The correlations were read as percents.")
            return np.where(is_bare, values / 100, values)
        return values

    def lists_pairs(self) -> bool:
        last = self.lines[-1].cells
        return self.width == 3 and last[1] not in ("", *_DASHES) and not is_number(last[1])

    def pairs(self) -> tuple[Floats, tuple[str, ...]]:
        lines = list(itertools.dropwhile(lambda line: not is_number(line.cells[2]), self.lines))
        labels = tuple(dict.fromkeys(label for line in lines for label in line.cells[:2]))
        places = {label: k for k, label in enumerate(labels)}
        matrix = np.full((len(labels), len(labels)), np.nan)
        for line, (value,) in zip(lines, self._numbers(lines, 2), strict=True):
            cell = places[line.cells[0]], places[line.cells[1]]
            if not np.isnan(matrix[cell]):
                raise ValueError(f"{line.place} repeats the pair {listed(line.cells[:2])}")
            matrix[cell] = value
        np.fill_diagonal(matrix, np.nan_to_num(np.diag(matrix), nan=1))
        return matrix, labels

    def _has_row_labels(self) -> bool:
        """Labels may be numbers, but then the last rows do not have ones on their diagonal."""
        block = [line.cells for line in self.lines[-self.width :]]
        if len(block) < self.width or any(row[0] and not is_number(row[0]) for row in block):
            return True
        diagonal = [row[k] for k, row in enumerate(block)]
        return not all(
            x.rstrip("% ").replace(",", ".").rstrip("0").rstrip(".") in ("1", "100")
            for x in diagonal
        )

    def square(self) -> tuple[Floats, tuple[str, ...] | None]:
        start = int(self._has_row_labels())
        size = self.width - start
        if not 0 < size <= len(self.lines):
            raise self._not_square()
        body, above = self.lines[-size:], self.lines[:-size]
        header = [cell for cell in above[-1].cells if cell] if above else []
        columns = header[-size:] if len(header) >= size else None
        rows = [line.cells[0] for line in body] if start else None
        titles = above[:-1] if columns else above
        if any(sum(map(is_number, line.cells)) > 1 for line in titles):
            raise self._not_square()
        values = self._numbers(body, start)
        labels = columns or rows
        if labels is None:
            return values, None
        names = unit_names(labels, size)
        if rows and columns:
            known = matched(rows, columns)
            if sorted(known.values()) != sorted(columns):
                raise ValueError(
                    f"the rows are labelled {listed(rows)}, but the columns {listed(columns)}; a "
                    "matrix of correlations has the same labels on both, and ones on its diagonal"
                )
            order = {known[row]: k for k, row in enumerate(rows)}
            values = values[[order[name] for name in names]]
        return values, names

    def _not_square(self) -> ValueError:
        return ValueError(
            "the correlations must be a square matrix with ones on its diagonal, or one triangle "
            f"of it; the table has {len(self.lines)} rows of {self.width} cells"
        )


def _completed(values: Floats, labels: tuple[str, ...] | None, remarks: Remarks) -> Floats:
    """Fills an empty triangle or diagonal."""
    size = len(values)
    if values.shape != (size, size):
        raise ValueError(f"the correlations must be a square matrix, got shape {values.shape}")
    if np.isnan(np.diag(values)).all():
        np.fill_diagonal(values, 1)
    upper = np.triu(np.ones((size, size), dtype=np.bool_), 1)
    for side in (upper, upper.T):
        if (values[side] == 0).all() and np.nan_to_num(values[side.T]).any():
            values[side] = np.nan
    if np.isnan(values).any():
        remarks.notes.append("Correlations that were given once were mirrored.")
        values = np.where(np.isnan(values), values.T, values)
    names = labels or range(1, size + 1)
    for i, j in np.argwhere(np.isnan(values))[:1]:
        raise ValueError(f"the correlation of {names[i]!r} and {names[j]!r} is missing")
    for i, j in np.argwhere(np.abs(values) > 1 + 1e-8)[:1]:
        raise ValueError(
            f"the correlation of {names[i]!r} and {names[j]!r} is {values[i, j]:g}; if these are "
            "percents, write them with a sign, or with 100 on the diagonal"
        )
    return values
