"""The steps from a loan list to its portfolio."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.messages import listed
from ..._base.types import Floats
from ..._base.warnings import warn_of
from ..._inputs import checks, factors
from ..._inputs.evidence.columns import Mask, first
from ..._inputs.evidence.vocabulary import is_unnamed
from ...models import CreditPortfolio
from ..storage import blaming
from ..tables.decode.formats import read_cells
from ..tables.decode.numerals import numbers
from ..tables.grid import Grid, Remarks, as_text, is_numeric, is_text, key_of, shown
from ..tables.where import kept_rows
from . import rows, sectors, vocabulary
from .choices import AMOUNTS, ROLES, SHARES, Choices
from .headers import Columns, Headers
from .matrices import read_correlation
from .repeats import Loans, by_obligor, check_other_ids
from .scales import Share, has_percent_sign, settle_scales

BLANK = "(blank)"
_CODES = [1 - 10**digits for digits in range(2, 10)]


def load_portfolio(path: Path, choices: Choices) -> CreditPortfolio:
    given, of_matrix = _correlation(choices)
    labels = (given.labels or ()) if isinstance(given, sectors.Matrix) else ()
    with blaming(path), np.errstate(all="ignore"):
        grid = _cells(path, choices)
        columns = Headers(grid, choices, labels).columns()
        grid, values = _obligor_rows(grid, columns, choices)
        loans = _loans(grid, columns, values, choices, labels)
        (key,) = columns.get("id", [None])
        check_other_ids(grid, key, choices)
        if key is not None:
            loans = by_obligor(loans, grid, key, choices)
        grid.remarks.notes += of_matrix.notes
        portfolio = CreditPortfolio(
            loans.pd,
            loans.loadings,
            ead=loans.ead,
            lgd=loans.lgd,
            lgd_stdev=loans.lgd_stdev,
            sectors=loans.sectors,
            factor_correlation=_between(grid, columns, loans, given, choices),
            df=choices.df,
            names=loans.names,
        )
    doubts = warn_of(dict.fromkeys(grid.remarks.doubts + of_matrix.doubts))
    return portfolio._described(loans.labels, (*dict.fromkeys(grid.remarks.notes), *doubts))


def _correlation(choices: Choices) -> tuple[sectors.Matrix | float | None, Remarks]:
    given = choices.correlation
    if isinstance(given, Path):
        with blaming(given):
            return read_correlation(given, choices.of_correlation)
    if given is None or factors.is_number(given):
        return checks.optional_real("correlation", given), Remarks()
    return sectors.Matrix(*factors.labelled_correlation(given)), Remarks()


def _cells(path: Path, choices: Choices) -> Grid:
    # Ids, sectors and labels stay text, so that 007 does not become 7.
    labels = {x for role in ("id", "sector") for x in choices.columns.get(role, ())}

    def keeps_text(name: str) -> bool:
        return name in labels or vocabulary.role_of(name) not in AMOUNTS

    grid = read_cells(path, choices.options, keeps_text)
    if isinstance(grid, np.ndarray):
        raise ValueError("an array has no column names; give a table with a header")
    kept = [
        j
        for j, column in enumerate(grid.columns)
        if (is_text(column) or is_numeric(column))
        and (grid.names[j] or column.null_count < len(column))
    ]
    return kept_rows(grid.select(kept), choices.options)


def _obligor_rows(grid: Grid, columns: Columns, choices: Choices) -> tuple[Grid, dict[int, Floats]]:
    """The rows that are obligors, and the numbers of each column that holds any."""
    amounts = [j for role in AMOUNTS for j in columns.get(role, ())]
    values = dict(zip(amounts, numbers(grid, amounts, choices.options), strict=True))
    for find in (rows.total_rows, rows.incomplete_rows):
        dropped: Mask = find(grid, columns, values, choices.options)
        if dropped.all():
            raise ValueError("no row is left that holds an obligor")
        if dropped.any():
            kept = np.flatnonzero(~dropped)
            grid, values = grid.take(kept), {j: cells[kept] for j, cells in values.items()}
    return grid, values


def _loans(
    grid: Grid,
    columns: Columns,
    values: dict[int, Floats],
    choices: Choices,
    known: tuple[str, ...],
) -> Loans:
    if unused := [role for role in choices.scales if role not in columns]:
        raise ValueError(f"a scale was given for {unused[0]}, but no column holds it")
    named = _naming_obligors(grid, columns)
    shares = [
        Share(named, j, role, values[j], choices) for role in SHARES for j in columns.get(role, ())
    ]
    settle_scales(shares)
    labels = _labels(grid, [j for role in ("id", *AMOUNTS) for j in columns.get(role, ())])
    grid.remarks.notes += _account(grid, columns, shares, list(labels), choices)
    values = values | {share.j: _without_gaps(share) for share in shares}
    found = {role: np.full(len(grid), value) for role, value in choices.assume.items()}
    found |= {role: values[columns[role][0]] for role in AMOUNTS if role in columns}
    if "ead" in columns:
        _check_exposures(grid, columns["ead"][0], found["ead"], choices)
    if len(columns.get("loading", ())) > 1:
        loadings = np.column_stack([values[j] for j in columns["loading"]])
    else:
        loadings = found["loading"] if "loading" in found else np.sqrt(found["asset_correlation"])
    names = None
    for j in columns.get("sector", ()):
        names = sectors.sector_names(grid, j, known)
        labels[grid.names[j]] = tuple(names)
    lgd = found["lgd"] if "lgd" in found else 1 - found["recovery"]
    deviation = found.get("lgd_stdev", np.zeros(len(grid)))
    return Loans(found["ead"], found["pd"], lgd, deviation, loadings, names, labels)


def _naming_obligors(grid: Grid, columns: Columns) -> Grid:
    """The same cells, for messages that give the obligor beside the line."""
    if "id" not in columns:
        return grid
    ids = grid.columns[columns["id"][0]]
    return replace(grid, line=lambda row: f"obligor {shown(ids, row)} on {grid.line(row)}")


def _without_gaps(share: Share) -> Floats:
    """Only an LGD's deviation, or some of an obligor's loadings, can still be missing."""
    values, grid = share.fractions(), share.grid
    if (gaps := np.isnan(values)).any():
        grid.remarks.notes.append(
            f"Empty cells in {grid.names[share.j]!r} were read as 0: {gaps.sum():,}."
        )
    return np.where(gaps, 0, values)


def _labels(grid: Grid, used: list[int]) -> dict[str, tuple[str, ...]]:
    labels: dict[str, tuple[str, ...]] = {}
    for j, name in enumerate(grid.names):
        if j not in used and not is_unnamed(name):
            key = key_of(grid.columns[j])
            texts = np.array([x or BLANK for x in as_text(key.labels).to_pylist()], dtype=object)
            labels[f"{name} ({j + 1})" if name in labels else name] = tuple(texts[key.codes])
    return labels


def _account(
    grid: Grid, columns: Columns, shares: list[Share], labels: list[str], choices: Choices
) -> list[str]:
    """Says where each number came from."""
    scales = {x.role: f" in {x.scale}" for x in shares if x.scale != "fraction" and len(x.sizes)}
    sources = [
        f"{ROLES[role]} from {listed(grid.names[j] for j in own)}{scales.get(role, '')}"
        for role, own in columns.items()
    ]
    notes = [f"Columns: {'; '.join(sources)}."] if sources else []
    notes += [f"Every {ROLES[role]} was assumed to be {x:g}." for role, x in choices.assume.items()]
    if "asset_correlation" in (*columns, *choices.assume):
        notes.append("Each loading is the square root of the asset correlation.")
    return notes + ([f"Kept as labels: {listed(labels, 12)}."] if labels else [])


def _check_exposures(grid: Grid, j: int, ead: Floats, choices: Choices) -> None:
    name, remarks = grid.names[j], grid.remarks
    if (shorts := int((ead < 0).sum())) > len(ead) / 2:
        remarks.doubt("most EADs are negative, and were read as short positions, which gain")
    elif shorts:
        remarks.notes.append(f"Negative EADs were read as short positions: {shorts:,}.")
    if (coded := np.isin(ead, _CODES)).any() and not choices.options.has_no_other_codes:
        code, hint = f"{ead[first(coded)]:.0f}", choices.options.hint
        remarks.doubt(
            f"{grid.place(first(coded), j)}: {code} was read as a short position; give "
            f"{hint('missing_values', [code])} if it is a code, or {hint('missing_values', 'none')}"
        )
    if "ead" in choices.columns:
        return
    confirm = f"confirm that with {choices.naming('ead', name)}"
    if (signed := has_percent_sign(grid, j)).any():
        row = first(signed)
        remarks.doubt(
            f"{grid.place(row, j)}: the EAD {shown(grid.columns[j], row)} was read as an amount "
            f"of {ead[row]:g}; {confirm}"
        )
    for other, column in zip(grid.names, grid.columns, strict=True):
        if vocabulary.is_currency(other) and not vocabulary.states_currency(name):
            currencies = as_text(key_of(column).labels).drop_null().to_pylist()
            if len(currencies) > 1:
                remarks.doubt(
                    f"column {other!r} holds {listed(currencies)}, but the EADs were taken to be "
                    f"in one currency; convert them, or {confirm}"
                )


def _between(grid: Grid, columns: Columns, loans: Loans, given: Any, choices: Choices) -> Any:
    """The correlation of the factors, as the model takes it."""
    if loans.sectors is not None:
        return sectors.between_sectors(loans.sectors, given, choices, grid.remarks)
    if len(own := columns.get("loading", ())) > 1:
        return sectors.between_factors([grid.names[j] for j in own], given, choices, grid.remarks)
    if given is not None:
        raise ValueError(
            "a correlation between sectors was given, but no column is known to hold them; name "
            f"it with {choices.naming('sector')}. The columns are {listed(grid.names, 20)}"
        )
    grid.remarks.notes.append("There are no sectors, so all obligors share one factor.")
    return None
