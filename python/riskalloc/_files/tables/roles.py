"""Tells the columns that hold units from those that label the rows."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._checks import Floats, listed
from . import vocabulary
from .grid import Column, Grid, Table, is_empty, is_sorted, is_text, matches, shown, to_floats
from .numerals import ANY_NUMBER, numbers
from .options import Options

_HEAD = 1000
_NAMES_OF_TEXT = ("name", "label", "description", "comment", "comments", "remark", "remarks")
# A stock index, a ticker, a country: with fractions in them, these columns are units.
_ALSO_NAMES_OF_UNITS = ("index", "n", "t", "no", "data", "event")
# Such as "12.5k", "USD 3.20" or "#DIV/0!": amounts that went wrong, not names.
_SPOILED_AMOUNT = (
    r"^[^\pL\d]*\d[\d.,' ]*\pL{0,4}[^\pL\d]*$|^\pL{1,4}\.? ?[-(]?\d+[.,]\d|^#[A-Z/0]+[!?]$|^="
    r"|^(?i:[-+]?inf(inity)?)$|^[A-Z]{3} [-(]?\d[\d.,]*\)?$|^-?\d+[.,]\d+\b|^\pN+[.,]\pN+$"
)


def wide_table(grid: Grid, options: Options) -> Table:
    weights = probability_column(grid, options)
    others = [j for j in range(len(grid.names)) if j != weights and not is_padding(grid, j)]
    if options.columns is not None:
        units = vocabulary.positions(options.columns, grid.names)
        if weights in units:
            raise ValueError(
                f"column {options.probabilities!r} cannot be a unit and the probabilities"
            )
        chosen = set(units)
        labels = [j for j in others if j not in chosen and _may_label(grid, j)]
    else:
        roles = {j: is_label(grid, j, options) for j in others}
        labels, units = [j for j in others if roles[j]], [j for j in others if not roles[j]]
        if not units:
            raise ValueError(
                f"no column holds amounts: {listed(grid.names)} look like labels; "
                f"see {options.hint('columns')} and {options.hint('separator')}"
            )
        if labels:
            named = listed(grid.names[j] or f"column {j + 1}" for j in labels)
            grid.notes.append(f"Read as labels, not as units: {named}.")
    names = [grid.names[j] for j in units]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"the header has a duplicate of {listed(twice)}; names must be unique")
    values = numbers(grid, units if weights is None else [*units, weights], options)
    probabilities = None if weights is None else values.pop()
    line = grid.line  # so that the table does not keep the cells alive
    table = Table(
        names,
        values,
        [(grid.names[j], grid.columns[j]) for j in labels],
        lambda row, name: line(row) + (f", column {name!r}" if name else ""),
        grid.notes,
        probabilities,
    )
    if options.columns is None:
        _check_for_strays(table, options)
    return table


def probability_column(grid: Grid, options: Options) -> int | None:
    if options.probabilities is None:
        return None
    return vocabulary.positions([options.probabilities], grid.names)[0]


def is_padding(grid: Grid, j: int) -> bool:
    return not grid.names[j] and grid.columns[j].null_count == len(grid)


def holds_words(column: Column) -> bool:
    """Whether a column is text that was never meant as amounts."""
    if not is_text(column):
        return False
    head = column.drop_null()[:_HEAD]
    if matches(head, vocabulary.DATE).sum() > len(head) / 2:
        return True
    if matches(head, ANY_NUMBER).any() or matches(head, vocabulary.MISSING).all():
        return False
    spoiled = matches(head, _SPOILED_AMOUNT).sum() > len(head) / 2
    return not spoiled and not matches(column, ANY_NUMBER).any()


def whole_numbers(column: Column) -> Floats | None:
    """The numbers in a column, if all are whole. Words among them, such as "Total", are ignored."""
    if is_text(column):
        digits = r"^-?\d+(\.0)?$"
        try:
            column = column.cast(pa.float64())
        except pa.ArrowInvalid:
            if (matches(column, ANY_NUMBER) & ~matches(column, digits)).any():
                return None
            column = column.filter(pc.match_substring_regex(column, digits)).cast(pa.float64())
    if (to_floats(column[:20]) != np.round(to_floats(column[:20]))).all():
        return None
    values = to_floats(column)
    values = values[np.isfinite(values)]
    return values if (values == np.round(values)).all() else None


def _may_label(grid: Grid, j: int) -> bool:
    name, column = grid.names[j], grid.columns[j]
    if vocabulary.is_calendar(name) or vocabulary.is_unnamed(name) or holds_words(column):
        return True
    return (vocabulary.is_label(name) and whole_numbers(column) is not None) or _holds_days(column)


def is_label(grid: Grid, j: int, options: Options) -> bool:
    name, column = grid.names[j], grid.columns[j]
    if vocabulary.is_calendar(name) or holds_words(column) or _holds_days(column):
        return True
    if is_text(column) and vocabulary.words(name) in _NAMES_OF_TEXT:
        return True  # such as stress tests called "base" and "2008"
    if vocabulary.is_unnamed(name):
        whole = whole_numbers(column)
        if j == 0 or name.startswith("__") or (whole is not None and _counts_rows(whole)):
            return True
        row = int(is_empty(column).argmin())
        raise ValueError(
            f"{grid.place(row, j)} holds {shown(column, row)}, but the column has no name; "
            f"name it, or choose the units with {options.hint('columns')}"
        )
    if not vocabulary.is_label(name):
        return False
    may_be_unit = vocabulary.words(name) in _ALSO_NAMES_OF_UNITS
    if (whole := whole_numbers(column)) is None:
        if may_be_unit and not _is_grouped_count(column):
            return False
    elif (
        is_sorted(whole) or _counts_rows(np.sort(whole)) or (not may_be_unit and (whole >= 0).all())
    ):
        return True
    if _is_grouped_count(column) or vocabulary.words(name).endswith(" id"):
        return True
    raise ValueError(
        f"column {name!r} could hold labels or amounts; choose the units with "
        f"{options.hint('columns')}"
    )


def _counts_rows(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool((values[1:] == values[:-1] + 1).all())


def _is_grouped_count(column: Column) -> bool:
    """Row numbers that go on from 999 to 1,000."""
    return bool(matches(column, r"^\d{1,3}(\D\d{3})*$").all() and matches(column, "^999$").any())


def _holds_days(column: Column) -> bool:
    """Dates written as 20240131, in order."""
    if len(column) < 3 or not re.fullmatch(r"\d{8}(\.0)?", str(column[0].as_py())):
        return False
    head = column[:_HEAD]
    if not matches(head, r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$").all():
        return False
    days = to_floats(head.cast(pa.float64()))
    return days[0] != days[-1] and is_sorted(days)


def _check_for_strays(table: Table, options: Options) -> None:
    """Probabilities or row numbers taken for a unit would give a wrong result that looks right."""
    choose = f"choose the units with {options.hint('columns')}"
    for name, values in zip(table.names, table.values, strict=True):
        if options.probabilities is None and len(table.names) > 1:
            is_p = name.lower() in ("p", "w") and abs(float(np.abs(values).sum()) - 1) < 1e-6
            if is_p or (vocabulary.is_probability(name) and not (values < 0).any()):
                raise ValueError(
                    f"column {name!r} looks like probabilities; give "
                    f"{options.hint('probabilities', name)}, or {choose}"
                )
        if len(table) >= 10 and len(table.names) > 1 and _counts_rows(values[:-1]):
            heads = (column[:_HEAD] for column in table.values)
            if any((head != np.round(head)).any() for head in heads):
                raise ValueError(f"column {name!r} counts the rows, so it may be no unit; {choose}")
            table.notes.append(
                f"{name!r} counts the rows but was read as a unit; if it is not, {choose}."
            )
