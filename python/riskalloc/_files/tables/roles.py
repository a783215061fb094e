"""Tells the columns that hold amounts from those that label the rows."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.types import Floats
from ..._inputs.evidence import counters, vocabulary
from ..._inputs.evidence.columns import are_whole, is_sorted
from .decode.numerals import ANY_NUMBER
from .grid import (
    Column,
    Grid,
    Key,
    is_empty,
    is_numeric,
    is_text,
    key_of,
    matches,
    shown,
    to_floats,
)
from .options import Options

_HEAD = 1000
_NAMES_OF_TEXT = ("name", "label", "description", "comment", "comments", "remark", "remarks")
# Such as "12.5k", "USD 3.20" or "#DIV/0!": amounts that went wrong, not names.
_SPOILED_AMOUNT = (
    r"^[^\pL\d]*\d[\d.,' ]*\pL{0,4}[^\pL\d]*$|^\pL{1,4}\.? ?[-(]?\d+[.,]\d|^#[A-Z/0]+[!?]$|^="
    r"|^(?i:[-+]?inf(inity)?)$|^[A-Z]{3} [-(]?\d[\d.,]*\)?$|^-?\d+[.,]\d+\b|^\pN+[.,]\pN+$"
)
_TICKERS = ("KEY", "DAY", "RUN", "PATH", "STEP", "SEED")
TIME_OF_DAY = r"^\d\d?:\d\d"


class Roles:
    """What each column of a grid seems to be. Facts that take a pass are found once, on demand."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self.grid, self.names, self.options = grid, grid.names, options
        self.weights: int | None = None
        if options.probabilities is not None:
            (self.weights,) = vocabulary.positions([options.probabilities], grid.names)
        self.columns = [
            j
            for j, column in enumerate(grid.columns)
            if j != self.weights and (grid.names[j] or column.null_count < len(grid))
        ]
        """All but the probabilities, and the nameless empty ones."""
        self._worded: dict[int, bool] = {}
        self._whole: dict[int, Floats | None] = {}
        self._keys: dict[int, Key] = {}

    @functools.cached_property
    def chosen(self) -> list[int] | None:
        """The columns that the option `columns` names, unless it names units within a column."""
        wanted = self.options.columns
        if wanted is None or not vocabulary.are_among(wanted, self.names):
            return None
        return vocabulary.positions(wanted, self.names)

    def holds_words(self, j: int) -> bool:
        if j not in self._worded:
            self._worded[j] = holds_words(self.grid.columns[j], lambda: self.key(j).labels)
        return self._worded[j]

    def whole(self, j: int) -> Floats | None:
        if j not in self._whole:
            self._whole[j] = None if self.holds_words(j) else whole_numbers(self.grid.columns[j])
        return self._whole[j]

    def key(self, j: int) -> Key:
        if j not in self._keys:
            self._keys[j] = key_of(self.grid.columns[j])
        return self._keys[j]

    def varies(self, j: int) -> bool:
        column = self.grid.columns[j]
        if is_numeric(column):
            stretches = column[:_HEAD], column[-_HEAD:], column
            return any(len(set(pc.min_max(stretch).as_py().values())) > 1 for stretch in stretches)
        return len(key_of(column[:_HEAD]).labels) > 1 or len(self.key(j).labels) > 1

    def holds_dates(self, j: int) -> bool:
        return j in self.grid.times or holds_dates(self.grid.columns[j])

    def tells_time(self, j: int) -> bool:
        name, column = self.names[j], self.grid.columns[j]
        if vocabulary.is_calendar(name) or vocabulary.is_part_of_date(name) or self.holds_dates(j):
            return True
        return is_text(column) and bool(matches(column[:1], TIME_OF_DAY)[0])

    def names_scenarios(self, j: int) -> bool:
        """Whether the name or the cells say that this column tells scenarios apart."""
        name = self.names[j]
        if vocabulary.is_unit(name):
            return False
        is_named = (vocabulary.is_calendar, vocabulary.is_period, vocabulary.is_counter)
        return any(says(name) for says in (*is_named, vocabulary.is_key)) or self.holds_dates(j)

    def may_label(self, j: int) -> bool:
        name = self.names[j]
        if j in self.grid.labels or vocabulary.is_calendar(name) or vocabulary.is_unnamed(name):
            return True
        if self.holds_words(j) or self.holds_dates(j):
            return True
        is_named = vocabulary.is_label(name) or vocabulary.is_key(name)
        return (is_named or vocabulary.is_part_of_date(name)) and self.whole(j) is not None

    def is_label(self, j: int) -> bool:
        """Refuses a column that could be either."""
        name, column = self.names[j], self.grid.columns[j]
        if j in self.grid.labels or vocabulary.is_calendar(name) or self.holds_words(j):
            return True
        if len(self.columns) > 1 and self.holds_dates(j) and not self._is_steady_price(j):
            return True
        if is_text(column) and vocabulary.words(name) in _NAMES_OF_TEXT:
            return True  # such as stress tests called "base" and "2008"
        if vocabulary.is_unnamed(name):
            return self._is_index(j)
        if vocabulary.is_label(name):
            return self._counts(j)
        if len(self.columns) == 1 or not (
            vocabulary.is_key(name) or vocabulary.is_part_of_date(name)
        ):
            return False
        whole = self.whole(j)
        if whole is None or not len(whole) or whole.min() < 0:
            return False
        if not vocabulary.is_key(name):
            return bool(whole.max() <= counters.LAST_DAY_OF_YEAR)
        # A line of business may be called Occurrence or EV, so the numbers must agree.
        some = np.sort(whole[: 10 * _HEAD])
        return len(whole) < 10 or is_sorted(whole) or counters.looks_like_counter(some)

    def _is_steady_price(self, j: int) -> bool:
        """Beside named dates, a price that rises as evenly is more likely cash than more dates."""
        if self.options.kind != "prices" or not is_numeric(self.grid.columns[j]):
            return False
        return any(k != j and vocabulary.is_calendar(self.names[k]) for k in self.columns)

    def _is_index(self, j: int) -> bool:
        whole, column = self.whole(j), self.grid.columns[j]
        if (
            j == 0
            or self.names[j].startswith("__")
            or (whole is not None and counters.counts_rows(whole))
        ):
            return True
        row = int(is_empty(column).argmin())
        raise ValueError(
            f"{self.grid.place(row, j)} holds {shown(column, row)}, but the column has no name; "
            f"name it, or choose the units with {self.options.hint('columns')}"
        )

    def _counts(self, j: int) -> bool:
        name, column = self.names[j], self.grid.columns[j]
        may_be_unit = vocabulary.may_be_ticker(name)
        if (whole := self.whole(j)) is None:
            if (may_be_unit or name in _TICKERS) and not _is_grouped_count(column):
                return False
        elif (
            (not may_be_unit and (whole >= 0).all())
            or is_sorted(whole)
            or counters.counts_rows(np.sort(whole))
            or self._is_event_of_year(j, whole)
        ):
            return True
        elif (may_be_unit or name in _TICKERS) and (whole < 0).mean() > 0.2:
            return False
        if vocabulary.words(name).endswith(" id") or _is_grouped_count(column):
            return True
        raise ValueError(
            f"column {name!r} could hold labels or amounts; choose the units with "
            f"{self.options.hint('columns')}"
        )

    def _is_event_of_year(self, j: int, whole: Floats) -> bool:
        is_keyed = any(vocabulary.counts_scenarios(x) for x in self.names)
        return is_keyed and vocabulary.is_event(self.names[j]) and bool((whole >= 0).all())


def holds_words(column: Column, distinct: Callable[[], Column] | None = None) -> bool:
    """Whether a column is text that was never meant as amounts.

    `distinct` gives its different cells, which are quicker to search if they are few.
    """
    if not is_text(column):
        return False
    head = (column.drop_null() if column.null_count else column)[:_HEAD]
    if matches(head, vocabulary.DATE).sum() > len(head) / 2:
        return True
    if matches(head, ANY_NUMBER).any() or matches(head, vocabulary.MISSING).all():
        return False
    if matches(head, _SPOILED_AMOUNT).sum() > len(head) / 2:
        return False
    repeats = 2 * len(pc.unique(head)) < len(head) < len(column)
    return not matches(distinct() if repeats and distinct else column, ANY_NUMBER).any()


def holds_dates(column: Column) -> bool:
    head = column[: 2 * _HEAD]
    if is_text(column):
        if matches(head[:1], vocabulary.DATE).any():
            return True
        if not matches(head[:1], r"^\d{4,}(\.\d+)?$").any():
            return False
        head = head.filter(pc.match_substring_regex(head, r"^\d+(\.\d+)?$")).cast(pa.float64())
    elif not (head[0].as_py() or 0) >= 1000:
        return False
    return counters.are_dates(to_floats(head.drop_null()))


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
    head = to_floats(column[:20])
    if not are_whole(head[np.isfinite(head)]):
        return None
    values = to_floats(column)
    with np.errstate(all="ignore"):
        if not np.isfinite(values.sum()):
            values = values[np.isfinite(values)]
    return values if are_whole(values) else None


def _is_grouped_count(column: Column) -> bool:
    """Row numbers that go on from 999 to 1,000."""
    return bool(matches(column, r"^\d{1,3}(\D\d{3})*$").all() and matches(column, "^999$").any())
