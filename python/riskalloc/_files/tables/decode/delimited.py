"""CSV and its relatives. The csv module reads the first rows, and the core or Arrow reads all."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.csv

from .._checks import default_names
from . import vocabulary
from .decoding import is_plain_ascii, to_utf8
from .grid import Grid, first, is_text, matches, trimmed
from .heading import Heading, Row, find_heading, has_enough, usual_width
from .numerals import evident_decimal, is_number
from .options import Options
from .plain_rows import read_plain_rows
from .storage import MIB, MOST_COLUMNS, MOST_LINE_BYTES, Content, check_limit

_LINE_END = re.compile(rb"\r\n?|\n")
_GAP = re.compile(rb"\n\r?\n[^\r\n]")
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t,;|])"?[\t,;|]*(?=[\r\n])', re.IGNORECASE)

HeadingFinder = Callable[[list[Row], Options], Heading]


def read_delimited(
    data: Content,
    options: Options,
    keeps_text: Callable[[str], bool],
    find: HeadingFinder = find_heading,
) -> Grid:
    """Columns whose names satisfy `keeps_text` stay text, so that 007 does not become 7."""
    if len(data) > MOST_LINE_BYTES and not _LINE_END.search(data, 0, MOST_LINE_BYTES):
        raise ValueError(f"line 1 is longer than the limit of {MOST_LINE_BYTES:,} bytes")
    notes: list[str] = []
    if options.encoding is not None or not is_plain_ascii(data):
        data, notes = to_utf8(data[:], options.encoding, f"give {options.hint('encoding')}")
    # The end-of-file mark of old Windows programs, and the fence of a table copied from Markdown.
    if ending := re.search(rb"(\x1a|(?<=\n)```\s*)\Z", data[-8:]):
        data = data[: -len(ending[0])]
    separator = options.separator
    if declared := _SEPARATOR_LINE.match(data):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    separator = separator or _separator(data, options)
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +(?=\r?$)|(?<= ) +", b"", data)
    elif f'{separator} "'.encode() in data[:MIB]:  # Arrow sees a quote only at a cell's start
        data = re.sub(re.escape(separator.encode()) + rb' +"(?!")', lambda m: m[0][:1] + b'"', data)

    heading = find(_sample(data, separator), options)
    names = _names(heading)
    check_limit(len(names), MOST_COLUMNS, "columns")
    body = _Body(data, separator, heading.body[0].line, len(names))
    sample = [row.cells for row in heading.body if len(row.cells) == len(names)]
    numeric = [
        j
        for j, name in enumerate(names)
        if not keeps_text(name) and any(is_number(cells[j]) for cells in sample)
    ]
    decimal = options.decimal or evident_decimal(
        cells[j] for j in numeric[:200] for cells in sample[:20]
    )
    columns = None
    if decimal is not None or separator == ",":
        columns = body.read(numeric, decimal or ".")
    if columns is None:
        columns, decimal = body.read([], "."), None
    assert columns is not None
    grid = Grid(names, columns, body.line, notes + heading.notes + body.notes, separator, decimal)
    if len(names) == 1 and _GAP.search(data, body.start):
        grid.notes.append(
            "Empty lines were skipped; in a single column they may be missing values."
        )
    if body.has_quotes:
        _check_quotes(grid, separator)
    return grid


def _records(data: Content, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    text = io.TextIOWrapper(pa.BufferReader(pa.py_buffer(data)), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=separator)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise _LongCellError(
            f"line {line} has an unclosed quote, or a cell that is too long"
        ) from None


class _LongCellError(ValueError):
    pass


def _sample(data: Content, separator: str) -> list[Row]:
    rows: list[Row] = []
    for line, cells in _records(data, separator):
        cells = [cell.strip() for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            rows.append(Row(line, cells))
            if has_enough(rows):
                break
    return rows


def _separator(data: Content, options: Options) -> str:
    """csv.Sniffer takes a decimal comma for the separator, so each mark is tried in turn."""
    splitting = []
    for mark in "\t;|,":
        try:
            rows = _sample(data, mark) if data.find(mark.encode(), 0, MIB) >= 0 else []
        except _LongCellError:
            continue
        if rows and usual_width(rows) > 1:
            splitting.append(mark)
            if mark != "," and any(is_number(cell) for row in rows[-5:] for cell in row.cells):
                return mark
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


def _names(heading: Heading) -> list[str]:
    width = usual_width(heading.body)
    if heading.names is None:
        return list(default_names(width))
    names = [heading.names[0].removeprefix("# "), *heading.names[1:]]  # as numpy.savetxt writes
    rows = [row.cells for row in heading.body if len(row.cells) == width]
    if len(names) > width and not any(names[width:]):
        return names[:width]
    if len(names) < width and not any(any(cells[len(names) :]) for cells in rows):
        return names + [""] * (width - len(names))
    if len(names) == width - 1 and not vocabulary.is_label(names[0]):
        # R gives the column of row names no header cell.
        leads = [cells[0] for cells in rows]
        if len(leads) > 2 and leads == [str(i + 1) for i in range(len(leads))]:
            return ["", *names]
    return names


class _Body:
    """The rows below the header."""

    def __init__(self, data: Content, separator: str, first_line: int, width: int) -> None:
        self.data, self.separator, self.first_line, self.width = data, separator, first_line, width
        ends = list(itertools.islice(_LINE_END.finditer(data), first_line))
        self.start = ends[first_line - 2].end() if first_line > 1 else 0
        self.row_bytes = (ends[-1].end() if len(ends) == first_line else len(data)) - self.start
        self.has_quotes = data.find(b'"', self.start) >= 0
        self.notes: list[str] = []

    def read(self, numeric: list[int], decimal: str) -> list[Any] | None:
        """None if a numeric column holds anything but plain numbers."""
        columns = None
        if decimal == ".":
            columns = read_plain_rows(self.data, self.start, self.separator, self.width, numeric)
        if columns is None:
            columns = self._by_arrow(numeric, decimal)
        return columns and [trimmed(column) if is_text(column) else column for column in columns]

    def _by_arrow(self, numeric: list[int], decimal: str) -> list[Any] | None:
        try:
            table = self._table(numeric, decimal, tolerant=False)
        except pa.ArrowInvalid as error:
            if numeric and "conversion error" in str(error):
                return None
            self._check_widths()
            try:
                table = self._table(numeric, decimal, tolerant=True)
            except pa.ArrowInvalid as error:
                if numeric:
                    return None
                raise ValueError(f"the table cannot be read: {error}") from None
        return list(table.columns)

    def _table(self, numeric: list[int], decimal: str, tolerant: bool) -> Any:
        types = dict.fromkeys(map(str, range(self.width)), pa.string())
        types.update(dict.fromkeys(map(str, numeric), pa.float64()))
        block = min(max(MIB, 500 * self.row_bytes), 4 * MOST_LINE_BYTES)
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(self.data)[self.start :]),
            # Arrow's threads can hang at exit after calling back into Python.
            pyarrow.csv.ReadOptions(
                column_names=list(types), block_size=block, use_threads=not tolerant
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=self.has_quotes,
                invalid_row_handler=(lambda _: "skip") if tolerant else None,
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], decimal_point=decimal),
        )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        return (row for row in _records(self.data, self.separator) if row[0] >= self.first_line)

    def _check_widths(self) -> None:
        """Only an empty row or a remark may have another width than the header."""
        self.notes = []
        for line, cells in self._rows():
            if len(cells) == self.width or not "".join(cells).strip():
                continue
            if cells[0].startswith("#") or (
                len(cells) == 1 and re.match(vocabulary.REMARK, cells[0])
            ):
                if cells[0].startswith("#") and any(map(is_number, cells[1:])):
                    raise self._ragged(line, cells)
                self.notes = self.notes or [f"Remarks were skipped, the first on line {line}."]
            else:
                raise self._ragged(line, cells)

    def _ragged(self, line: int, cells: list[str]) -> ValueError:
        cause = "a cell is missing or a quote is not closed"
        if len(cells) > self.width:
            cause = f"a cell that holds {self.separator!r} needs quotes"
        return ValueError(
            f"line {line} has {len(cells)} cells, but the table has {self.width} columns; {cause}"
        )

    def line(self, row: int) -> str:
        lines = (line for line, cells in self._rows() if len(cells) == self.width)
        return f"line {next(itertools.islice(lines, row, None), 'unknown')}"


def _check_quotes(grid: Grid, separator: str) -> None:
    """An unclosed quote in a label would swallow the following rows without a trace."""
    swallowed_row = rf"[\r\n]([^\r\n]*{re.escape(separator)}){{{min(len(grid.names) - 1, 3)}}}"
    for j, column in enumerate(grid.columns):
        if is_text(column) and (found := matches(column, swallowed_row)).any():
            raise ValueError(f"{grid.place(first(found), j)}: a quote is not closed")
