"""Finds columns and rows that add up the others, so that nothing is counted twice."""

from __future__ import annotations

import re

import numpy as np

from ...._base.messages import listed
from ...._inputs.evidence import sums, vocabulary
from ...._inputs.evidence.columns import Mask, first
from ...._inputs.evidence.sums import CLOSE_IF_NAMED, sums_rows
from ..grid import is_empty, is_text, is_within, matches
from ..options import Options, settle_total
from ..table import Table

_MOST_SUMMARY_ROWS = 12


def without_totals(table: Table, options: Options) -> Table:
    if options.totals == "keep":
        return table
    table = _without_columns(_without_labelled_rows(table, options), options)
    return _without_last_row(table, options)


def _without_columns(table: Table, options: Options) -> Table:
    names, remarks = table.names, table.remarks
    called = sums.called_totals(names)
    found = sums.named_sums(table, called)
    if not found and (whole := _unnamed_sum(table, options)) is not None:
        found.append(whole)
    if options.columns is not None and options.totals == "auto":
        for j in found:
            remarks.doubts.append(
                f"{names[j]!r} is the sum of other chosen columns, so they count twice."
            )
        return table
    for j in found:
        remarks.notes.append(f"Column {names[j]!r} is the sum of other columns and was left out.")
    for j in called:
        if j not in found and len(called) < len(names) and re.match(vocabulary.TOTAL, names[j]):
            if options.totals == "auto":
                raise ValueError(
                    f"column {names[j]!r} is called a total, but it is not the sum of the other "
                    f"columns; {settle_total(options)}"
                )
            remarks.notes.append(f"Column {names[j]!r} was left out as a total.")
            found.append(j)
    return _without_subtotals(_leaving_out(table, found), options)


def _leaving_out(table: Table, columns: list[int]) -> Table:
    return table.select(sorted(set(range(len(table.names))) - set(columns))) if columns else table


def _unnamed_sum(table: Table, options: Options) -> int | None:
    if (found := sums.whole_sum(table)) is None:
        return None
    if (found.is_exact and found.is_telling) or options.totals == "drop":
        return found.column
    if options.columns is not None:
        return None
    doubt = "in so few rows that it may be chance" if found.is_exact else "nearly, but not exactly"
    raise ValueError(
        f"column {table.names[found.column]!r} equals the sum of the others {doubt}; "
        f"{settle_total(options)}"
    )


def _without_subtotals(table: Table, options: Options) -> Table:
    """Without a name that says so, the sum of some others may be a position like any other."""
    if not (found := sums.subtotals(table)):
        return table
    named = listed(table.names[j] for j in found)
    if options.totals == "drop":
        table.remarks.notes.append(f"Left out as sums of other units: {named}.")
        return _without_columns(_leaving_out(table, found), options)
    table.remarks.doubts.append(
        f"{named} adds up other units, which then count twice; {settle_total(options)}."
    )
    return table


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
            is_blank = np.isnan(table.at(slice(row, row + 1))).all()
            is_summary = (among_figures or is_blank) and (is_plain[row] or is_statistic[row])
            if is_summary or sums_rows(table, row, section, CLOSE_IF_NAMED):
                dropped[row] = True
            elif is_plain[row] or at_foot[row] or row == 0:
                if sums_rows(table, row, np.flatnonzero(~flagged), CLOSE_IF_NAMED):
                    dropped[row] = True
                elif is_plain[row] or among_figures or (is_statistic[row] and at_foot[row]):
                    if options.totals == "auto":
                        raise ValueError(
                            f"{table.place(row, None)} is called {labels[row].as_py()!r}, but it "
                            f"is not the sum of the other rows; {settle_total(options)}"
                        )
                    dropped[row] = True
    return _dropping(table, dropped)


def _dropping(table: Table, dropped: Mask) -> Table:
    if not dropped.any() or dropped.all():
        return table
    if dropped.sum() > 1:
        table.remarks.notes.append(f"{dropped.sum():,} rows of totals or statistics were left out.")
    else:
        where = "The last row" if dropped[-1] else f"The row on {table.place(first(dropped), None)}"
        table.remarks.notes.append(f"{where} is a total or summary of the others and was left out.")
    return table.take(np.flatnonzero(~dropped))


def _without_last_row(table: Table, options: Options) -> Table:
    last = len(table) - 1
    if (is_convincing := sums.last_row_sums(table)) is None:
        return table
    is_labelled = [not is_empty(x[last:])[0] for _, x in table.labels if x.null_count <= 1]
    if is_convincing or not all(is_labelled) or options.totals == "drop":
        return _dropping(table, np.arange(last + 1) == last)
    if is_labelled:
        return table
    raise ValueError(
        f"the last row, {table.place(last, None)}, equals the sum of the others, which in so "
        f"small a table may be chance; {settle_total(options)}"
    )
