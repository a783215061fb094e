"""Prices must be positive, and in date order."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import first, is_sorted
from ..decode.written_dates import FORMATS, parsed, spaced
from ..grid import Column, as_text, is_empty, matches, shown, to_floats
from ..options import Options
from ..roles import holds_dates
from ..table import Table

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def date_columns(labels: list[tuple[str, Column]]) -> list[tuple[str, Column]]:
    """The labels that may tell the time, with the likeliest first."""
    return _likeliest_first(
        (name, column)
        for name, column in labels
        if vocabulary.is_calendar(name)
        or vocabulary.is_period(name)
        or matches(column[:1], r"^(19|20)\d{6}$")[0]
        or vocabulary.is_year(name)
        or holds_dates(column)
    )


def _likeliest_first(labels: Iterable[tuple[str, Column]]) -> list[tuple[str, Column]]:
    return sorted(
        labels,
        key=lambda x: (not matches(x[1][:1], vocabulary.DATE)[0], not vocabulary.is_calendar(x[0])),
    )


def in_date_order(table: Table, options: Options) -> Table:
    dated = date_columns(table.labels)
    if not dated:
        if options.date_format is None or not table.labels:
            table.remarks.notes.append(
                "The prices have no dates, so the first row was taken as the oldest."
            )
            return table
        dated = _likeliest_first(table.labels)
    name, column = dated[0][0], as_text(dated[0][1])
    if (empty := is_empty(column)).any():
        raise ValueError(f"{table.place(first(empty), name)}: the date is missing")
    clock = [as_text(x) for _, x in table.labels if matches(x, r"^\d\d?:\d\d").all()]
    if clock and not matches(column[:1], ":")[0]:
        pairs = zip(column.to_pylist(), clock[0].to_pylist(), strict=True)
        column = pa.array([f"{day} {time}" for day, time in pairs])
    times = _times(table, name, column, options)
    for other, subperiod in dated[1:]:
        divides_year = vocabulary.words(other) in ("month", "quarter", "week")
        if (
            divides_year
            and matches(column, r"^\d{4}$").all()
            and matches(subperiod, r"^\d\d?$").all()
        ):
            times = 100 * times + to_floats(subperiod.cast(pa.float64()))
    order = np.argsort(times, kind="stable")
    if (repeated := np.diff(times[order]) == 0).any():
        one, other = order[first(repeated) :][:2].tolist()
        raise ValueError(
            f"{table.place(one, None)} and {table.place(other, name)} have the same date, "
            f"{shown(column, one)}; prices need one row for each date"
        )
    if (np.diff(order) > 0).all():
        return table
    table.remarks.notes.append("The prices were put in date order.")
    return table.take(order)


def check_prices(table: Table, options: Options) -> None:
    for name, column in zip(table.names, table.values, strict=True):
        if (bad := column <= 0).any():
            row = first(bad)
            code = options.hint(
                "missing_values", [*(options.missing_values or ()), f"{column[row]:.10g}"]
            )
            raise ValueError(
                f"{table.place(row, name)}: a price must be positive, got {column[row]}; if that "
                f"means none, give {options.joined(code, options.hint('missing', 'drop'))}"
            )


def _times(table: Table, name: str, column: Column, options: Options) -> Floats:
    """Numbers that sort as the dates do."""
    remedy = f"give {options.hint('date_format', '%d/%m/%Y')} or the like"
    if options.date_format is None:
        if (times := _plain_times(column)) is not None:
            return times
        cells, formats = list(map(spaced, column.to_pylist())), list(FORMATS)
    else:
        cells, formats = column.to_pylist(), [options.date_format]
    readings = [_seconds(cells, pattern) for pattern in formats]
    complete = [times for times in readings if len(times) == len(cells)]
    if not complete:
        row = max(map(len, readings))
        raise ValueError(
            f"{table.place(row, name)}: {shown(column, row)} cannot be read as a date like the "
            f"rest, and prices must be in date order; {remedy}"
        )
    # A list of prices runs one way or the other, which rules out most wrong readings.
    likely = [times for times in complete if is_sorted(times)] or complete
    orders = [np.argsort(times, kind="stable") for times in likely]
    if any(not np.array_equal(order, orders[0]) for order in orders):
        raise ValueError(
            f"the order of the dates in column {name!r}, such as {shown(column, 0)}, depends on "
            f"whether the day or the month comes first; {remedy}"
        )
    return likely[0]


def _plain_times(column: Column) -> Floats | None:
    """ISO dates, quarters, and numbers such as years or a spreadsheet's serial days."""
    for kind in (
        pa.timestamp("us"),
        pa.timestamp("us", "UTC"),
        pa.timestamp("ns"),
        pa.timestamp("ns", "UTC"),
    ):
        try:
            ticks = column.cast(kind).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        # A float has too few digits for nanoseconds, but only their order matters.
        return to_floats(pc.rank(ticks, tiebreaker="dense").cast(pa.float64()))
    if matches(column, r"^\d{4}[- ]?Q[1-4]$").all():
        return np.array([4.0 * int(cell[:4]) + int(cell[-1]) for cell in column.to_pylist()])
    is_month_and_year = matches(column, r"^\d\d?\.\d{4}$").all()
    if is_month_and_year or not matches(column, r"^-?\d+(\.\d+)?$").all():
        return None
    times = to_floats(column.cast(pa.float64()))
    may_start_with_day = matches(column, r"^\d{6,8}$").all()
    return None if may_start_with_day and not (is_sorted(times) or holds_dates(column)) else times


def _seconds(cells: list[str], pattern: str) -> Floats:
    """Since 1970, up to the first cell that does not fit."""
    moments = (moment.replace(tzinfo=moment.tzinfo or UTC) for moment in parsed(cells, pattern))
    return np.array([(moment - _EPOCH).total_seconds() for moment in moments])
