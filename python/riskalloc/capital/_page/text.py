"""Names and notes as a reader should see them."""

from __future__ import annotations

import unicodedata

_UNSEEN = ("Cc", "Cf", "Cs", "Zl", "Zp")
# Persian, Indic scripts and emoji are spelled with these.
_JOINERS = "\u200c\u200d"


def legible(text: str) -> str:
    """Spells out characters that would hide, reorder their neighbours or not encode."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNSEEN and letter not in _JOINERS
        else letter
        for letter in text
    )
