"""A column of Arrow as labels. Arrow's own `to_numpy` would import pandas."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .dates import Dates, Moments, period_labels, plain_labels
from .label_forms import ABSENT


def arrow_labels(column: Any) -> NDArray[Any] | None:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return arrow_labels(column.cast(kind.value_type))
    if pa.types.is_date(kind):
        return _dates(column.cast(pa.timestamp("s")), "s").astype("M8[D]")
    if pa.types.is_timestamp(kind):
        instants = _dates(column, kind.unit)
        if kind.tz is None:
            return instants
        local = _dates(pc.local_timestamp(column), kind.unit)
        return Moments(local, local - instants).labels()
    if pa.types.is_signed_integer(kind) and not column.null_count:
        return plain_labels(_integers(column))
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    return plain_labels(np.array(column.to_pylist(), dtype=object))


def arrow_periods(column: Any, field: Any) -> NDArray[Any] | None:
    """Until pandas has registered the type, its frequency is in the field's metadata."""
    if not isinstance(column.type, pa.BaseExtensionType):
        stored = json.loads(field.metadata[b"ARROW:extension:metadata"])
        return period_labels(_integers(column), stored["freq"])
    chunks = [chunk.storage for chunk in getattr(column, "chunks", [column])]
    return period_labels(_integers(pa.chunked_array(chunks)), column.type.freq)


def _dates(stamps: Any, unit: str) -> Dates:
    return _integers(stamps).view(f"M8[{unit}]")


def _integers(column: Any) -> NDArray[np.int64]:
    """ABSENT where a cell is null."""
    column = column.cast(pa.int64())
    pieces = [np.empty(0, np.int64)]
    for chunk in filter(len, getattr(column, "chunks", [column])):
        validity, data = chunk.buffers()
        stop = chunk.offset + len(chunk)
        piece = np.frombuffer(data, np.int64, stop)[chunk.offset :]
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(validity, np.uint8), count=stop, bitorder="little")
            piece = np.where(bits[chunk.offset :], piece, ABSENT)
        pieces.append(piece)
    return np.concatenate(pieces)
