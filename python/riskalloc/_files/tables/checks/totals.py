"""Finds columns and rows that add up the others, so that nothing is counted twice."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from .._checks import Floats, RiskWarning
from . import vocabulary
from .grid import Mask, Rows, Table, first, is_empty, is_text, is_within, matches
from .options import Options

_SAMPLE = 256
# Six significant digits are the fewest that programs write by default.
_RELATIVE_ROUNDING = 1e-5
# A match that rounding alone explains must also be close, or small integers would always match.
_CLOSE = 0.02
_VERY_CLOSE = 0.002
_MOST_SUMMARY_ROWS = 12
_CONVINCING_ROWS = 5
_CONVINCING_CHANCE = 1e-4


def without_totals(table: Table, options: Options) -> Table:
    if options.totals == "keep":
        return table
    with np.errstate(all="ignore"):  # infinite cells are reported later
        return _without_last_row(
            _without_columns(_without_labelled_rows(table, options), options), options
        )


def _settle(options: Options) -> str:
    return (
        f"give {options.hint('totals', 'drop')} to leave it out or "
        f"{options.hint('totals', 'keep')} to count it"
    )


def _step(values: Floats, coarsest: int = 0) -> float:
    """The power of ten that these values were rounded to, or 0."""
    known = np.asarray(values[np.isfinite(values)], dtype=np.float64)
    for digits in range(-coarsest, 11):
        scaled = known * 10.0**digits
        if (np.abs(scaled - np.round(scaled)) <= 1e-13 * np.abs(scaled)).all():
            return float(10.0**-digits)
    return 0.0


def _spread(values: Floats) -> Floats:
    return values[:: max(1, len(values) // _SAMPLE)]


def _size(values: Floats) -> float:
    return float(np.abs(values).sum())


def _without_columns(table: Table, options: Options) -> Table:
    names = table.names
    kept = list(range(len(names)))
    called_total = [
        j for j in kept if re.search(vocabulary.MENTIONS_TOTAL, vocabulary.words(names[j]))
    ]
    plain = [j for j in kept if j not in called_total]
    sums = []
    for j in called_total:
        before = list(range(max((i for i in called_total if i < j), default=-1) + 1, j))
        after = list(range(j + 1, min((i for i in called_total if i > j), default=len(names))))
        others = [k for k in kept if k != j and k not in sums]
        if len(others) < 2:
            others = []  # "Motor total" and "Fire total" may well be equal
        if any(
            parts and _adds_up(table, j, parts, 0.25) for parts in (plain, others, before, after)
        ):
            sums.append(j)
    kept = [j for j in kept if j not in sums]
    if not sums and (found := _unnamed_sum(table, options)) is not None:
        sums.append(found)
    if options.columns is not None and options.totals == "auto":
        for j in sums:
            doubt = f"{names[j]!r} is the sum of other chosen columns, so they count twice."
            warnings.warn(doubt, RiskWarning, stacklevel=4)
            table.notes.append(doubt)
        return table
    for j in sums:
        table.notes.append(f"Column {names[j]!r} is the sum of other columns and was left out.")
    for j in called_total:
        if j not in sums and plain and re.match(vocabulary.TOTAL, names[j]):
            if options.totals == "auto":
                raise ValueError(
                    f"column {names[j]!r} is called a total, but it is not the sum of the other "
                    f"columns; {_settle(options)}"
                )
            table.notes.append(f"Column {names[j]!r} was left out as a total.")
            sums.append(j)
    return table.select([j for j in range(len(names)) if j not in sums])


def _adds_up(table: Table, total: int, parts: Sequence[int], closeness: float) -> bool:
    """Whether one column is the sum of some others, to within their rounding."""
    slack = sum(_step(_spread(table.values[j])) for j in (total, *parts)) / 2
    for view in (_spread, np.asarray):  # a sample rejects most candidates at no cost
        target = np.asarray(view(table.values[total]), dtype=np.float64)
        gap, scale = target.copy(), np.abs(target)
        for j in parts:
            part = np.nan_to_num(view(table.values[j]))  # a spreadsheet's sum skips blanks
            gap -= part
            scale += np.abs(part)
        known = np.isfinite(gap)
        excess = np.abs(gap) > 1.001 * slack + _RELATIVE_ROUNDING * scale
        if excess.any():
            complete = np.all([np.isfinite(view(table.values[j])[excess]) for j in parts], axis=0)
            if complete.any():
                return False
            known &= ~excess
    return _size(gap[known]) < closeness * _size(target[known])


def _unnamed_sum(table: Table, options: Options) -> int | None:
    if len(table.names) < 3:
        return None
    sample = np.array([_spread(column) for column in table.values], dtype=np.float64)
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    if not sample.any():  # rare losses, which the sample missed
        busy = np.flatnonzero(np.nan_to_num(table.values[0]) + np.nan_to_num(table.values[-1]))
        sample = np.nan_to_num([column[busy[:_SAMPLE]] for column in table.values])
    gaps = np.abs(2 * sample - sample.sum(axis=0)).sum(axis=1)
    near = np.flatnonzero(gaps < _CLOSE * np.abs(sample).sum(axis=1))
    for j in near[np.argsort(gaps[near])][:3].tolist():
        others = [k for k in range(len(table.names)) if k != j]
        target = table.values[j]
        gap = np.nansum(np.abs(target - sum(table.values[k] for k in others)))
        # A twin of one other column, with the rest zero or tiny, is a unit in its own right.
        if any(np.nansum(np.abs(target - table.values[k])) <= 2 * gap for k in others):
            continue
        telling = np.unique(target[np.isfinite(target) & (target != 0)])
        is_sum, is_telling = _adds_up(table, j, others, _CLOSE), len(telling) >= _CONVINCING_ROWS
        if not is_sum and not (is_telling and gap < _VERY_CLOSE * np.nansum(np.abs(target))):
            continue
        if (is_sum and is_telling) or options.totals == "drop":
            return int(j)
        if options.columns is None:
            doubt = "in so few rows that it may be chance" if is_sum else "nearly, but not exactly"
            raise ValueError(
                f"column {table.names[j]!r} equals the sum of the others {doubt}; "
                f"{_settle(options)}"
            )
    return None


def _without_labelled_rows(table: Table, options: Options) -> Table:
    """Leaves out rows with labels such as "Total" or "Average"."""
    dropped = np.zeros(len(table), dtype=np.bool_)
    for _, labels in table.labels:
        if not is_text(labels) or is_within(labels, " ", "@"):  # no letters
            continue
        flagged = matches(labels, f"{vocabulary.MENTIONS_TOTAL}|{vocabulary.STATISTIC}")
        if not flagged.any() or flagged.all():
            continue
        is_plain = matches(labels, vocabulary.TOTAL)
        is_statistic = matches(labels, vocabulary.STATISTIC)
        # Among dates or numbers, such a word cannot be the name of a scenario.
        among_figures = (matches(labels, rf"^\d+$|{vocabulary.DATE}") | flagged).all()
        at_foot = np.logical_and.accumulate(flagged[::-1])[::-1]
        at_foot[:-_MOST_SUMMARY_ROWS] = False
        start = 0
        for row in np.flatnonzero(flagged).tolist():
            section = np.arange(start, row)
            start = row + 1
            is_summary = among_figures and (is_plain[row] or is_statistic[row])
            if is_summary or _sums_rows(table, row, section, 0.25):
                dropped[row] = True
            elif is_plain[row] or at_foot[row] or row == 0:
                if _sums_rows(table, row, np.flatnonzero(~flagged), 0.25):
                    dropped[row] = True
                elif is_plain[row] or among_figures or (is_statistic[row] and at_foot[row]):
                    if options.totals == "auto":
                        raise ValueError(
                            f"{table.place(row, None)} is called {labels[row].as_py()!r}, but it "
                            f"is not the sum of the other rows; {_settle(options)}"
                        )
                    dropped[row] = True
    return _dropping(table, dropped)


def _dropping(table: Table, dropped: Mask) -> Table:
    if not dropped.any() or dropped.all():
        return table
    if dropped.sum() > 1:
        table.notes.append(f"{dropped.sum():,} rows of totals or statistics were left out.")
    else:
        where = "The last row" if dropped[-1] else f"The row on {table.place(first(dropped), None)}"
        table.notes.append(f"{where} is a total or summary of the others and was left out.")
    return table.take(np.flatnonzero(~dropped))


def _sums_rows(table: Table, row: int, parts: slice | Rows, closeness: float) -> bool:
    gaps = sizes = 0.0
    for column in table.values:
        if math.isnan(target := float(column[row])):
            continue
        cells = column[parts]
        gap = abs(target - float(np.nansum(cells, dtype=np.float64)))
        # Rounding errors add up like a random walk; this is six standard deviations.
        slack = _step(_spread(cells)) * min(len(cells) / 2, 2 * math.sqrt(len(cells)))
        slack += _step(np.array([target])) / 2 + _RELATIVE_ROUNDING * abs(target)
        if not gap <= slack + _RELATIVE_ROUNDING * math.sqrt(np.nansum(np.square(cells))):
            return False
        gaps, sizes = gaps + gap, sizes + abs(target)
    return gaps < closeness * sizes


def _without_last_row(table: Table, options: Options) -> Table:
    last = len(table) - 1
    if last < 2 or not _sums_rows(table, last, slice(last), _CLOSE):
        return table
    busy = np.zeros(last, dtype=np.bool_)
    chance = 1.0
    for column in table.values:
        cells = np.nan_to_num(column[:last])
        busy |= cells != 0
        if cells.any() and math.isfinite(column[last]):
            miss = max(_step(_spread(column), coarsest=9), 2 * abs(column[last] - cells.sum()))
            chance *= min(1.0, miss / math.sqrt(np.square(cells).sum()))
    if busy.sum() < 2:
        return table  # it merely repeats one other row
    is_labelled = [not is_empty(x[last:])[0] for _, x in table.labels if x.null_count <= 1]
    is_convincing = busy.sum() >= _CONVINCING_ROWS - 1 and chance < _CONVINCING_CHANCE
    if is_convincing or not all(is_labelled) or options.totals == "drop":
        return _dropping(table, np.arange(last + 1) == last)
    if is_labelled:
        return table
    raise ValueError(
        f"the last row, {table.place(last, None)}, equals the sum of the others, which in so "
        f"small a table may be chance; {_settle(options)}"
    )
