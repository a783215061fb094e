"""Which rows of a loan list are obligors: not its totals, and not those with a gap."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ..._base.types import Floats
from ..._inputs.evidence import vocabulary
from ..._inputs.evidence.columns import Mask, first
from ..tables.grid import Grid, Remarks, as_text, is_empty, is_text, key_of, matches, shown, to_mask
from ..tables.options import Options, settle_total
from ..tables.roles import Roles
from ..tables.shapes.subtotal_rows import subtotal_rows
from .headers import Columns

_SUMMARY = (
    rf"{vocabulary.EVERYTHING}|{vocabulary.STATISTIC}|^(weighted|wtd\.?) (average|avg\.?)$|"
    r"^portfolio$|^(gesamt|teil|zwischen)(summe|ergebnis)$| ergebnis$"
)
_WORDED_TOTAL = re.compile(rf"{vocabulary.TOTAL}|\bsub-?total\b|\btotal:?$")
_FEWEST_FOR_A_SUM = 5


def missing_cells(grid: Grid, columns: Columns, values: dict[int, Floats]) -> dict[int, Mask]:
    """For each column that an obligor needs, the rows that lack it."""
    gaps = {}
    for role, own in columns.items():
        if role != "lgd_stdev":
            empty = [np.isnan(values[j]) if j in values else is_empty(grid.columns[j]) for j in own]
            gaps[own[0]] = np.logical_and.reduce(empty)
    return gaps


def total_rows(grid: Grid, columns: Columns, values: dict[int, Floats], options: Options) -> Mask:
    """A total is known by its label and its EAD, as a firm too may be called Total."""
    dropped = np.zeros(len(grid), dtype=np.bool_)
    if options.totals == "keep":
        return dropped
    (key,) = columns.get("id", [None])
    says = {j: _says_total(grid, j, j == key) for j in range(len(grid.names)) if j not in values}
    if key is not None and key in says and "sector" in columns:
        says[key] |= _named_after_sector(grid, key, columns["sector"][0])
    is_called = np.logical_or.reduce([dropped, *says.values()])
    has_gap = np.logical_or.reduce([dropped, *missing_cells(grid, columns, values).values()])
    ead = values[columns["ead"][0]] if "ead" in columns else np.full(len(grid), np.nan)
    is_nameless = dropped if key is None else is_empty(grid.columns[key])
    # After `where`, a total no longer adds up the rows that are left.
    is_lenient = options.totals == "drop" or bool(options.conditions)
    if (is_called | is_nameless).any() and "ead" in columns:
        keys = [j for j in says if says[j].any() or j == key or j in columns.get("sector", ())]
        dropped = _adding_up(
            grid,
            keys,
            ead,
            is_called & np.isnan(ead),
            replace(options, totals="drop") if is_lenient else options,
        )
        dropped &= is_called | is_nameless
    if is_lenient:
        dropped |= is_called & has_gap
    for row in np.flatnonzero(is_called & ~dropped)[:1].tolist():
        j = next(j for j in says if says[j][row])
        cell = f"{grid.place(row, j)}: {shown(grid.columns[j], row)}"
        if has_gap[row]:
            raise ValueError(f"{cell} seems to sum up other rows; {settle_total(options)}")
        grid.remarks.doubt(
            f"{cell} was counted as an obligor, as its EAD is not the sum of other rows; confirm "
            f"that with {options.hint('totals', 'keep')}, or leave it out with "
            f"{options.hint('where', [f'{grid.names[j]}!={_text(grid, j, row)}'])}"
        )
    for row in np.flatnonzero(dropped & ~has_gap).tolist():
        if key is not None and not re.search(_WORDED_TOTAL, _text(grid, key, row)):
            grid.remarks.doubt(
                f"{grid.place(row, key)}: {shown(grid.columns[key], row)} was left out, as its EAD "
                f"is the sum of other rows; {options.hint('totals', 'keep')} counts it"
            )
            break
    dropped |= _unlabelled_total(grid, np.where(dropped, np.nan, ead), options)
    if dropped.any():
        grid.remarks.notes.append(f"Rows of subtotals and totals were left out: {dropped.sum():,}.")
    return dropped


def _text(grid: Grid, j: int, row: int) -> str:
    return as_text(grid.columns[j][row : row + 1])[0].as_py() or ""


def _says_total(grid: Grid, j: int, is_id: bool) -> Mask:
    if not is_text(column := grid.columns[j]):
        return np.zeros(len(grid), dtype=np.bool_)
    found = matches(column, vocabulary.MENTIONS_TOTAL)
    if found.any():
        key = key_of(column.take(rows := np.flatnonzero(found)))
        found[rows] = np.array(list(map(vocabulary.is_subtotal, key.labels.to_pylist())))[key.codes]
    return found | matches(column, _SUMMARY) if is_id else found


def _named_after_sector(grid: Grid, key: int, sector: int) -> Mask:
    """As a pivot table's subtotals are. If most rows are, the list is one of pools."""
    found = to_mask(pc.equal(as_text(grid.columns[key]), as_text(grid.columns[sector])))
    return found if 2 * found.sum() < len(grid) else np.zeros_like(found)


def _adding_up(grid: Grid, keys: list[int], ead: Floats, is_void: Mask, options: Options) -> Mask:
    """Rows that are called a total and have no EAD need no check."""
    rows = np.flatnonzero(~is_void)
    part = replace(grid.take(rows), remarks=Remarks())
    dropped = is_void.copy()
    if len(rows):
        dropped[rows] = subtotal_rows(Roles(part, options), keys, ead[rows, np.newaxis])
    return dropped


def _unlabelled_total(grid: Grid, ead: Floats, options: Options) -> Mask:
    """A first or last row that adds up all others, under a name such as Portfolio."""
    found = np.zeros(len(grid), dtype=np.bool_)
    rows = np.flatnonzero(np.isfinite(ead))
    if len(rows) < _FEWEST_FOR_A_SUM or not (half := ead[rows].sum() / 2):
        return found
    for row in (int(rows[-1]), int(rows[0])):
        if abs(ead[row] - half) <= 1e-5 * abs(half):
            if options.totals == "auto":
                raise ValueError(
                    f"the EAD on {grid.line(row)} is the sum of all others; {settle_total(options)}"
                )
            found[row] = True
            break
    return found


def incomplete_rows(
    grid: Grid, columns: Columns, values: dict[int, Floats], options: Options
) -> Mask:
    gaps = missing_cells(grid, columns, values)
    found: Mask = np.logical_or.reduce([np.zeros(len(grid), dtype=np.bool_), *gaps.values()])
    if not found.any():
        return found
    row = first(found)
    if options.missing == "raise":
        raise ValueError(
            f"{grid.place(row, next(j for j in gaps if gaps[j][row]))} is empty or missing; fill "
            f"it, or give {options.hint('missing', 'drop')} to leave out such rows, which are "
            f"{found.sum():,} of {len(grid):,}"
        )
    lost = np.nansum(values[columns["ead"][0]][found]) if "ead" in columns else None
    exposure = "" if lost is None else f", with an EAD of {lost:,.12g}"
    grid.remarks.notes.append(f"Rows with a missing cell were left out: {found.sum():,}{exposure}.")
    return found
