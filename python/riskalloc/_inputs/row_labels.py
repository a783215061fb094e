"""Orders, matches and shows the labels of rows, as `Scenarios.index` gives them."""

from __future__ import annotations

import re
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.messages import listed
from .dates import Moments, moments_of, time_keys
from .evidence import counters, vocabulary
from .label_forms import ABSENT, texts_of, whole_numbers_of
from .lazy_index import Index

_Keys: TypeAlias = NDArray[np.int64]
"""Equal where the labels are the same, and ABSENT where one is missing."""
_MOST_SHOWN = 3


def rising_order(index: Index | None) -> NDArray[np.intp] | None:
    """The stable order that puts the oldest row first. None if it is, or if there are no dates."""
    if index is None or (keys := time_keys(index)) is None:
        return None
    if (missing := keys == ABSENT).any():
        raise ValueError(f"row {missing.argmax()} has no date, so its place in time is unknown")
    return None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")


def may_hide_their_order(index: Index) -> bool:
    """Such as 01/02/2024, or years and a spreadsheet's serial days that do not rise."""
    if (numbers := whole_numbers_of(index)) is not None:
        is_rising = (numbers[1:] >= numbers[:-1]).all()
        return not is_rising and counters.are_dates(numbers.astype(np.float64))
    return bool(re.match(vocabulary.DATE, label_text(index, 0))) and time_keys(index) is None


def matched_rows(
    wanted: Index, offered: Index, what: str, *, allow_absent: bool = False
) -> NDArray[np.intp] | None:
    """The position in `offered` of each wanted label, or None if they agree label for label.

    `what` names the owner of the offered labels, such as "the factors". A label may be wanted
    several times, but then too it must be offered once. An absent one is an error, or else has -1.
    """
    if wanted is None or offered is None:
        raise ValueError(f"the rows of {what} cannot be matched without labels on both sides")
    is_alike = type(wanted) is type(offered) and wanted.dtype == offered.dtype
    if wanted is offered or (is_alike and hasattr(wanted, "equals") and wanted.equals(offered)):
        return None
    needed, present = _keys(wanted, offered, what)
    if np.array_equal(needed, present):
        return None
    order = np.argsort(present)
    rising = present[order]
    # A search for sorted keys stays in the cache.
    distinct, which = np.unique(needed, return_inverse=True)
    first = rising.searchsorted(distinct)
    counts = np.where(distinct == ABSENT, 0, rising.searchsorted(distinct, "right") - first)[which]
    if (counts == 0).any() and not allow_absent:
        examples = listed(label_text(offered, row) for row in range(len(offered))[:_MOST_SHOWN])
        raise ValueError(
            f"there is no row in {what} for {_some(wanted, needed, counts == 0)}"
            + (f"; the labels there start with {examples}" if examples else "")
        )
    if (counts > 1).any():
        raise ValueError(
            f"there is more than one row in {what} for {_some(wanted, needed, counts > 1)}"
        )
    return np.where(counts == 0, -1, order[np.minimum(first[which], len(order) - 1)])


def label_text(index: Index, row: int) -> str:
    """One label, for display. A date has no time of midnight, and a missing label is empty."""
    row = range(len(index))[row]
    label = index[row : row + 1]
    if getattr(label, "nlevels", 1) > 1:
        return ", ".join(label_text(label.get_level_values(k), 0) for k in range(label.nlevels))
    # One number cannot tell whether it is a date.
    moments = moments_of(label) if whole_numbers_of(label) is None else None
    return (texts_of(label) if moments is None else moments.texts(is_brief=True))[0]


def _some(index: Index, keys: _Keys, is_meant: NDArray[np.bool_]) -> str:
    rows = np.flatnonzero(is_meant)
    rows = np.sort(rows[np.unique(keys[rows], return_index=True)[1]])
    shown = listed(label_text(index, row) for row in rows[:_MOST_SHOWN])
    return shown + (f" and {len(rows) - _MOST_SHOWN:,} more" if len(rows) > _MOST_SHOWN else "")


def _keys(wanted: Index, offered: Index, what: str) -> tuple[_Keys, _Keys]:
    """Labels are compared as numbers if all are, else as dates if all are, and else as text."""
    levels = [getattr(index, "nlevels", 1) for index in (wanted, offered)]
    if levels[0] != levels[1]:
        raise ValueError(
            f"the labels of {what} have {levels[1]} level(s), such as {_first(offered)}, but those "
            f"to match have {levels[0]}, such as {_first(wanted)}"
        )
    if levels[0] > 1:
        return _keys_of_levels(wanted, offered, what)
    numbers, other_numbers = whole_numbers_of(wanted), whole_numbers_of(offered)
    if numbers is not None and other_numbers is not None:
        return numbers, other_numbers
    dates = moments_of(wanted if numbers is None else numbers)
    other_dates = moments_of(offered if other_numbers is None else other_numbers)
    if dates is not None and other_dates is not None:
        if (dates.offsets is None) != (other_dates.offsets is None):
            raise ValueError(
                f"the dates of {what}, such as {_first(offered)}, have "
                f"{'no time zone' if other_dates.offsets is None else 'a time zone'}, unlike those "
                f"to match, such as {_first(wanted)}; give both a zone, or neither"
            )
        return _keys_of_dates(dates, other_dates)
    return _keys_of_texts(
        texts_of(wanted) if dates is None or numbers is not None else dates.texts(),
        texts_of(offered)
        if other_dates is None or other_numbers is not None
        else other_dates.texts(),
    )


def _first(index: Index) -> str:
    return repr(label_text(index, 0)) if len(index) else "none"


def _keys_of_dates(wanted: Moments, offered: Moments) -> tuple[_Keys, _Keys]:
    sides = wanted.instants, offered.instants
    units = {np.datetime_data(side.dtype)[0] for side in sides}
    # NumPy would take a month for its first day.
    if len(units) == 1 or units.isdisjoint(("Y", "M")):
        finest = np.result_type(*sides)
        if all(_fits(side, finest) for side in sides):
            return sides[0].astype(finest).view(np.int64), sides[1].astype(finest).view(np.int64)
    return _keys_of_texts(Moments(sides[0]).texts(), Moments(sides[1]).texts())


def _fits(dates: NDArray[np.datetime64], finer: np.dtype[np.datetime64]) -> bool:
    """Nanoseconds reach only from 1678 to 2262."""
    try:
        return np.array_equal(dates.astype(finer).astype(dates.dtype), dates, equal_nan=True)
    except OverflowError:
        return False


def _keys_of_texts(wanted: list[str], offered: list[str]) -> tuple[_Keys, _Keys]:
    codes = {"": int(ABSENT)}
    keys = np.fromiter(
        map(codes.setdefault, wanted + offered, range(len(wanted) + len(offered))), np.int64
    )
    return keys[: len(wanted)], keys[len(wanted) :]


def _keys_of_levels(wanted: Index, offered: Index, what: str) -> tuple[_Keys, _Keys]:
    joint = np.zeros(len(wanted) + len(offered), np.int64)
    for k in range(wanted.nlevels):
        keys = np.concatenate(_keys(wanted.get_level_values(k), offered.get_level_values(k), what))
        distinct, codes = np.unique(keys, return_inverse=True)
        joint = np.unique(joint * len(distinct) + codes, return_inverse=True)[1]
    return joint[: len(wanted)], joint[len(wanted) :]
