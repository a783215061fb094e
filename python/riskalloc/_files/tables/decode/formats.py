"""Chooses a reader by a file's first bytes, which are more reliable than its suffix."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from .binary import read_npy, read_parquet
from .delimited import HeadingFinder, read_delimited
from .grid import Grid, Table
from .heading import find_heading
from .options import Options
from .storage import MOST_TEXT_BYTES, MOST_WORKBOOK_BYTES, map_bytes, read_bytes
from .workbook import read_workbook

_SIGNATURES = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet", b"\x93NUMPY": "npy"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "the file is compressed with gzip; unpack it first",
    b"%PDF": "this is a PDF document, not a table",
}
_OWN_OPTIONS = {
    "text": ("header", "separator", "encoding"),
    "xlsx": ("header", "sheet"),
    "parquet": (),
    "npy": (),
}


def read_cells(
    path: Path,
    options: Options,
    keeps_text: Callable[[str], bool],
    find: HeadingFinder = find_heading,
) -> Grid | Table:
    """A plain npy array has no labels to sort out, so it is a Table already."""
    piped = None if path.is_file() else read_bytes(path, MOST_TEXT_BYTES)
    if piped is None:
        with path.open("rb") as file:
            head = file.read(8)
    else:
        head = piped[:8]
    kind = _format(head, path.suffix.lower())
    for name in ("header", "separator", "encoding", "sheet"):
        if getattr(options, name) is not None and name not in _OWN_OPTIONS[kind]:
            raise ValueError(f"{options.hint(name)} does not apply to {kind} files")
    if kind == "npy":
        if piped is not None:
            raise ValueError("an npy array is mapped from disk, so it cannot come through a pipe")
        return read_npy(path, options, keeps_text)
    if kind == "parquet":
        grid = read_parquet(piped or path, keeps_text)
    elif kind == "xlsx":
        book = piped or read_bytes(path, MOST_WORKBOOK_BYTES)
        grid = read_workbook(book, options, keeps_text, find).without_empty_rows()
    else:
        text = map_bytes(path, MOST_TEXT_BYTES) if piped is None else piped
        grid = read_delimited(text, options, keeps_text, find).without_empty_rows()
    if len(grid) == 0:
        raise ValueError("the table has no rows")
    return grid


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
