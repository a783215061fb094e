"""What a worksheet's XML says that its reader does not: its extent, errors and bare formulas."""

from __future__ import annotations

import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

UNCALCULATED = "=(never calculated)"

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,7})(\d{1,12})"[^>]*(?<!/)>')
# A cell that does not start with its address, or has a prefix, and so escapes the pattern above.
_IRREGULAR_CELL = re.compile(rb'<c(?! r="[A-Z]{1,7}\d{1,12}")[\s>/]|:c[\s>/]')
_FORMULA = re.compile(rb"<f[\s>/]")
_WITHOUT_RESULT = re.compile(rb"(</f>|<f\b[^>]*/>)(?!<v>[^<])")
_ADDRESS = re.compile(r"\$?([A-Za-z]{1,9})\$?(\d{1,15})")
_CELL_TAG = re.compile(rb"<(?:\w+:)?c\s[^>]*>")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,12})""")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_BUILT_IN_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}

Cell = tuple[int, int]
"""A row and a column, from 1."""


class Sheet(NamedTuple):
    span: int
    """The cells in the rectangle from A1 to the farthest one that is filled."""
    filled: int
    marks: dict[Cell, str]
    """The text to show for each error and each formula that was never calculated."""
    doubtful_zeros: int = 0


def survey_sheet(archive: zipfile.ZipFile, name: str) -> Sheet:
    book = archive.read("xl/workbook.xml")
    content = archive.read(_part_name(archive, book, name))
    # Programs that cannot calculate store a result of 0, and ask Excel to do it on opening.
    awaits_excel = bool(re.search(rb"fullCalcOnLoad=[\"'](1|true)|calcOnSave=[\"'](0|false)", book))
    has_formulas = bool(_FORMULA.search(content))
    is_plain = (
        b't="e"' not in content and b"\0" not in content[:8] and not _IRREGULAR_CELL.search(content)
    )
    if not is_plain or (has_formulas and (awaits_excel or _WITHOUT_RESULT.search(content))):
        return _Walk(content).sheet(awaits_excel)
    filled = _FILLED_CELL.findall(content)
    height = max(map(int, {row for _, row in filled}), default=0)
    width = max((_column_number(x.decode()) for x in {column for column, _ in filled}), default=0)
    return Sheet(height * width, len(filled), {})


def percent_cells(archive: zipfile.ZipFile, name: str) -> list[Cell]:
    """The cells whose format shows 0.02 as 2%."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN_PERCENT_FORMATS | {
        x.attrib["numFmtId"]: x.attrib["formatCode"]
        for x in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    wanted = {
        k
        for k, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if "%" in _LITERAL.sub("", codes.get(style.get("numFmtId", ""), ""))
    }
    if not wanted:
        return []
    content = archive.read(_part_name(archive, archive.read("xl/workbook.xml"), name))
    return [
        (int(address[2]), _column_number(address[1].decode()))
        for tag in _CELL_TAG.findall(content)
        if (int(style[1]) if (style := _STYLE.search(tag)) else 0) in wanted
        if (address := _REFERENCE.search(tag))
    ]


def _part_name(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    sheets = ElementTree.fromstring(book).iterfind(".//{*}sheet")
    entry = next(x.attrib for x in sheets if x.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {x.get("Id"): x.attrib["Target"] for x in links}[link]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _column_number(letters: str) -> int:
    return sum((ord(x) - 64) * 26**power for power, x in enumerate(reversed(letters.upper())))


class _Walk:
    """Goes through every cell. One without an address follows the one before."""

    def __init__(self, content: bytes) -> None:
        self.row = self.column = self.height = self.width = self.filled = 0
        self.kind, self.value = "", ""
        self.has_formula = self.has_content = self.in_value = self.has_results = False
        self.marks: dict[Cell, str] = {}
        self.zeros: list[Cell] = []
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(content, True)

    def sheet(self, awaits_excel: bool) -> Sheet:
        if awaits_excel and not self.has_results:
            self.marks |= dict.fromkeys(self.zeros, UNCALCULATED)
        doubtful = len(self.zeros) if awaits_excel and self.has_results else 0
        return Sheet(self.height * self.width, self.filled, self.marks, doubtful)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self.column += 1
            if address := _ADDRESS.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(address[2]), _column_number(address[1])
            self.kind, self.value = attributes.get("t", ""), ""
            self.has_formula = self.has_content = False
        else:
            self.has_content = True
            self.has_formula |= tag == "f"
            self.in_value = tag in ("v", "t")

    def _text(self, text: str) -> None:
        if self.in_value:
            self.value += text

    def _end(self, tag: str) -> None:
        self.in_value = False
        if tag.rpartition(":")[2] != "c" or not self.has_content:
            return
        self.filled += 1
        self.height, self.width = max(self.height, self.row), max(self.width, self.column)
        cell = self.row, self.column
        if self.kind == "e" and self.value:
            self.marks[cell] = self.value
        elif self.has_formula and not self.value.strip():
            if self.kind != "str":  # a formula may well give empty text
                self.marks[cell] = UNCALCULATED
        elif self.has_formula and self.value == "0":
            self.zeros.append(cell)
        elif self.has_formula:
            self.has_results = True
