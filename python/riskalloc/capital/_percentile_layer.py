"""Assets shared out layer by layer."""

from __future__ import annotations

from .._base.types import PerUnit, Seed
from .._base.warnings import closing_notes
from .._calls.request import Source
from .._results.allocation import Allocation
from .._results.stored import NamedMeasure
from ..measures import Measure
from ..methods import Method
from ._insurer import Insurer, checked_amount

_NOT_EULER = (
    "These are percentile layers: each layer of the assets goes to the scenarios that reach it. "
    "This is not an Euler allocation, and marginal is only the amount per unit of exposure."
)


def percentile_layer(
    source: Source,
    *,
    assets: float | Measure,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Allocation:
    """Bodoff's split of the assets: unit i gets the integral of E[L_i / S | S > x] up to them.

    Every loss that uses the assets is charged, not only those at VaR or beyond. It is not an Euler
    allocation. The total S must never be negative.

    Parameters
    ----------
    assets
        An amount, or a measure of the total such as VaR(0.995).

    The other arguments are those of `allocate`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> losses = {"wind": [0, 99, 0, 99], "quake": [0, 0, 100, 100]}
    >>> perils = ra.Scenarios(losses, probabilities=[0.76, 0.19, 0.04, 0.01])
    >>> ra.capital.percentile_layer(perils, assets=ra.VaR(0.99)).contributions.round(4)
    array([80.5266, 19.4734])
    """
    if isinstance(assets, Measure):
        label = assets
    else:
        label = NamedMeasure(f"Assets({checked_amount(assets):.12g})")
    insurer = Insurer(source, label, exposures, method, n, rtol, seed, threads, stderr)
    insurer.hold(assets)
    (result,) = insurer.layers(["percentile_layer"])
    if shortage := insurer.shortage(result):
        insurer.notes.append(f"{shortage.capitalize()}.")
    notes = closing_notes([_NOT_EULER, *insurer.notes, *result.notes], insurer.doubts)
    return result._with(notes=notes)
