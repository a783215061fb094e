"""Columns that were taken for units but seem to be something else."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from . import counters, quotes, vocabulary
from .columns import Columns, Mask

# In a wider table, only the columns near its edges are looked at one by one.
_MOST_EXAMINED = 128
_EDGE = 16
_CONVINCING_ROWS = 10


class Seems(enum.Enum):
    LABELS = enum.auto()
    PROBABILITIES = enum.auto()
    OTHER = enum.auto()
    UNCLEAR = enum.auto()
    """It may as well be a unit, so no suggestion leaves it out."""


class Stray(NamedTuple):
    column: int
    seems: Seems
    cause: str
    """It follows the column's name in a sentence."""
    is_certain: bool


def examined(count: int) -> Sequence[int]:
    return (
        range(count) if count <= _MOST_EXAMINED else [*range(_EDGE), *range(count - _EDGE, count)]
    )


@np.errstate(all="ignore")
def find_strays(
    table: Columns,
    labels: Sequence[str],
    *,
    is_labelled: bool,
    prices: bool = False,
    events: bool = False,
    fewest_rows: int = _CONVINCING_ROWS,
) -> list[Stray]:
    """`labels` names the columns that are known to be no units. `events` says that a row is one.

    `is_labelled` says that a label tells the rows apart.
    A table of fewer than `fewest_rows` is not suspected of numbering them.
    """
    if len(table.names) < 2:
        return []
    events = events or any(map(vocabulary.is_event, labels))
    if not (prices or events or _may_hold_strays(table)):
        return []
    found: dict[int, Stray] = {}

    def add(strays: Iterator[Stray]) -> None:
        for stray in strays:
            found.setdefault(stray.column, stray)

    add(_labels(table, is_labelled, len(table) + 1 if prices else fewest_rows))
    labels = [*labels, *(table.names[j] for j in found if found[j].is_certain)]
    keys = [table.sample[j] for j in found if j == 0]
    events = events or any(map(vocabulary.is_event, labels))
    events = events or any(len(np.unique(key)) < len(key) for key in keys)
    add(_probabilities(table, events))
    if prices:
        add(
            Stray(
                j, Seems.OTHER, "looks like volumes, not prices", quotes.is_volume(table.names[j])
            )
            for j in quotes.volumes(table)
        )
    else:
        add(_descriptions(table, events, set(found)))
        if events or keys or any(map(vocabulary.is_year, labels)):
            add(_details_of_events(table, events, set(found)))
    return [] if len(found) == len(table.names) else sorted(found.values(), key=lambda x: x.column)


def _may_hold_strays(table: Columns) -> bool:
    """Most tables hold fractions in no order under names that say nothing, and end here."""
    survey = table.sample_survey
    if (survey.is_whole | survey.in_order | (survey.ends[1] <= 1) & (survey.ends[0] >= 0)).any():
        return True
    return _names_tell(tuple(table.names[j] for j in examined(len(table.names))))


@functools.lru_cache(maxsize=64)
def _names_tell(names: tuple[str, ...]) -> bool:
    telling = (vocabulary.is_probability, vocabulary.is_description, vocabulary.is_amount)
    return any(
        any(tells(name) for tells in telling) or vocabulary.without_perspective(name) is not None
        for name in names
    )


def _probabilities(table: Columns, events: bool) -> Iterator[Stray]:
    lowest, highest = table.sample_survey.ends
    is_share = (lowest >= 0) & (highest <= 1) & (highest > 0)
    stands_alone = is_share.sum() == 1 and highest.max() > 1
    for j in examined(len(table.names)):
        name = table.names[j]
        is_initial = name in ("p", "w", "P", "W")
        if vocabulary.is_probability(name):
            if not (table.values[j] < 0).any():
                yield Stray(j, Seems.PROBABILITIES, "looks like probabilities", True)
        elif (stands_alone or is_initial or events) and is_share[j]:
            is_telling = is_initial or (len(table) >= 5 and lowest[j] < highest[j])
            if is_telling and abs(float(np.abs(table.values[j]).sum()) - 1) < 1e-6:
                yield Stray(j, Seems.PROBABILITIES, "looks like probabilities", is_initial)
            elif events and lowest[j] == highest[j] < 1:
                yield Stray(j, Seems.OTHER, "looks like the weight of a scenario", False)


def _labels(table: Columns, is_labelled: bool, fewest_rows: int) -> Iterator[Stray]:
    sample, survey = table.sample, table.sample_survey
    is_whole, in_order = survey.is_whole, survey.in_order
    if not (may_be_label := is_whole | in_order).any():
        return
    # Rows that were sorted by their loss can put all columns in order.
    order_tells = not in_order.all()
    has_fractions = not is_whole.all()
    for j in examined(len(table.names)):
        if not may_be_label[j]:
            continue
        name, values = table.names[j], table.values[j]
        if _is_named_label(name, sample[j], is_whole[j], in_order[j]):
            yield Stray(j, Seems.LABELS, "looks like labels", vocabulary.is_label(name))
        elif not (in_order[j] or j == 0):
            continue
        elif counters.are_dates(values):
            yield Stray(j, Seems.LABELS, "looks like dates", False)
        elif not is_whole[j]:
            continue
        elif len(table) >= _CONVINCING_ROWS and counters.counts_rows(values[:-1]):
            if has_fractions or (j == 0 and in_order.sum() == 1 and not is_labelled):
                yield Stray(j, Seems.LABELS, "counts the rows", has_fractions)
        elif (
            len(table) >= fewest_rows
            and order_tells
            and _numbers_scenarios(table, j, in_order[j], is_whole, j == 0 and not is_labelled)
        ):
            yield Stray(j, Seems.LABELS, "looks like the numbers of scenarios", False)


def _is_named_label(name: str, sample: Floats, is_whole: bool, in_order: bool) -> bool:
    if vocabulary.is_calendar(name):
        return True
    if not is_whole or (sample < 0).any():
        return False
    if vocabulary.may_be_ticker(name):
        return in_order and len(sample) >= 5
    if vocabulary.is_part_of_date(name):
        return bool(np.nanmax(sample, initial=0) <= counters.LAST_DAY_OF_YEAR)
    return vocabulary.is_label(name) or vocabulary.is_key(name) or vocabulary.is_unnamed(name)


def _numbers_scenarios(
    table: Columns, j: int, in_order: bool, is_whole: Mask, is_first: bool
) -> bool:
    """`is_first` says that nothing before this column tells the scenarios apart."""
    values, sample = table.values[j], table.sample
    if not np.isfinite(sample[j]).all() or np.gcd.reduce(sample[j].astype(np.int64)) > 4:
        return False  # round amounts
    rest = np.nan_to_num(np.delete(sample, j, axis=0))
    is_sparse = (rest == 0).mean() >= 0.3
    if len(table) < _CONVINCING_ROWS:
        # In a short table, only a first column that is unlike the others will do.
        if not (is_first and 1 <= values.min() < values.max()):
            return False
        has_gaps = values.max() > 2 * len(values)
        has_fractions = (rest != np.rint(rest)).all(axis=1).any()
        if not (in_order and values[0] < values[-1]):
            return bool(has_fractions and has_gaps and rest.min() > 50 * values.max())
        return bool((has_fractions and (has_gaps or len(rest) > 1)) or (is_sparse and has_gaps))
    is_dwarfed = np.abs(rest).mean() > 5 * sample[j].mean()
    if is_whole.all():
        return bool(is_first and (is_sparse or is_dwarfed)) and counters.looks_like_counter(values)
    is_worth_a_pass = in_order or len(np.unique(sample[j])) == sample.shape[1]
    if is_worth_a_pass and counters.looks_like_counter(values):
        return True
    # Years in any order, beside losses.
    are_losses = is_first and is_dwarfed and rest.min() >= 0 and sample[j].max() >= 20
    return bool(are_losses) and counters.looks_like_counter(np.sort(sample[j]))


def _descriptions(table: Columns, events: bool, known: set[int]) -> Iterator[Stray]:
    """Exposure, a rate or a deviation beside the loss, or the same loss gross and net."""
    if len(table.names) > _MOST_EXAMINED:
        return
    names = {j: name for j, name in enumerate(table.names) if j not in known}
    amounts = [j for j, name in names.items() if vocabulary.is_amount(name)]
    describing = [j for j, name in names.items() if vocabulary.is_description(name)]
    is_plain = len(amounts) == 1 and len(amounts) + len(describing) == len(names)
    if events or is_plain:
        for j in describing:
            yield Stray(j, Seems.OTHER, "describes the amounts and is not one of them", events)
    bare = [j for j in amounts if vocabulary.is_bare_amount(names[j])]
    if (
        events
        and bare
        and (len(amounts) == 1 or vocabulary.without_perspective(names[bare[0]]) is None)
    ):
        seems = Seems.OTHER if len(amounts) == 1 else Seems.UNCLEAR
        for j in sorted(names.keys() - {bare[0]}):
            yield Stray(j, seems, f"stands beside {names[bare[0]]!r}", False)
    views: dict[str, list[int]] = {}
    for j, name in names.items():
        if (stem := vocabulary.without_perspective(name)) is not None:
            views.setdefault(stem, []).append(j)
    for *others, last in views.values():
        for j in others:
            yield Stray(
                j, Seems.UNCLEAR, f"and {names[last]!r} look like two views of one loss", False
            )


def _details_of_events(table: Columns, events: bool, known: set[int]) -> Iterator[Stray]:
    """Ids, days and exposure, told from the loss by their values alone."""
    sample, is_whole = table.sample, table.sample_survey.is_whole
    rest = [j for j in range(len(table.names)) if j not in known]
    fractional = [j for j in rest if not is_whole[j]]
    if not rest or not (events or fractional == rest[-1:]) or len(rest) > _EDGE:
        return
    largest = np.nan_to_num(sample).max(axis=1)
    for j in rest:
        if not is_whole[j] or not (sample[j] >= 0).all() or vocabulary.is_amount(table.names[j]):
            continue
        is_dense = (sample[j] > 0).all() or (events and largest[j] < 60)
        is_dwarfed = events and largest[j] <= counters.LAST_DAY_OF_YEAR < largest[rest].max() / 100
        if (is_dense and fractional and (events or _is_even(sample[j]))) or is_dwarfed:
            yield Stray(
                j, Seems.OTHER, "has whole numbers, like an id, a day or an exposure", False
            )
    if events and len(fractional) == 2 and len(table) >= 4:
        smaller, larger = sorted(fractional, key=lambda j: largest[j])
        name = table.names[larger]
        is_named = vocabulary.is_amount(name) or vocabulary.without_perspective(name) is not None
        if not is_named and ((sample[larger] >= sample[smaller]) & (sample[smaller] > 0)).all():
            cause = f"is never below {table.names[smaller]!r}, like the exposure behind it"
            yield Stray(larger, Seems.UNCLEAR, cause, False)


def _is_even(sample: Floats) -> bool:
    """Ids and days are spread evenly, and amounts seldom are."""
    if len(sample) < _CONVINCING_ROWS:
        return True
    return sample.max() > 12 and counters.looks_like_counter(np.sort(sample))
