"""Pairs of units in which the riskier is charged less."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.pickles import exported_by
from .._base.types import (
    PerUnit,
    Seed,
)
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.display import MOST_ROWS, TextTable, amount_format, heading
from ..measures import Centered, Measure
from ..methods import Method
from ._dominance import Laws
from ._result import ROUNDING, Result
from ._runs import Runs

if TYPE_CHECKING:
    import pandas


class Pair(NamedTuple):
    """`basis` says what was compared: whole positions ("position") or one "unit" of each."""

    riskier: str
    safer: str
    riskier_charge: float
    safer_charge: float
    basis: str


@exported_by("riskalloc.capital")
class Monotonicity(Result):
    """`pairs` holds the breaches, widest gap first; `allocation` is what was checked.

    In a breach, P(riskier > x) >= P(safer > x) for every x, yet `riskier` contributes less.

    >>> import riskalloc as ra
    >>> losses = {"a": [5, 0, 3], "b": [0, 4, 3]}
    >>> (pair,) = ra.capital.monotonicity(losses, ra.VaR(0.2)).pairs
    >>> pair.riskier, pair.riskier_charge, pair.safer, pair.safer_charge
    ('a', 0.0, 'b', 4.0)
    """

    pairs: tuple[Pair, ...]
    allocation: Allocation

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per pair."""
        import pandas

        return pandas.DataFrame(list(self.pairs), columns=list(Pair._fields))

    def _table(self) -> TextTable:
        shown, notes = self.pairs[:MOST_ROWS], list(self.notes)
        amount = amount_format(charge for pair in shown for charge in pair[2:4])
        if not shown:
            notes.insert(0, "No unit was found to be charged less than a safer one.")
        elif len(shown) < len(self.pairs):
            notes.insert(0, f"The {len(shown)} widest of {len(self.pairs):,} gaps are shown.")
        return TextTable(
            f"Riskier units that are charged less under {heading(self.allocation)}",
            ["riskier", "safer", "riskier's charge", "safer's charge", "basis"],
            [
                [*pair[:2], *(f"{charge:z{amount}}" for charge in pair[2:4]), pair.basis]
                for pair in shown
            ],
            notes=notes,
        )


def monotonicity(
    source: Source,
    measure: Measure,
    *,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Monotonicity:
    """Finds pairs in which the riskier unit has the smaller Euler contribution.

    A unit is riskier if it is at least as likely to exceed every loss, and more likely to exceed
    some. Positions are compared as held and, if their sizes differ, per unit of exposure too.
    Units with no exposure are left out. The arguments are those of `allocate`.
    """
    runs = Runs(source, measure, method, n, rtol, seed, threads)
    signed = runs.exposures(exposures)
    allocation = runs.allocate(signed)
    held = np.flatnonzero(signed)
    sizes = np.where(signed == 0, 1, np.abs(signed))
    laws = Laws(runs, np.where(signed < 0, -1.0, 1.0))
    slack = ROUNDING * (
        np.abs(allocation.contributions) + sizes * np.median(np.abs(laws.high), axis=1)
    )
    if allocation.stderr is not None:
        slack = slack + 2 * allocation.stderr
        runs.notes.append(
            "Charges count as different when they are two standard errors each apart."
        )
    if isinstance(measure, Centered):
        runs.notes.append(
            "A unit may be riskier by its mean alone, which a centered measure does not charge for."
        )
    bases = {"position": sizes}
    if len(set(sizes[held])) > 1:
        bases["unit"] = np.ones(len(sizes))
    pairs: list[Pair] = []
    for basis, compared in bases.items():
        charges, margins = allocation.contributions * (compared / sizes), slack * (compared / sizes)
        for i in held.tolist():
            dearer = held[(charges - margins)[held] > charges[i] + margins[i]]
            pairs += [
                Pair(runs.names[i], runs.names[j], float(charges[i]), float(charges[j]), basis)
                for j in laws.dominated(i, dearer, compared)
            ]
    pairs.sort(key=lambda pair: (pair.basis, pair.riskier_charge - pair.safer_charge))
    return Monotonicity._of(
        pairs=tuple(pairs), allocation=allocation, notes=runs.closing_notes(allocation)
    )
