"""Rows that belong to one obligor, and so default together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from ..._base.types import Floats
from ..._inputs.evidence.columns import Mask, first
from ..tables.grid import Grid, Key, as_text, key_of, shown
from . import vocabulary
from .choices import Choices

SEVERAL = "(several)"


@dataclass
class Loans:
    """A value for each row. Shares are fractions, and `loadings` has a column for each factor."""

    ead: Floats
    pd: Floats
    lgd: Floats
    lgd_stdev: Floats
    loadings: Floats
    sectors: list[str] | None
    labels: dict[str, tuple[str, ...]]
    names: list[str] | None = None


def by_obligor(loans: Loans, grid: Grid, j: int, choices: Choices) -> Loans:
    """Names the obligors after column `j`, and adds up their rows if that was asked for."""
    key = key_of(as_text(grid.columns[j]))
    _check_spellings(grid, j, key)
    loans.names = key.labels.to_pylist()
    if len(loans.names) == len(grid):
        return loans
    leads = np.unique(key.codes, return_index=True)[1]
    if choices.repeats == "raise":
        row = first(leads[key.codes] != np.arange(len(grid)))
        raise ValueError(
            f"{grid.place(row, j)}: {shown(grid.columns[j], row)} is also on "
            f"{grid.line(int(leads[key.codes[row]]))}; give "
            f"{choices.options.hint('repeats', 'merge')} if these are loans of one obligor, or "
            f"name the column of ids with {choices.naming('id')}"
        )

    def differs(values: object) -> Mask:
        cells = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
        unequal = (cells != cells[leads[key.codes]]).reshape(len(grid), -1)
        return np.asarray(unequal.any(axis=1))

    is_netted = np.bincount(key.codes, loans.ead > 0) * np.bincount(key.codes, loans.ead < 0) > 0
    conflicts = {
        "PD": differs(loans.pd),
        "loading": differs(loans.loadings),
        "sector": differs(loans.sectors or loans.pd),
        "LGD, on a short position beside a long one,": is_netted[key.codes]
        & (differs(loans.lgd) | differs(loans.lgd_stdev)),
    }
    for what, rows in conflicts.items():
        if rows.any():
            row = first(rows)
            raise ValueError(
                f"{grid.place(row, j)}: {shown(grid.columns[j], row)} has another {what} than on "
                f"{grid.line(int(leads[key.codes[row]]))}, so the rows cannot be merged"
            )
    ead = np.bincount(key.codes, loans.ead).astype(np.float64)

    def weighted(values: Floats) -> Floats:
        varies = (np.bincount(key.codes, differs(values)) > 0) & (ead != 0)
        sums = np.bincount(key.codes, values * loans.ead)
        return np.where(varies, np.minimum(sums / np.where(varies, ead, 1), 1), values[leads])

    def common(cells: tuple[str, ...]) -> tuple[str, ...]:
        varies = (np.bincount(key.codes, differs(cells)) > 0).tolist()
        return tuple(SEVERAL if x else cells[k] for k, x in zip(leads, varies, strict=True))

    grid.remarks.notes.append(
        f"{len(grid):,} rows were merged into {len(ead):,} obligors, with LGDs weighted by EAD."
    )
    return Loans(
        ead,
        loans.pd[leads],
        weighted(loans.lgd),
        weighted(loans.lgd_stdev),
        loans.loadings[leads],
        loans.sectors and [loans.sectors[k] for k in leads],
        {name: common(cells) for name, cells in loans.labels.items()},
        loans.names,
    )


def _check_spellings(grid: Grid, j: int, key: Key) -> None:
    loose = key_of(pc.replace_substring_regex(pc.utf8_lower(key.labels), r"\s+", " "))
    if len(loose.labels) < len(key.labels):
        later = first(loose.codes != np.arange(len(key.labels)))
        pair = shown(key.labels, int(loose.codes[later])), shown(key.labels, later)
        grid.remarks.doubt(
            f"{pair[0]} and {pair[1]} in column {grid.names[j]!r} were taken as two obligors, "
            "which default separately; if they are one, spell them alike"
        )


def check_other_ids(grid: Grid, j: int | None, choices: Choices) -> None:
    """The column of ids may count loans, while another shows that they share obligors."""
    if j is not None and (vocabulary.names_obligors(grid.names[j]) or choices.repeats == "merge"):
        return
    for name, column in zip(grid.names, grid.columns, strict=True):
        filled = column.drop_null()
        if vocabulary.names_obligors(name) and len(pc.unique(filled)) < len(filled):
            merging = choices.options.joined(
                choices.naming("id", name), choices.options.hint("repeats", "merge")
            )
            grid.remarks.doubt(
                f"rows that share a {name!r} were taken as separate obligors, which understates "
                f"the risk if they default together; to add them up, give {merging}"
            )
            return
