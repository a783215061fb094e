"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

import pyarrow as pa

from ...._base.messages import listed
from ...._base.names import default_names
from ...._inputs.evidence import vocabulary
from ...storage import MOST_WORKBOOK_BYTES, MOST_WORKBOOK_CELLS, check_limit
from ..grid import Column, Grid, Remarks
from ..options import Options
from .delimited import HeadingFinder
from .heading import find_heading
from .numerals import evident_decimal
from .rows import Row, has_enough, is_figure
from .sections import chosen_section, find_sections
from .sheet_xml import UNCALCULATED, Cell, Sheet, percent_cells, survey_sheet

# The reader fills the whole rectangle up to a sheet's farthest cell, however empty it is.
_MOST_EMPTY_CELLS = 2_000_000
_MOST_EMPTY_PER_FILLED = 50
_SUMMARY = re.compile(f"{vocabulary.TOTAL}|{vocabulary.STATISTIC.removeprefix('(?i)')}")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    LookupError,
    ElementTree.ParseError,
    expat.ExpatError,
    StopIteration,
)


class _Percent(float):
    """A fraction that the sheet shows as a percentage."""


class _Cells(NamedTuple):
    sheet: str
    rows: list[list[Any]]
    doubtful_zeros: int


def read_workbook(
    data: bytes, options: Options, keeps_text: Callable[[str], bool], find: HeadingFinder
) -> Grid:
    sheet, cells, doubtful_zeros = _sheet(data, options)
    remarks = Remarks()
    if doubtful_zeros:
        remarks.doubts.append(
            f"The workbook asks to be recalculated, and {doubtful_zeros:,} formulas show 0; open "
            "it in a spreadsheet program and save it, if they were never calculated."
        )
    first_line = 1
    if find is find_heading and (options.table is not None or _has_words_below_numbers(cells)):
        section = chosen_section(find_sections(_filled_rows(cells, 1, 0)), options, remarks.notes)
        first_line = section.first_line
        cells = cells[first_line - 1 : section.stop_line and section.stop_line - 1]
    sample: list[Row] = []
    margin = min((_indent(row) for row in cells), default=0)
    for row in _filled_rows(cells, first_line, margin):
        sample.append(row)
        if has_enough(sample):
            break
    heading = find(sample, options)
    remarks.notes += heading.notes
    remarks.doubts += heading.doubts
    start = heading.body[0].line
    columns = list(zip(*cells[start - first_line :], strict=True))[margin:]
    names = heading.names or list(default_names(len(columns)))
    if UNCALCULATED in names and options.columns is None:
        raise ValueError(
            f"the header of sheet {sheet!r} holds a formula that was never calculated; open the "
            "workbook in a spreadsheet program and save it"
        )
    return Grid(
        names,
        [_column(x, keeps_text(name), options) for name, x in zip(names, columns, strict=True)],
        lambda row: f"sheet {sheet!r}, row {start + row}",
        remarks,
    )


def _filled_rows(cells: list[list[Any]], first_line: int, margin: int) -> Iterator[Row]:
    for line, row in enumerate(cells, first_line):
        if row.count("") < len(row) and any(texts := [_text(cell) for cell in row[margin:]]):
            yield Row(line, texts)


def _has_words_below_numbers(cells: list[list[Any]]) -> bool:
    has_numbers = (not {float, int, _Percent}.isdisjoint(map(type, row)) for row in cells)
    rows = itertools.dropwhile(lambda pair: not pair[1], zip(cells, has_numbers, strict=True))
    return any(not is_numeric and row.count("") < len(row) for row, is_numeric in rows)


def _sheet(data: bytes, options: Options) -> _Cells:
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError("reading Excel files needs: pip install 'riskalloc[files]'") from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive)
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.visible == calamine.SheetVisibleEnum.Visible
                and sheet.typ == calamine.SheetTypeEnum.WorkSheet
            ]
            if options.sheet is not None:
                (chosen,) = vocabulary.positions([options.sheet], book.sheet_names, "sheet")
                names = [book.sheet_names[chosen]]
            sheets = {name: survey_sheet(archive, name) for name in names}
            percents = {x: percent_cells(archive, x) for x in names if options.keeps_scales}
        _check_extent(sheets)
        tables = [_cells(book.get_sheet_by_name(name), sheets[name]) for name in names]
        for table in tables:
            _mark_percents(table.rows, percents.get(table.sheet, []))
    except (calamine.CalamineError, *_DAMAGE) as error:
        raise ValueError(f"this is not a readable xlsx workbook: {error}") from None
    if options.sheet is None and not (tables := [table for table in tables if table.rows]):
        raise ValueError("the workbook is empty")
    tables = [table for table in tables if _has_digits(table.rows)] or tables
    if len(tables) > 1:
        raise ValueError(
            f"the workbook has the sheets {listed(table.sheet for table in tables)}; "
            f"choose one with {options.hint('sheet')}"
        )
    return tables[0]


def _cells(sheet: Any, survey: Sheet) -> _Cells:
    """The reader shows errors and uncalculated formulas as empty or 0, so they are put back."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False) if sheet.height else []
    if survey.marks:
        height, width = (max(cell[axis] for cell in survey.marks) for axis in (0, 1))
        width = max(width, len(rows[0]) if rows else 0)
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), mark in survey.marks.items():
        cells = rows[row - 1]
        # A row of totals is left out anyway, whatever its formulas would give.
        is_unused = mark == UNCALCULATED and _SUMMARY.match(
            str(cells[min(_indent(cells), column - 1)])
        )
        cells[column - 1] = "" if is_unused else mark
    return _Cells(sheet.name, rows, survey.doubtful_zeros)


def _mark_percents(rows: list[list[Any]], cells: list[Cell]) -> None:
    for row, column in cells:
        is_within = 0 < row <= len(rows) and column <= len(rows[row - 1])
        if is_within and type(value := rows[row - 1][column - 1]) in (float, int):
            rows[row - 1][column - 1] = _Percent(value)


def _has_digits(cells: list[list[Any]]) -> bool:
    """False for a cover sheet, which holds only words."""
    filled = (str(cell) for row in cells if row.count("") < len(row) for cell in row)
    return any(
        x == UNCALCULATED or is_figure(x) or not re.search(r"^$|[^\W\d]{2}", x) for x in filled
    )


def _check_archive(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    check_limit(sum(member.file_size for member in members), MOST_WORKBOOK_BYTES, "bytes unpacked")
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError("this is a zip archive but no xlsx workbook; unpack it, or save as xlsx")


def _check_extent(sheets: dict[str, Sheet]) -> None:
    span, filled = sum(x.span for x in sheets.values()), sum(x.filled for x in sheets.values())
    if span > _MOST_EMPTY_CELLS + _MOST_EMPTY_PER_FILLED * filled:
        name = max(sheets, key=lambda name: sheets[name].span)
        raise ValueError(
            f"the file is too large: sheet {name!r} spans {sheets[name].span:,} cells up to its "
            f"farthest one, of which {sheets[name].filled:,} are filled; delete the stray cells"
        )
    check_limit(span, MOST_WORKBOOK_CELLS, "cells up to its farthest one")


def _indent(row: list[Any]) -> int:
    if row.count("") == len(row):
        return len(row)
    return next(j for j, cell in enumerate(row) if cell != "")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _column(cells: tuple[Any, ...], as_text: bool, options: Options) -> Column:
    if not as_text and all(type(cell) in (float, int) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    # Among numbers typed as text, a true number must read the same under their decimal mark.
    decimal = options.decimal or evident_decimal(x.strip() for x in cells if isinstance(x, str))

    def written(digits: str) -> str:
        digits += "0" if re.search(r"\.\d{3}$", digits) else ""
        return digits.replace(".", decimal or ".")

    def text(cell: Any) -> str | None:
        if isinstance(cell, _Percent):
            return written(f"{Decimal(repr(cell)).scaleb(2):f}") + "%"
        if isinstance(cell, float) and not cell.is_integer():
            return written(repr(cell))
        return _text(cell) or None

    return pa.array(list(map(text, cells)), pa.string())
