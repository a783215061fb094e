"""The label of each row that a file gives. The column is chosen by a sample, and converted late."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._inputs.arrow_labels import arrow_labels
from ..._inputs.dates import Moments, from_iso, moments_of, period_labels, plain_labels
from ..._inputs.evidence import vocabulary
from ..._inputs.label_forms import whole_numbers_of
from ..._inputs.lazy_index import NO_INDEX, LazyIndex
from .checks.dates import date_columns
from .decode.written_dates import formatted_moments, unambiguous_moments
from .grid import Column, as_text, is_numeric, is_text, key_of, matches, to_floats
from .options import Options
from .roles import TIME_OF_DAY, holds_dates
from .table import Table

_HEAD = 1000
_MISSING = re.compile(vocabulary.MISSING)
_YEAR = r"^(18|19|20|21)\d\d$"


class _Choice(NamedTuple):
    name: str
    parts: list[Column]
    """One column, or several that make a date together, such as a year and a month."""
    is_dated: bool


def row_index(table: Table, options: Options) -> LazyIndex:
    if (choice := _choice(table, options)) is None:
        return NO_INDEX
    stored = table.time_types.get(choice.name) if len(choice.parts) == 1 else None
    if stored is not None:
        return LazyIndex(lambda: _as_stored(choice.parts[0], stored))
    pattern = options.date_format if choice.is_dated else None
    if pattern is not None:
        samples = [_sample(part) for part in choice.parts]
        if all(_by_format(cells, pattern) is None for cells in (samples[0], _joined(samples))):
            table.remarks.notes.append(
                f"The labels in {choice.name!r} do not fit {options.hint('date_format', pattern)}."
            )
    return LazyIndex(lambda: _converted(choice.parts, pattern))


def _choice(table: Table, options: Options) -> _Choice | None:
    if table.scenario_labels is not None:
        named = [table.labels[j] for j in table.scenario_labels]
        is_dated = bool(date_columns(named))
        return _Choice(named[0][0], [named[0][1]], is_dated) if named else None
    labels = [x for x in table.labels if x[1].null_count < len(table) and _may_label(*x, options)]
    for name, column in date_columns(labels):
        if (parts := _parts_of_date(name, column, labels)) is not None:
            return _Choice(name, parts, True)
    if any(vocabulary.is_year(name) for name, _ in labels):  # a quarter is nothing without its year
        labels = [x for x in labels if not vocabulary.is_part_of_date(x[0])]
    for name, column in sorted(labels, key=lambda label: _rank(*label)):
        count, rows = _distinct([column]), len(_sample(column))
        # Two stress tests may share a name, but most columns that repeat describe the rows.
        if count == rows or (vocabulary.is_draw(name) and 2 * count > rows):
            return _Choice(name, [column], options.date_format is not None and is_text(column))
    return None


def _may_label(name: str, column: Column, options: Options) -> bool:
    """A column that `columns` passed over may hold amounts that rise as evenly as dates do."""
    if options.columns is None or is_text(column):
        return True
    says = (vocabulary.is_label, vocabulary.is_key, vocabulary.is_part_of_date)
    is_named = vocabulary.is_unnamed(name) or any(tells(name) for tells in says)
    return is_named or moments_of(to_floats(_sample(column))) is not None


def _rank(name: str, column: Column) -> tuple[bool, ...]:
    is_named = vocabulary.is_label(name) or vocabulary.is_key(name)
    return (
        not vocabulary.counts_scenarios(name),
        not is_named or vocabulary.is_unit(name),
        not is_text(column),
    )


def _parts_of_date(
    name: str, column: Column, labels: list[tuple[str, Column]]
) -> list[Column] | None:
    """None if the column does not date the scenarios, as the date of an export does not."""
    sample = _sample(column)
    if matches(sample, _YEAR).all():
        parts = [column]
        for word in ("month", "day"):
            found = [x for other, x in labels if vocabulary.words(other) == word]
            if len(found) != 1 or not matches(_sample(found[0]), r"^\d\d?$").all():
                break
            parts += found
        # Years alone are no labels for the months or quarters within them.
        return parts if _distinct(parts) > (1 if len(parts) > 1 else len(sample) - 1) else None
    is_named = vocabulary.is_calendar(name) and not vocabulary.is_year(name)
    is_compact = matches(sample[:1], r"^(19|20)\d{6}$")[0]
    if not (is_named or is_compact or holds_dates(sample.drop_null())):
        return None
    parts = [column]
    if _distinct(parts) < len(sample) and not matches(sample, ":").any():
        clocks = [x for _, x in labels if is_text(x) and matches(_sample(x), TIME_OF_DAY).all()]
        parts += clocks if len(clocks) == 1 else []
    return parts if _distinct(parts) > 1 or len(sample) == 1 else None


def _sample(column: Column) -> Column:
    """The first rows and the last."""
    if len(column) <= _HEAD:
        return column
    ends = column[:_HEAD], column[-1:]
    return pa.chunked_array([chunk for end in ends for chunk in getattr(end, "chunks", [end])])


def _distinct(parts: list[Column]) -> int:
    """Within the sample."""
    codes = (key_of(_sample(part)).codes.tolist() for part in parts)
    return len(set(zip(*codes, strict=True)))


def _joined(parts: list[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    texts = [as_text(part) for part in parts]
    # An Arrow scalar made from Python's text would import pandas.
    offsets = pa.py_buffer(np.array([0, 1], np.int32))
    space = pa.Array.from_buffers(pa.string(), 1, [None, offsets, pa.py_buffer(b" ")])[0]
    return pc.binary_join_element_wise(*texts, space)


def _cells(column: Column) -> list[str]:
    return [cell or "" for cell in as_text(column).to_pylist()]


def _without_codes(cells: list[str]) -> list[str]:
    """Among dates, NA is a missing one. Among names it may be North America."""
    return [cell if cell[:1].isdigit() or not _MISSING.match(cell) else "" for cell in cells]


def _converted(parts: list[Column], pattern: str | None) -> NDArray[Any] | None:
    column = _joined(parts)
    if pattern is not None:
        if (moments := _by_format(column, pattern)) is not None:
            return moments.labels()
        if len(parts) > 1 and (days := _by_format(parts[0], pattern)) is not None:
            # The format is that of the day alone, and the time has a column of its own.
            pairs = zip(days.texts(), _cells(parts[1]), strict=True)
            return _from_text([f"{day} {time}" if day and time else "" for day, time in pairs])
        if is_text(column):  # any other reading would contradict the format
            return np.array(_cells(column))
    return plain_labels(to_floats(column)) if is_numeric(column) else _from_text(_cells(column))


def _by_format(column: Column, pattern: str) -> Moments | None:
    return formatted_moments(_without_codes(_cells(column)), pattern, lost_zeros=is_numeric(column))


def _from_text(cells: list[str]) -> NDArray[Any] | None:
    labels = np.array(cells, dtype=object)
    if whole_numbers_of(labels) is not None:
        return plain_labels(labels)
    known = _without_codes(cells)
    moments = from_iso(known) or unambiguous_moments(known)
    return np.array(cells) if moments is None else moments.in_days_if_whole().labels()


def _as_stored(column: Column, kind: Any) -> NDArray[Any] | None:
    """A typed file's zoned times were read in UTC, and its periods as their first days."""
    if pa.types.is_timestamp(kind):
        return arrow_labels(column.cast(pa.timestamp(kind.unit)).cast(kind))
    import pandas  # which reading the periods took already

    periods = pandas.DatetimeIndex(column.to_pylist()).to_period(kind.to_pandas_dtype().freq)
    return period_labels(periods.asi8, periods.freqstr)
