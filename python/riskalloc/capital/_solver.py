"""The call to the core's solver for exposures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core, methods
from .._base.messages import listed
from .._base.types import Floats
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS
from ._runs import Runs


class Solved(NamedTuple):
    exposures: Floats
    allocation: Allocation
    gap: float


def is_convex(runs: Runs) -> bool:
    """Whether the estimated risk is convex in the exposures, so that a local best is best."""
    return runs.measure._native.is_convex() and not isinstance(runs.method, methods.CornishFisher)


def solve(runs: Runs, goal: _core.Goal) -> Solved:
    """Raises the core's RisklessMix, which the caller words for its own goal."""
    if not is_convex(runs):
        how = "" if runs.method is None else f" by {runs.method!r}"
        raise ValueError(
            f"{runs.measure!r}{how} is not convex in the exposures, so no solver can vouch for an "
            "answer; take a convex measure, such as ES"
        )
    request, measure = runs.request(None), runs.measure._native
    if request.table is not None:
        exposures, fields, gap = request.run(_core.table_optimum, request.table, measure, goal)
    else:
        native = request.model._native
        exposures, fields, gap = request.run(_core.model_optimum, native, measure, goal)
    allocation = runs.quiet_allocation(request, fields, runs.measure)
    return Solved(exposures, allocation, gap)


def holdings(names: tuple[str, ...], exposures: Floats) -> str:
    """A mix for a message, from its largest exposures down."""
    order = _largest_first(exposures)
    return listed([f"{names[j]}: {exposures[j]:.6g}" for j in order if exposures[j]])


def shown_units(exposures: Floats) -> tuple[list[int], list[str]]:
    """Those that a printed table has room for, and a note if it leaves any out."""
    shown = sorted(_largest_first(exposures)[:MOST_ROWS])
    cut = f"The {MOST_ROWS} largest of {len(exposures):,} units are shown."
    return shown, [cut] if len(shown) < len(exposures) else []


def _largest_first(exposures: Floats) -> list[int]:
    return list(np.argsort(-np.abs(exposures), kind="stable").tolist())


def doubt_small_capital(runs: Runs, allocation: Allocation) -> None:
    if allocation.total < 2 * (allocation.total_stderr or 0):
        runs.doubts.append("The best mix's capital is within two standard errors of 0.")
