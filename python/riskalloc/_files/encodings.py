"""Brings text in any encoding to UTF-8."""

from __future__ import annotations

import codecs
import itertools
import re

import numpy as np

from .storage import Content

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk"]
_HEAD = 4096


def to_utf8(data: bytes, encoding: str | None, remedy: str) -> tuple[bytes, list[str]]:
    """The text without a byte-order mark, and a note if its code page had to be guessed."""
    head = data[:_HEAD]
    marked = next((name for mark, name in _MARKED if head.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(head)
    notes = []
    if encoding is not None:
        data = _recoded(data, encoding, remedy)
    elif b"\0" not in head and not _is_utf8(data):
        if _is_mostly_utf8(data):
            _recoded(data, "utf-8", f"the file mixes encodings, so correct it or {remedy}")
        encoding = _code_page(data)
        data = _recoded(data, encoding, remedy)
        notes.append(
            f"The text is not UTF-8 and was read as {encoding}; if names look wrong, {remedy}."
        )
    if b"\0" in data:
        raise ValueError("the file holds zero bytes, so it is damaged or is not text")
    return data.removeprefix(codecs.BOM_UTF8), notes


def is_plain_ascii(data: Content) -> bool:
    # Read as signed, a zero byte and every byte beyond ASCII is below 1.
    return bool(np.frombuffer(data, np.int8).min(initial=1) > 0)


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _is_mostly_utf8(data: bytes) -> bool:
    text = data[: 1 << 20].decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f]", text)) > 4 * text.count("\ufffd") > 0


def _recoded(data: bytes, encoding: str, remedy: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line} is not valid {encoding}; {remedy}") from None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 16:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    fields = (match[0] for match in re.finditer(rb"[^\d,;\t\r\n]+", data[: 1 << 20]))
    words = dict.fromkeys(itertools.islice((x for x in fields if not x.isascii()), 500))
    sample = b" ".join(words)
    # A few accented letters fit many code pages equally well, and the Western one is commonest.
    is_western = not re.search(
        rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]", sample
    )
    best = None if is_western else from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
