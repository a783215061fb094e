"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from .._checks import default_names, listed
from . import vocabulary
from .delimited import HeadingFinder
from .grid import Column, Grid
from .heading import Row, has_enough
from .numerals import evident_decimal
from .options import Options
from .storage import MOST_WORKBOOK_BYTES, MOST_WORKBOOK_CELLS, check_limit

_ERROR_CELL = re.compile(
    rb' r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]+)'
)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    LookupError,
    ElementTree.ParseError,
)


def read_workbook(
    data: bytes, options: Options, keeps_text: Callable[[str], bool], find: HeadingFinder
) -> Grid:
    sheet, cells = _sheet(data, options)
    sample: list[Row] = []
    margin = min((_indent(row) for row in cells), default=0)
    for line, row in enumerate(cells, 1):
        if any(texts := [_text(cell) for cell in row[margin:]]):
            sample.append(Row(line, texts))
            if has_enough(sample):
                break
    heading = find(sample, options)
    start = heading.body[0].line
    columns = list(zip(*cells[start - 1 :], strict=True))[margin:]
    names = heading.names or list(default_names(len(columns)))
    return Grid(
        names,
        [_column(x, keeps_text(name), options) for name, x in zip(names, columns, strict=True)],
        lambda row: f"sheet {sheet!r}, row {start + row}",
        heading.notes,
    )


def _sheet(data: bytes, options: Options) -> tuple[str, list[list[Any]]]:
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError("reading Excel files needs: pip install 'riskalloc[files]'") from None
    try:
        _check_size(data)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is not None:
            names = book.sheet_names
            name = names[vocabulary.positions([options.sheet], names, "sheet")[0]]
            return name, _cells(data, book.get_sheet_by_name(name))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        filled = [sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.height]
        if not filled:
            raise ValueError("the workbook is empty")
        tables = [(sheet.name, _cells(data, sheet)) for sheet in filled]
    except (calamine.CalamineError, *_DAMAGE) as error:
        raise ValueError(f"this is not a readable xlsx workbook: {error}") from None
    tables = [table for table in tables if _has_digits(table[1])] or tables
    if len(tables) > 1:
        raise ValueError(
            f"the workbook has the sheets {listed(name for name, _ in tables)}; "
            f"choose one with {options.hint('sheet')}"
        )
    return tables[0]


def _cells(data: bytes, sheet: Any) -> list[list[Any]]:
    """The reader shows an error such as #DIV/0! as an empty cell, so those are put back."""
    cells: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read(_part_name(archive, sheet.name))
    if b't="e"' in content:
        for column, row, error in _ERROR_CELL.findall(content):
            cells[int(row) - 1][_column_number(column) - 1] = error.decode(errors="replace")
    return cells


def _part_name(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    (entry,) = (x.attrib for x in sheets if x.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {x.get("Id"): x.attrib["Target"] for x in links}[link]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _has_digits(cells: list[list[Any]]) -> bool:
    """False for a cover sheet, which holds only words."""
    return any(not re.search(r"^$|[^\W\d]{2}", str(cell)) for row in cells for cell in row)


def _check_size(data: bytes) -> None:
    """The reader allocates the whole rectangle up to the farthest cell, however empty it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        check_limit(sum(part.file_size for part in parts), MOST_WORKBOOK_BYTES, "bytes unpacked")
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise ValueError(
                "this is a zip archive but no xlsx workbook; unpack it, or save as xlsx"
            )
        for part in parts:
            if "worksheets/" in part.filename and part.filename.endswith(".xml"):
                filled = re.findall(rb' r="([A-Z]{1,7})(\d{1,12})"[^>]*(?<!/)>', archive.read(part))
                height = max((int(row) for _, row in filled), default=0)
                width = max(map(_column_number, {column for column, _ in filled}), default=0)
                check_limit(height * width, MOST_WORKBOOK_CELLS, "cells up to its farthest one")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _indent(row: list[Any]) -> int:
    return next((j for j, cell in enumerate(row) if cell != ""), len(row))


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _column(cells: tuple[Any, ...], as_text: bool, options: Options) -> Column:
    if not as_text and all(type(cell) in (float, int) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    # Among numbers typed as text, a true number must read the same under their decimal mark.
    decimal = options.decimal or evident_decimal(x.strip() for x in cells if isinstance(x, str))

    def text(cell: Any) -> str | None:
        if isinstance(cell, float) and not cell.is_integer():
            digits = repr(cell)
            digits += "0" if re.search(r"\.\d{3}$", digits) else ""
            return digits.replace(".", decimal or ".")
        return _text(cell) or None

    return pa.array(list(map(text, cells)), pa.string())
