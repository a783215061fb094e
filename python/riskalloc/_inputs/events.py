"""Year loss tables: a record for each loss, and none for a scenario without one."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from . import checks
from .alignment import warn_if_misaligned
from .evidence import vocabulary
from .evidence.columns import are_whole, blocks
from .lazy_index import NO_INDEX, LazyIndex
from .sparse import Integers, SparseCells, tabulated

BASES = ("aggregate", "occurrence")
# The memory of a sparse table follows its cells, and a label for every row would undo that.
_MOST_ROWS_LABELLED = 1 << 22


class Coded(NamedTuple):
    """A column's distinct labels, and which of them each record has."""

    labels: NDArray[Any]
    codes: Integers


class Numbered(NamedTuple):
    """The row of each record, in a table that has a row for every scenario."""

    rows: Integers
    doubt: str | None = None
    is_surely_wrong: bool = False
    """Whether the labels are too dense to be mere ids."""
    labels: LazyIndex = NO_INDEX
    """The number of every row, if those of the absent scenarios are known too."""


def code_numbers(values: NDArray[Any]) -> Coded:
    """Whole numbers, in rising order. A table of those present is far quicker than a sort."""
    lowest, highest = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    if highest - lowest > min(4 * len(values) + 1000, 2**31 - 2):
        return Coded(*np.unique(values.astype(np.int64), return_inverse=True))
    codes = np.empty(len(values), np.int32)
    present = np.zeros(highest - lowest + 1, dtype=np.bool_)
    for block, own in zip(blocks(values), blocks(codes), strict=True):
        own[:] = offsets = block.astype(np.int64) - lowest
        present[offsets] = True
    if not present.all():
        positions = np.cumsum(present, dtype=np.int32) - 1
        for own in blocks(codes):
            own[:] = positions[own]
    return Coded(np.flatnonzero(present) + lowest, codes)


def counting_from(first: int, count: int) -> LazyIndex:
    return LazyIndex(range(first, first + count)) if count <= _MOST_ROWS_LABELLED else NO_INDEX


def number_counted(labels: NDArray[Any], count: int) -> Numbered:
    """Scenario 1 is row 0, unless there is a scenario 0. Other numbers keep their order."""
    numbers = labels.astype(np.int64)
    lowest, highest = (int(numbers.min()), int(numbers.max())) if len(numbers) else (1, 1)
    if highest - lowest < count:
        origin = min(lowest, 1) if highest - min(lowest, 1) < count else lowest
        numbers -= origin
        # Years from 1990 with room to spare do not say whether the absent ones come first or last.
        is_certain = origin in (0, 1) or highest - lowest + 1 == count
        return Numbered(numbers, labels=counting_from(origin, count) if is_certain else NO_INDEX)
    coded = code_numbers(numbers)
    numbered = number_named(coded, count)
    if len(coded.labels) == count:
        return numbered
    return numbered._replace(
        doubt=f"the scenarios are numbered from {lowest} to {highest}, which is more than the "
        f"{count:,} given",
        is_surely_wrong=lowest >= 0 and highest < 20 * count,
    )


def number_named(coded: Coded, count: int) -> Numbered:
    """The listed scenarios come first, and the absent ones after them."""
    if len(coded.labels) > count:
        raise ValueError(
            f"{len(coded.labels):,} different scenarios are listed, but scenarios is {count:,}; "
            "give the number that were simulated"
        )
    return Numbered(coded.codes)


def from_events(
    scenario: Any, unit: Any, loss: Any, count: int, event: Any, basis: str
) -> tuple[SparseCells, tuple[str, ...], LazyIndex, list[str]]:
    """The cells, the units' names, the scenarios' numbers and any doubts."""
    given = {"scenario": scenario, "unit": unit, "loss": loss, "event": event}
    warn_if_misaligned(given.items())
    amounts = _amounts(loss)
    is_lone_unit = isinstance(unit, str) or np.isscalar(unit)
    if is_lone_unit:
        units = Coded(np.array([unit]), np.zeros(len(amounts), np.int32))
    else:
        units = _coded(_labels("unit", unit, len(amounts)))
    if not len(units.labels):
        raise ValueError("there are no records, and so no units; give unit as one name")
    labels = _labels("scenario", scenario, len(amounts))
    is_counted = _are_numbers(labels)
    numbered = number_counted(labels, count) if is_counted else number_named(_coded(labels), count)
    doubts = []
    if numbered.doubt is not None:
        if numbered.is_surely_wrong:
            raise ValueError(f"{numbered.doubt}; give the number that were simulated")
        doubts.append(f"{numbered.doubt.capitalize()}, so they were taken as ids.")
    events: Integers | None = None
    if event is not None:
        ids = _labels("event", event, len(amounts))
        if basis == "occurrence":
            events = ids.astype(np.int64) if _are_numbers(ids) else _coded(ids).codes
    elif basis == "occurrence":
        if len(units.labels) > 1:
            raise ValueError(
                "basis='occurrence' needs event, to tell which units' losses belong together"
            )
        events = np.arange(len(amounts))
    names = checks.unit_names(units.labels.tolist(), len(units.labels))
    if len(names) > 1 and vocabulary.may_mention_total(names):
        doubts += [
            f"Unit {name!r} is called a total, but counts beside the others; leave it out."
            for name in names
            if re.match(vocabulary.TOTAL, name)
        ]
    cells = tabulated((count, len(names)), numbered.rows, units.codes, amounts, events=events)
    return cells, names, numbered.labels, doubts


def _amounts(loss: Any) -> Floats:
    amounts = checks.numeric("loss", checks.single_column(loss))
    if amounts.ndim != 1:
        raise ValueError(f"loss must be a list of numbers, got shape {amounts.shape}")
    if not np.isfinite(amounts).all():
        k = np.isfinite(amounts).argmin()
        raise ValueError(f"loss must be finite, got {amounts[k]} in record {k}")
    return amounts


def _labels(name: str, given: Any, records: int) -> NDArray[Any]:
    labels = checks.as_array(checks.single_column(checks.computed(given)))
    if labels.shape != (records,):
        raise ValueError(
            f"{name} must have one entry per loss: expected {records}, got shape {labels.shape}"
        )
    if labels.dtype.kind in "OU" and isinstance(given, list | tuple):
        labels = np.array(given, dtype=object)  # NumPy would spell NaN out beside text
    if labels.dtype.kind == "O":
        missing = [x for x in dict.fromkeys(labels.tolist()) if _is_missing(x)]
        absent = np.array([x is missing[0] for x in labels] if missing else False)
    else:
        absent = np.asarray(labels != labels) | np.ma.getmaskarray(labels)
    if absent.any():
        raise ValueError(f"{name} is missing in record {absent.argmax()}")
    return np.asarray(labels)


def _is_missing(label: object) -> bool:
    return label is None or type(label).__name__ == "NAType" or label != label


def _are_numbers(labels: NDArray[Any]) -> bool:
    if labels.dtype.kind == "f":
        return are_whole(labels) and bool((np.abs(labels) < 2**53).all())
    return labels.dtype.kind == "i" or (labels.dtype.kind == "u" and labels.max(initial=0) < 2**63)


def _coded(labels: NDArray[Any]) -> Coded:
    """Numbers in rising order, and other labels in order of appearance."""
    if _are_numbers(labels):
        return code_numbers(labels)
    if labels.dtype.kind in "fMmu":
        return Coded(*np.unique(labels, return_inverse=True))
    items = labels.tolist()
    position = {label: k for k, label in enumerate(dict.fromkeys(items))}
    codes = np.fromiter(map(position.__getitem__, items), np.int32, len(items))
    return Coded(np.fromiter(position, object, len(position)), codes)
