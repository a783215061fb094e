"""The weights behind an allocation: of a table's rows, and of a model's draws."""

from __future__ import annotations

from typing import NamedTuple

from .._base.types import (
    Floats,
    PerUnit,
    Seed,
    TableLike,
)
from .._inputs import checks
from .._inputs.scenarios import Scenarios
from ..measures import Measure, _checked_measure
from ..methods import Method
from ..models import Model
from .request import Request


def scenario_weights(
    source: TableLike | Scenarios,
    measure: Measure,
    *,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    threads: int | None = None,
) -> Floats:
    """The N weights behind a table's contributions: `weights @ losses * exposures` gives them."""
    request = Request(source, exposures, method, threads=threads)
    if request.table is None:
        raise TypeError("scenario_weights needs a table; draw one with model.sample(n)")
    return request.run(request.table.weights, _checked_measure(measure)._native)


class IbpWeights(NamedTuple):
    """The result of `ibp_weights`. Both arrays are n x d.

    >>> import riskalloc as ra
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), [ra.marginals.Normal(0, 1)] * 2)
    >>> draws, weights = ra.ibp_weights(model, 100, seed=1)
    >>> print(abs(weights - draws).max() < 1e-6)
    True
    """

    draws: Floats
    weights: Floats


def ibp_weights(model: Model, n: int, *, seed: Seed = None) -> IbpWeights:
    """The draws of `model.sample(n, seed=seed)`, and their weights pi_j = -d log q_j / dx.

    q_j is the density of unit j given the other units and, for an Archimedean copula, the frailty.
    """
    request = Request(model, seed=seed)
    if request.model is None:
        raise TypeError("ibp_weights needs a model, not a table")
    return IbpWeights(*request.run(request.model._native.ibp_weights, checks.whole("n", n)))
