"""Labels of any type as text, or as whole numbers."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .evidence.columns import are_whole
from .lazy_index import Index

ABSENT = np.iinfo(np.int64).min
"""Stands for a missing label among whole numbers, as it does within NumPy's dates."""
# "007" is a code, which may stand beside "7".
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0+)?|")
_LARGEST_EXACT_FLOAT = 2**53


def texts_of(index: Index) -> list[str]:
    """A missing label is empty, 7.0 is "7", and date objects are written as ISO has them."""
    items: list[Any] = list(index) if index.dtype.kind in "Mm" else index.tolist()
    types = set(map(type, items))
    if types <= {str}:
        return items
    return list(map(str if types <= {int, datetime.date} else _text, items))


def is_missing(label: object) -> bool:
    if isinstance(label, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(label != label)
    return label is None or type(label).__name__ in ("NAType", "NaTType")


def _text(label: Any) -> str:
    if is_missing(label):
        return ""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def whole_numbers_of(index: Index) -> NDArray[np.int64] | None:
    """None unless every label is a whole number, the text of one, or missing."""
    if not len(index) or not _WHOLE.fullmatch(texts_of(index[:1])[0]) or index.dtype.kind in "Mm":
        return None
    labels = np.asarray(index)
    if labels.dtype.kind in "iu":
        return labels.astype(np.int64, copy=False) if labels.max() < 2**63 else None
    if labels.dtype.kind == "f":
        missing = np.isnan(labels)
        known = np.where(missing, 0.0, labels).astype(np.float64)
        if np.abs(known).max() > _LARGEST_EXACT_FLOAT or not are_whole(known):
            return None
        return np.where(missing, ABSENT, known.astype(np.int64))
    texts = texts_of(labels)
    if not all(map(_WHOLE.fullmatch, texts)):
        return None
    return np.array([int(text.partition(".")[0]) if text else ABSENT for text in texts], np.int64)
