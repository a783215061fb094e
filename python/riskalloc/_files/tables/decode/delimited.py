"""CSV and its relatives. The csv module reads the first rows, and the core or Arrow reads all."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ...._base.names import default_names
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import first
from ...encodings import is_plain_ascii, to_utf8
from ...storage import MIB, MOST_COLUMNS, MOST_LINE_BYTES, Content, check_limit
from ..grid import Grid, Remarks, is_text, is_within, matches, trimmed
from ..options import Options
from .heading import find_heading
from .numerals import evident_decimal, is_number
from .plain_rows import read_plain_rows
from .rows import Heading, Row, usual_width
from .sections import chosen_section, find_sections
from .separators import filled_rows, find_separator, padded, records, sample_rows

_LINE_END = re.compile(rb"\r\n?|\n")
_GAP = re.compile(rb"\n\r?\n[^\r\n]")
_LINE_OF_WORDS = re.compile(rb"\n[^\d\n]*\n\s*\S")
_COUNTER = re.compile(r"0|-?[1-9][0-9]{0,14}")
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
    separator = separator or find_separator(data, options)
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +(?=\r?$)|(?<= ) +", b"", data)
    elif f'{separator} "'.encode() in data[:MIB]:  # Arrow sees a quote only at a cell's start
        data = re.sub(re.escape(separator.encode()) + rb' +"(?!")', lambda m: m[0][:1] + b'"', data)
    if options.pads_rows:
        data = padded(data, separator)

    sample = sample_rows(data, separator)
    if find is not find_heading:
        return _grid(data, separator, find(sample, options), options, keeps_text, notes)[0]
    # Going through every line is slow, so it waits for a sign that there is more than one table.
    failure = None
    if options.table is None and len(find_sections(sample)) == 1:
        try:
            grid, is_plain = _grid(
                data, separator, find(sample, options), options, keeps_text, notes
            )
        except ValueError as error:
            failure = error
        else:
            if is_plain:
                return grid
    sections = find_sections(filled_rows(data, separator))
    section = chosen_section(sections, options, notes)
    if failure is not None and len(sections) == 1 and section.stop_line is None:
        raise failure
    data = _lines(data, section.first_line, section.stop_line)
    return _grid(
        data, separator, find(sample_rows(data, separator), options), options, keeps_text, notes
    )[0]


def _lines(data: Content, first_line: int, stop_line: int | None) -> Content:
    """Empty lines stand in for those above, so that messages give the right numbers."""
    if first_line == 1 and stop_line is None:
        return data
    starts = [
        0,
        *(
            x.end()
            for x in itertools.islice(_LINE_END.finditer(data), (stop_line or first_line) - 1)
        ),
    ]
    stop = starts[stop_line - 1] if stop_line is not None and stop_line <= len(starts) else None
    return b"\n" * (first_line - 1) + data[starts[first_line - 1] : stop]


def _grid(
    data: Content,
    separator: str,
    heading: Heading,
    options: Options,
    keeps_text: Callable[[str], bool],
    notes: list[str],
) -> tuple[Grid, bool]:
    """The cells, and whether they surely are those of a single table."""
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
    texts = set(range(len(names))).difference(numeric)
    counters = [j for j in texts if sample and all(_COUNTER.fullmatch(x[j]) for x in sample)]
    columns = None
    if decimal is not None or separator == ",":
        columns = body.read(numeric, decimal or ".", counters)
    is_plain = columns is not None and bool(numeric)
    if columns is None:
        columns, decimal = body.read([], "."), None
    assert columns is not None
    remarks = Remarks(notes + heading.notes + body.notes, list(heading.doubts))
    grid = Grid(names, columns, body.line, remarks, separator, decimal)
    if len(names) == 1 and _GAP.search(data, body.start):
        grid.remarks.notes.append(
            "Empty lines were skipped; in a single column they may be missing values."
        )
    if body.has_quotes:
        _check_quotes(grid, separator)
    if is_plain and not columns[numeric[-1]].null_count:
        return grid, True
    is_repeated = (
        heading.names is not None
        and data.find(f"\n{separator.join(heading.names)}".encode(), body.start) >= 0
    )
    return grid, not (is_repeated or _LINE_OF_WORDS.search(data, body.start))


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

    def read(
        self, numeric: list[int], decimal: str, counters: Sequence[int] = ()
    ) -> list[Any] | None:
        """None if a numeric column holds anything but plain numbers."""
        columns = None
        shape = self.data, self.start, self.separator, self.width
        if decimal == "." and counters:
            columns = read_plain_rows(*shape, numeric, counters)
        if decimal == "." and columns is None:
            columns = read_plain_rows(*shape, numeric)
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
        return (row for row in records(self.data, self.separator) if row[0] >= self.first_line)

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
        may_span_lines = is_text(column) and not is_within(column, " ", "\xff")
        if may_span_lines and (found := matches(column, swallowed_row)).any():
            raise ValueError(f"{grid.place(first(found), j)}: a quote is not closed")
