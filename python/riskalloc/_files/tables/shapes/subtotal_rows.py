"""Rows that add up other rows, in a table that has a row for each unit."""

from __future__ import annotations

import re

import numpy as np

from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import Mask
from ...._inputs.evidence.sums import rounding_step
from ..grid import as_text
from ..options import settle_total
from ..roles import Roles

_COMPARED_SCENARIOS = 32
_WORD_OF_TOTAL = re.compile(r"(?i)\s*\b(sub-?|grand )?total\b:?\s*")


def subtotal_rows(roles: Roles, keys: list[int], cells: Floats) -> Mask:
    """`cells` is units by scenarios. A subtotal says so in a label, or leaves one empty."""
    grid, options = roles.grid, roles.options
    dropped = np.zeros(len(grid), dtype=np.bool_)
    if options.totals == "keep" or not keys:
        return dropped
    labels = {j: [x or "" for x in as_text(roles.key(j).labels).to_pylist()] for j in keys}
    finest = max(reversed(keys), key=lambda j: len(labels[j]))

    def rows_where(says: re.Pattern[str] | None) -> Mask:
        found = np.zeros(len(grid), dtype=np.bool_)
        for j in keys:
            flags = [bool(says.match(x)) if says else vocabulary.is_subtotal(x) for x in labels[j]]
            found |= np.array(flags)[roles.key(j).codes]
        return found

    is_blank = np.array([not label for label in labels[finest]])[roles.key(finest).codes]
    is_declared = rows_where(re.compile(vocabulary.TOTAL))
    flagged = rows_where(None) | is_blank
    if not flagged.any() or flagged.all():
        return dropped
    some = np.nan_to_num(cells[:, :: max(1, cells.shape[1] // _COMPARED_SCENARIOS)])
    step = rounding_step(some[:: max(1, len(some) // 64)].ravel())
    edges = np.concatenate([[-1], np.flatnonzero(flagged), [len(grid)]])
    codes = {j: {label: k for k, label in enumerate(labels[j])} for j in keys}
    for previous, row, following in zip(edges, edges[1:-1], edges[2:], strict=False):
        members = ~flagged
        for j in keys:
            group = _WORD_OF_TOTAL.sub("", labels[j][roles.key(j).codes[row]])
            if group and group in codes[j] and not re.match(vocabulary.EVERYTHING, group):
                members &= roles.key(j).codes == codes[j][group]
        choices = (
            members,
            slice(previous + 1, row),
            slice(row + 1, following),
            ~(is_declared | is_blank),
        )
        dropped[row] = any(
            _adds_up(some[row], some[x], step)
            for x in choices
            if not isinstance(x, np.ndarray) or not x[row]
        )
        if not dropped[row] and is_declared[row]:
            if options.totals == "auto":
                raise ValueError(
                    f"{grid.line(row)} is called a total, but it is not the sum of other rows; "
                    f"{settle_total(options)}"
                )
            dropped[row] = True
    if dropped.any():
        grid.remarks.notes.append(f"Rows of subtotals and totals were left out: {dropped.sum():,}.")
    return dropped


def _adds_up(total: Floats, terms: Floats, step: float) -> bool:
    slack = step * (len(terms) + 1) / 2 + 1e-5 * np.abs(terms).sum(axis=0)
    gaps = np.abs(total - terms.sum(axis=0))
    return bool(len(terms) and (gaps <= slack).all() and gaps.sum() <= 0.25 * np.abs(total).sum())
