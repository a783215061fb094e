"""Columns and rows that add up others, to within their rounding."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.types import Floats
from . import vocabulary
from .columns import Columns, Rows, spread

# Six significant digits are the fewest that programs write by default.
_RELATIVE_ROUNDING = 1e-5
# A match that rounding alone explains must also be close, or small integers would always match.
CLOSE = 0.02
CLOSE_IF_NAMED = 0.25
_VERY_CLOSE = 0.002
_CONVINCING_ROWS = 5
_CONVINCING_CHANCE = 1e-4
_MOST_VERIFIED = 256
_BUSY_ROWS = 256
_MOST_SEARCHED = 40
_SPARE_ROWS = 3


class WholeSum(NamedTuple):
    """A column that equals the sum of all others, or nearly."""

    column: int
    is_exact: bool
    is_telling: bool
    """Whether it has enough different values to rule out chance."""


def rounding_step(values: Floats, coarsest: int = 0) -> float:
    """The power of ten that these values were rounded to, or 0."""
    known = np.asarray(values[np.isfinite(values)], dtype=np.float64)
    for digits in range(-coarsest, 11):
        scaled = known * 10.0**digits
        if (np.abs(scaled - np.round(scaled)) <= 1e-13 * np.abs(scaled)).all():
            return float(10.0**-digits)
    return 0.0


def _size(values: Floats) -> float:
    return float(np.abs(values).sum())


def called_totals(names: Sequence[str]) -> list[int]:
    if not vocabulary.may_mention_total(names):
        return []
    return [j for j, name in enumerate(names) if vocabulary.mentions_total(name)]


def named_sums(table: Columns, called: list[int]) -> list[int]:
    """Those of the `called` columns that add up all the rest, or their neighbours on one side."""
    if not called:
        return []
    everything = np.arange(len(table.names))
    is_plain = ~np.isin(everything, called)
    sample = np.nan_to_num(table.sample)
    plain_sum, kept_sum = sample[is_plain].sum(axis=0), sample.sum(axis=0)
    sums: list[int] = []
    edges = [-1, *called, len(everything)]
    for previous, j, following in zip(edges, called, edges[2:], strict=False):
        before, after = slice(previous + 1, j), slice(j + 1, following)
        guesses = (plain_sum, kept_sum - sample[j], sample[before].sum(0), sample[after].sum(0))
        is_far = all(_size(guess - sample[j]) > _size(sample[j]) / 2 > 0 for guess in guesses)
        if is_far and np.isfinite(table.sample[j]).all():
            continue
        others = np.setdiff1d(everything, [j, *sums])
        if len(others) < 2:
            others = others[:0]  # "Motor total" and "Fire total" may well be equal
        choices = (everything[is_plain], others, everything[before], everything[after])
        if any(len(x) and adds_up(table, j, x.tolist(), CLOSE_IF_NAMED) for x in choices):
            sums.append(j)
            kept_sum = kept_sum - sample[j]
    return sums


def adds_up(table: Columns, total: int, terms: Sequence[int], closeness: float) -> bool:
    """Whether one column is the sum of some others, to within their rounding."""
    slack = sum(rounding_step(spread(table.values[j])) for j in (total, *terms)) / 2
    for view in (spread, np.asarray):  # a sample rejects most candidates at no cost
        target = np.asarray(view(table.values[total]), dtype=np.float64)
        gap, scale = target.copy(), np.abs(target)
        for j in terms:
            term = np.nan_to_num(view(table.values[j]))  # a spreadsheet's sum skips blanks
            gap -= term
            scale += np.abs(term)
        known = np.isfinite(gap)
        excess = np.abs(gap) > 1.001 * slack + _RELATIVE_ROUNDING * scale
        if excess.any():
            complete = np.all([np.isfinite(view(table.values[j])[excess]) for j in terms], axis=0)
            if complete.any():
                return False
            known &= ~excess
    return _size(gap[known]) < closeness * _size(target[known])


def _complete_sample(table: Columns) -> Floats:
    sample = table.sample
    if not table.sample_survey.is_finite.all():
        sample = sample[:, np.isfinite(sample).all(axis=0)]
    if not sample[:, :1].any() and not sample.any():  # rare losses, which the sample missed
        ends = np.nan_to_num(table.values[0]) + np.nan_to_num(table.values[-1])
        sample = np.nan_to_num(table.at(np.flatnonzero(ends)[:_BUSY_ROWS]))
    return sample


def _is_telling(target: Floats) -> bool:
    for view in (spread(target), target):
        if len(np.unique(view[np.isfinite(view) & (view != 0)])) >= _CONVINCING_ROWS:
            return True
    return False


def _gap_unless_twin(table: Columns, total: int, terms: Sequence[int]) -> float | None:
    """A twin of one other column, with the rest zero or tiny, is a unit in its own right."""
    target = table.values[total]
    gap = float(np.nansum(np.abs(target - sum(table.values[k] for k in terms))))
    is_twin = any(np.nansum(np.abs(target - table.values[k])) <= 2 * gap for k in terms)
    return None if is_twin else gap


def whole_sum(table: Columns) -> WholeSum | None:
    if len(table.names) < 3:
        return None
    sample = _complete_sample(table)
    gaps = _core.gaps_to_the_rest(sample)
    if gaps.min() >= CLOSE:
        return None
    near = np.flatnonzero(gaps < CLOSE)
    for j in near[np.argsort(gaps[near])][:3].tolist():
        others = [k for k in range(len(table.names)) if k != j]
        if (gap := _gap_unless_twin(table, j, others)) is None:
            continue
        is_exact, is_telling = adds_up(table, j, others, CLOSE), _is_telling(table.values[j])
        if is_exact or (is_telling and gap < _VERY_CLOSE * np.nansum(np.abs(table.values[j]))):
            return WholeSum(j, is_exact, is_telling)
    return None


def subtotals(table: Columns, *, is_quick: bool = False) -> list[int]:
    """The columns that add up two or more others, whatever they are called.

    A quick search gives up on a table that is so wide that it would rival a pass over the cells.
    """
    units = len(table.names)
    if units < 4 or len(table) < _CONVINCING_ROWS:
        return []
    if is_quick and units > _MOST_SEARCHED and units**2 > len(table) / _MOST_SEARCHED:
        return []
    sample = _complete_sample(table)
    if sample.shape[1] < units + _SPARE_ROWS:  # too few rows for a search among all columns
        return sorted(
            {j for j, terms in _runs_of_neighbours(sample) if _is_subtotal(table, j, terms)}
        )
    kept = np.arange(units)
    # One subtotal can hide behind another, so the search goes on without those it found.
    while found := {
        int(kept[j])
        for j, terms in _linear_relations(sample[kept])
        if _is_subtotal(table, int(kept[j]), kept[terms].tolist())
    }:
        kept = np.setdiff1d(kept, list(found))
    return [] if len(kept) == units else np.setdiff1d(np.arange(units), kept).tolist()


def _is_subtotal(table: Columns, total: int, terms: Sequence[int]) -> bool:
    if not (_is_telling(table.values[total]) and adds_up(table, total, terms, _VERY_CLOSE)):
        return False
    return _gap_unless_twin(table, total, terms) is not None


def _linear_relations(sample: Floats) -> Iterator[tuple[int, Rows]]:
    """Columns that seem to be sums, with their terms."""
    cells = sample[:, : 2 * len(sample) + 4 * _SPARE_ROWS].T
    if not any(are_dependent := _core.dependent_rows(cells.T, _VERY_CLOSE)):
        return
    is_new = np.logical_not(are_dependent)
    if not len(dependent := np.flatnonzero(~is_new & cells.any(axis=0))):
        return
    shares = np.zeros((len(sample), len(dependent)))
    shares[is_new] = np.linalg.lstsq(cells[:, is_new], cells[:, dependent])[0]
    shares[dependent, np.arange(len(dependent))] = -1
    for relation in np.rint(shares.T):
        sides = np.flatnonzero(relation == 1), np.flatnonzero(relation == -1)
        for total, terms in (sides, sides[::-1]):
            if len(total) == 1 and len(terms) > 1:
                yield int(total[0]), terms


def _runs_of_neighbours(sample: Floats) -> Iterator[tuple[int, range]]:
    """Columns that seem to add up a run of neighbouring columns."""
    # One mixture of the rows turns each column into a number, and a run into a difference.
    mixed = np.einsum("ij,j", sample, np.sqrt(np.arange(1.0, sample.shape[1] + 1)))
    running = np.concatenate([[0], np.cumsum(mixed)])
    order = np.argsort(running)
    if len(mixed) <= _MOST_SEARCHED:
        columns, near_ends = np.divmod(np.arange(len(mixed) ** 2), len(mixed))
        wanted = running[near_ends] + mixed[columns]
    else:  # only the runs that touch the column
        columns = np.tile(np.arange(len(mixed)), 2)
        near_ends = np.concatenate([columns[: len(mixed)], columns[: len(mixed)] + 1])
        wanted = running[near_ends] + np.concatenate([-mixed, mixed])
    rising = running[order]
    far_ends = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, wanted)]
    starts, stops = np.minimum(near_ends, far_ends), np.maximum(near_ends, far_ends)
    likely = (stops - starts > 1) & ((stops <= columns) | (starts > columns))
    likely &= np.abs(running[far_ends] - wanted) < _VERY_CLOSE * np.abs(mixed[columns])
    if not likely.any():
        return
    columns, starts, stops = columns[likely], starts[likely], stops[likely]
    cumulative = np.concatenate([np.zeros((1, sample.shape[1])), np.cumsum(sample, axis=0)])
    gaps = np.abs(cumulative[stops] - cumulative[starts] - sample[columns]).sum(axis=1)
    # With few different values in the sample, each check of a whole column would be a long shot.
    is_close = gaps < _VERY_CLOSE * np.abs(sample[columns]).sum(axis=1)
    is_close &= np.count_nonzero(sample[columns], axis=1) >= _CONVINCING_ROWS
    runs = zip(*(x[is_close].tolist() for x in (columns, starts, stops)), strict=True)
    for j, start, stop in itertools.islice(runs, _MOST_VERIFIED):
        yield j, range(start, stop)


def sums_rows(table: Columns, row: int, terms: slice | Rows, closeness: float) -> bool:
    gaps = sizes = 0.0
    for column in table.values:
        if math.isnan(target := float(column[row])):
            continue
        cells = column[terms]
        gap = abs(target - float(np.nansum(cells, dtype=np.float64)))
        # Rounding errors add up like a random walk; this is six standard deviations.
        slack = rounding_step(spread(cells)) * min(len(cells) / 2, 2 * math.sqrt(len(cells)))
        slack += rounding_step(np.array([target])) / 2 + _RELATIVE_ROUNDING * abs(target)
        if not gap <= slack + _RELATIVE_ROUNDING * math.sqrt(np.nansum(np.square(cells))):
            return False
        gaps, sizes = gaps + gap, sizes + abs(target)
    return gaps < closeness * sizes


def last_row_sums(table: Columns) -> bool | None:
    """None if the last row is no sum of the others, and False if it may be one by chance."""
    last = len(table) - 1
    if last < 2 or not sums_rows(table, last, slice(last), CLOSE):
        return None
    busy = np.zeros(last, dtype=np.bool_)
    chance = 1.0
    for column in table.values:
        cells = np.nan_to_num(column[:last])
        busy |= cells != 0
        if cells.any() and math.isfinite(column[last]):
            step = rounding_step(spread(column), coarsest=9)
            miss = max(step, 2 * abs(column[last] - cells.sum()))
            chance *= min(1.0, miss / math.sqrt(np.square(cells).sum()))
    if busy.sum() < 2:
        return None  # it merely repeats one other row
    return bool(busy.sum() >= _CONVINCING_ROWS - 1 and chance < _CONVINCING_CHANCE)
