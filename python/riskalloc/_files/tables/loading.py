"""The steps from a file to its scenarios."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .._scenarios import Scenarios
from . import vocabulary
from .dates import in_date_order
from .formats import read_cells
from .grid import Mask, Table, first
from .long_form import long_layout, pivoted
from .options import Options
from .roles import wide_table
from .storage import blaming
from .totals import without_totals

# A larger mapped array is checked by the first pass over it, so that it is read no more often.
_MOST_MAPPED_CELLS_CHECKED = 1 << 22


def load_scenarios(path: Path, options: Options) -> Scenarios:
    with blaming(path):
        table = without_totals(_table(path, options), options)
        if options.kind == "prices":
            table = in_date_order(table, options)
        table = _complete(table, options)
        columns = dict(zip(table.names, table.values, strict=True))
        if options.kind == "prices":
            _check_prices(table)
            scenarios = Scenarios.from_prices(columns)
            table.notes.append(
                f"{len(table):,} rows of prices gave {len(scenarios):,} simple returns."
            )
        else:
            scenarios = Scenarios(
                columns if table.matrix is None else table.matrix,
                kind=options.kind,
                probabilities=table.probabilities,
            )
        return scenarios._noting(*table.notes)


def _table(path: Path, options: Options) -> Table:
    keys = options.layout[:2] if isinstance(options.layout, tuple) else ()

    def keeps_text(name: str) -> bool:
        is_key = vocabulary.folded(name) in map(vocabulary.folded, keys)
        return is_key or vocabulary.is_label(name) or vocabulary.is_unit(name)

    cells = read_cells(path, options, keeps_text)
    if isinstance(cells, Table):
        if keys:
            raise ValueError("an npy array without field names cannot be a long table")
        table = cells
    elif (layout := long_layout(cells, options)) is None:
        return wide_table(cells, options)
    else:
        table = pivoted(cells, layout, options)
        if [*map(vocabulary.folded, options.columns or ())] == [
            vocabulary.folded(cells.names[layout.value])
        ]:
            return table
    if options.columns is None:
        return table
    return table.select(vocabulary.positions(options.columns, table.names, "unit"))


def _complete(table: Table, options: Options) -> Table:
    """The rows without a missing cell. An infinite cell is always an error."""
    is_large = table.matrix is not None and table.matrix.size > _MOST_MAPPED_CELLS_CHECKED
    if is_large and options.missing == "raise" and options.kind != "prices":
        return table
    gaps: dict[str, Mask] = {}
    for name, column in zip(table.names, table.values, strict=True):
        if not np.isfinite(column).all():
            if (infinite := np.isinf(column)).any():
                raise ValueError(f"{table.place(first(infinite), name)}: the value is infinite")
            gaps[name] = np.isnan(column)
            if gaps[name].all():
                raise ValueError(
                    f"column {name!r} has no values; "
                    f"choose the units with {options.hint('columns')}"
                )
    if gaps and options.missing == "raise":
        name = min(gaps, key=lambda name: first(gaps[name]))
        raise ValueError(
            f"{table.place(first(gaps[name]), name)} is missing or NaN; "
            f"{options.hint('missing', 'drop')} leaves such scenarios out"
        )
    if gaps:
        incomplete = np.any(list(gaps.values()), axis=0)
        if incomplete.all():
            raise ValueError("no rows are left: every row has a missing value")
        table.notes.append(
            f"{incomplete.sum():,} of {len(table):,} rows had a missing value and were dropped."
        )
        table = table.take(np.flatnonzero(~incomplete))
    masses = table.probabilities
    if masses is not None and (bad := ~np.isfinite(masses) | (masses < 0)).any():
        raise ValueError(
            f"{table.place(first(bad), options.probabilities)}: a probability must be a number "
            f"of at least 0, got {masses[first(bad)]}"
        )
    return table


def _check_prices(table: Table) -> None:
    for name, column in zip(table.names, table.values, strict=True):
        if (bad := column <= 0).any():
            row = first(bad)
            raise ValueError(
                f"{table.place(row, name)}: a price must be positive, got {column[row]}"
            )
