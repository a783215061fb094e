"""The contribution of losses that a portfolio need not hold."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.types import (
    Floats,
    Numbers,
    TableLike,
)
from .._base.warnings import warn_of
from .._inputs import checks
from .._inputs.alignment import check_same_rows, row_probabilities, warn_if_misaligned
from .._inputs.arrays import Names, Strip
from .._inputs.cells import check_cells, doubts_of, read_table
from .._inputs.checks import RULES
from .._inputs.sparse import SparseCells
from ..measures import Measure, _checked_measure


def contribution(
    candidate: TableLike,
    portfolio: TableLike,
    measure: Measure,
    *,
    rule: str = "linear",
    probabilities: Numbers | None = None,
    threads: int | None = None,
) -> float | Floats:
    """The risk contribution of any losses to a portfolio's losses, whether it holds them or not.

    This is the slope of risk(portfolio + h * candidate) at h = 0. `candidate` has N values, for a
    float, or is N x k, for k results. `portfolio` has N values, or is a table whose rows add up to
    them.
    """
    candidates = _in_memory("candidate", candidate)[0]
    held, names, (rows, _) = _in_memory("portfolio", portfolio)
    warn_of(doubts_of(portfolio, held, names, "loss"))
    check_same_rows("candidate", candidate, portfolio)
    masses = None
    if probabilities is not None:
        masses = row_probabilities(probabilities, portfolio, rows)
        warn_if_misaligned([("candidate", candidate), ("probabilities", probabilities)])
    directional = checks.choice("rule", rule, RULES) == "directional"
    options = checks.plain_options(0, threads, directional=directional)
    try:
        found = _core.contribution(
            candidates, held, _checked_measure(measure)._native, masses, options
        )
    except _core.BadCell:
        for name, strips in (("candidate", candidates), ("portfolio", held)):
            try:
                check_cells(strips, None)
            except ValueError as error:
                raise ValueError(f"{name}: {str(error).partition(';')[0]}") from None
        raise
    is_vector = (
        len(found) == 1
        and not hasattr(candidate, "keys")
        and np.ndim(cast("ArrayLike", candidate)) == 1
    )
    return float(found[0]) if is_vector or getattr(candidate, "ndim", 0) == 1 else found


def _in_memory(name: str, values: Any) -> tuple[list[Strip] | SparseCells, Names, tuple[int, int]]:
    cells, names, shape = read_table(values)
    if not isinstance(cells, list | SparseCells):
        raise TypeError(f"{name} must be in memory; compute it, or allocate with a zero exposure")
    return cells, names, shape
