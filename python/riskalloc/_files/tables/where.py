"""Keeps the rows that `where` asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._base.messages import listed
from ..._inputs.evidence import vocabulary
from ..._inputs.evidence.columns import Mask
from .grid import Column, Grid, as_text, is_numeric, is_text, key_of, to_floats
from .options import Options


def kept_rows(grid: Grid, options: Options) -> Grid:
    """Several values for one column are alternatives. Different columns must all agree."""
    if not options.conditions:
        return grid
    wanted: dict[int, Mask] = {}
    kept = np.ones(len(grid), dtype=np.bool_)
    for condition in options.conditions:
        (j,) = vocabulary.positions([condition.column], grid.names)
        column = grid.columns[j]
        if not (is_text(column) or is_numeric(column)):
            raise ValueError(
                f"column {grid.names[j]!r} holds {column.type}, which cannot be compared"
            )
        found = _equal_to(column, condition.value)
        if not found.any():
            values = [x or "" for x in as_text(key_of(column).labels[:100]).to_pylist()]
            absence = f"no row has {condition.value!r} in column {grid.names[j]!r}"
            if condition.is_equal:
                raise ValueError(f"{absence}, which holds {listed(values)}")
            grid.remarks.doubts.append(f"Nothing was left out, as {absence}.")
        if condition.is_equal:
            wanted[j] = wanted.get(j, found) | found
        else:
            kept &= ~found
    for found in wanted.values():
        kept &= found
    asked = options.hint("where", list(map(str, options.conditions)))
    if not kept.any():
        raise ValueError(f"no rows are left after {asked}")
    grid.remarks.notes.append(f"{kept.sum():,} of {len(grid):,} rows were kept by {asked}.")
    return replace(grid.take(np.flatnonzero(kept)), labels=grid.labels | wanted.keys())


def _equal_to(column: Column, value: str) -> Mask:
    """As text if that matches, else as a number, else whatever the case and spacing."""
    number = _number(value)
    if is_numeric(column):
        cells = to_floats(column)
        if not value:
            return np.isnan(cells)
        with np.errstate(over="ignore"):
            return np.isin(cells, [] if number is None else [number, float(np.float32(number))])
    key = key_of(column)
    labels = [label or "" for label in key.labels.to_pylist()]
    found = [label == value for label in labels]
    if not any(found) and number is not None:
        found = [_number(label) == number for label in labels]
    if not any(found):
        found = [vocabulary.folded(label) == vocabulary.folded(value) for label in labels]
    return np.array(found)[key.codes]


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
