"""Chooses a reader by a file's first bytes, which are more reliable than its suffix."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...storage import MOST_TEXT_BYTES, MOST_WORKBOOK_BYTES, map_bytes, read_bytes
from ..grid import Grid
from ..options import Options
from .delimited import HeadingFinder, read_delimited
from .heading import find_heading
from .numerals import blank_codes
from .parquet import read_parquet, read_parquet_folder
from .typed import read_npy
from .workbook import read_workbook

_SIGNATURES = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet", b"\x93NUMPY": "npy"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "the file is compressed with gzip; unpack it first",
    b"%PDF": "this is a PDF document, not a table",
}
_OWN_OPTIONS = {
    "text": ("header", "separator", "encoding", "table"),
    "xlsx": ("header", "sheet", "table"),
    "parquet": (),
    "npy": (),
}


def read_cells(
    path: Path,
    options: Options,
    keeps_text: Callable[[str], bool],
    find: HeadingFinder = find_heading,
) -> Grid | NDArray[Any]:
    """A plain npy array has no header or labels, so it stays an array."""
    piped = None if path.is_file() or path.is_dir() else read_bytes(path, MOST_TEXT_BYTES)
    if path.is_dir():
        kind = "parquet"
    elif piped is None:
        with path.open("rb") as file:
            kind = _format(file.read(8), path.suffix.lower())
    else:
        kind = _format(piped[:8], path.suffix.lower())
    for name in ("header", "separator", "encoding", "sheet", "table"):
        if getattr(options, name) is not None and name not in _OWN_OPTIONS[kind]:
            raise ValueError(f"{options.hint(name)} does not apply to {kind} files")
    if kind == "npy":
        if piped is not None:
            raise ValueError("an npy array is mapped from disk, so it cannot come through a pipe")
        if not isinstance(grid := read_npy(path, keeps_text), Grid):
            return grid
    elif path.is_dir():
        grid = read_parquet_folder(path, keeps_text)
    elif kind == "parquet":
        grid = read_parquet(piped or path, keeps_text)
    elif kind == "xlsx":
        book = piped or read_bytes(path, MOST_WORKBOOK_BYTES)
        grid = read_workbook(book, options, keeps_text, find).without_empty_rows()
    else:
        text = map_bytes(path, MOST_TEXT_BYTES) if piped is None else piped
        grid = read_delimited(text, options, keeps_text, find).without_empty_rows()
    if len(grid) == 0:
        raise ValueError("the table has no rows")
    return blank_codes(grid, options)


def _format(head: bytes, suffix: str) -> str:
    for signature, refusal in _REFUSED.items():
        if head.startswith(signature):
            raise ValueError(refusal)
    kind = next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), "text")
    if kind == "parquet" and head[4:].isascii() and head[4:].decode().isprintable():
        kind = "text"  # a first column called PAR1
    if kind == "text" and suffix in (".xlsx", ".parquet", ".npy"):
        raise ValueError(
            f"the file is {'not in' if head else 'empty, not in'} the {suffix[1:]} format"
        )
    return kind
