"""The weights behind an allocation: of a table's rows, and of a model's draws."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._base.types import Floats, Seed
from .._inputs import checks
from ..measures import Measure, _checked_measure
from ..methods import Method
from .request import Request


def scenario_weights(
    source: Any,
    measure: Measure,
    *,
    exposures: Any = None,
    method: Method | None = None,
    threads: int | None = None,
) -> Floats:
    """The N weights behind a table's contributions: `weights @ losses * exposures` gives them."""
    request = Request(source, exposures, method, threads=threads)
    if request.table is None:
        raise TypeError("scenario_weights needs a table; draw one with model.sample(n)")
    return request.run(request.table.weights, _checked_measure(measure)._native)


class IbpWeights(NamedTuple):
    """Both are n x d."""

    draws: Floats
    weights: Floats


def ibp_weights(model: Any, n: int, *, seed: Seed = None) -> IbpWeights:
    """The draws of `model.sample(n, seed=seed)`, and their weights pi_j = -d log q_j / dx.

    q_j is the density of unit j given the other units and, for an Archimedean copula, the frailty.
    """
    request = Request(model, seed=seed)
    if request.model is None:
        raise TypeError("ibp_weights needs a model, not a table")
    return IbpWeights(*request.run(request.model._native.ibp_weights, checks.whole("n", n)))
