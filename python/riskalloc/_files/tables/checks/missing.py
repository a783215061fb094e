"""Cells that are missing, whether they are empty or hold a code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._inputs.cells import dropped_note
from ...._inputs.evidence.columns import Columns, Mask, first
from ...._inputs.evidence.missing_codes import missing_codes
from ...._inputs.sparse import without_rows
from ..options import Options
from ..table import Records, Table, check_probabilities

# A larger mapped array is checked by the first pass over it, so that it is read no more often.
_MOST_MAPPED_CELLS_CHECKED = 1 << 22


def _is_left_to_the_core(table: Table, options: Options) -> bool:
    is_mapped = isinstance(table.values, np.memmap)
    is_large = is_mapped and len(table) * len(table.names) > _MOST_MAPPED_CELLS_CHECKED
    return is_large and options.missing == "raise" and options.kind != "prices"


def check_for_codes(source: Table | Records, options: Options) -> None:
    if options.has_no_other_codes:
        return
    if isinstance(source, Records):
        table = Columns([""], [source.amounts])
        if not len(table):
            return
    else:
        table = source
    is_sampled = isinstance(source, Table) and _is_left_to_the_core(source, options)
    codes = missing_codes(table, table.sample_survey if is_sampled else table.survey)
    if not codes:
        return
    code = max(codes, key=lambda code: code.is_certain)
    place = (
        source.place(code.row)
        if isinstance(source, Records)
        else source.place(code.row, source.names[code.column])
    )
    alike = [x.text for x in codes if x.is_certain == code.is_certain]
    flags = options.joined(
        options.hint("missing_values", [*(options.missing_values or ()), *alike[:8]]),
        options.hint("missing", "drop"),
    )
    doubt = (
        f"{place}: {code.text} lies far outside the other values, like a code for a missing one; "
        f"give {flags} to leave such scenarios out, or add 'none' to "
        f"{options.hint('missing_values')} if it is an amount"
    )
    source.remarks.doubt(doubt, is_certain=code.is_certain)


def complete_rows(table: Table, options: Options) -> Table:
    """The rows without a missing cell. An infinite cell is always an error."""
    if _is_left_to_the_core(table, options):
        return table
    gaps: dict[str, Mask] = {}
    for j in np.flatnonzero(~table.survey.is_finite).tolist():
        name, column = table.names[j], table.values[j]
        if (infinite := np.isinf(column)).any():
            raise ValueError(f"{table.place(first(infinite), name)}: the value is infinite")
        gaps[name] = np.isnan(column)
        if gaps[name].all():
            raise ValueError(
                f"column {name!r} has no values; choose the units with {options.hint('columns')}"
            )
    if gaps and options.missing == "raise":
        name = min(gaps, key=lambda name: first(gaps[name]))
        raise _missing_cell(table, first(gaps[name]), name, options)
    if gaps:
        incomplete = np.any(list(gaps.values()), axis=0)
        if incomplete.all():
            raise ValueError("no rows are left: every row has a missing value")
        table.remarks.notes.append(dropped_note(int(incomplete.sum()), len(table)))
        table = table.take(np.flatnonzero(~incomplete))
    if table.probabilities is not None:
        check_probabilities(
            table.probabilities, lambda row: table.place(row, options.probabilities)
        )
    return table


def _missing_cell(table: Table, row: int, name: str, options: Options) -> ValueError:
    dropping = f"{options.hint('missing', 'drop')} leaves such scenarios out"
    if table.is_absent(row, name) and options.kind != "prices":
        return ValueError(
            f"{table.place(row, name)} is missing; if an absent row means zero, give "
            f"{options.hint('scenarios', 'N')}, the number simulated, of which the file lists "
            f"{len(table):,}; if it means unknown, {dropping}"
        )
    return ValueError(f"{table.place(row, name)} is missing or NaN; {dropping}")


def complete_scenarios(records: Records, options: Options) -> Records:
    """A scenario with a missing amount goes whole, and no longer counts among those simulated."""
    if np.isfinite(records.amounts).all():
        return records
    if (infinite := np.isinf(records.amounts)).any():
        raise ValueError(f"{records.place(first(infinite))}: the value is infinite")
    unknown = np.isnan(records.amounts)
    if options.missing == "raise":
        raise ValueError(
            f"{records.place(first(unknown))} is missing or NaN; "
            f"{options.hint('missing', 'drop')} leaves such scenarios out"
        )
    dropped = np.unique(records.rows[unknown])
    if len(dropped) == records.scenarios:
        raise ValueError("no rows are left: every row has a missing value")
    records.remarks.notes.append(dropped_note(len(dropped), records.scenarios))
    kept, rows = without_rows(records.rows, dropped)
    masses = records.probabilities
    return replace(
        records.take(np.flatnonzero(kept)),
        rows=rows,
        scenarios=records.scenarios - len(dropped),
        probabilities=None if masses is None else np.delete(masses, dropped),
        index=records.index.without(dropped),
    )
