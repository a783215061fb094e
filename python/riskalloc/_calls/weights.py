"""The weights behind an allocation: of a table's rows, and of a model's draws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.messages import described
from .._base.types import (
    Floats,
    PerUnit,
    Seed,
    TableLike,
)
from .._inputs import checks
from .._inputs.frames import to_strips
from .._inputs.labels import check_order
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
    """The N weights behind a table's contributions: `weights @ losses * exposures` gives them.

    Those of a `Centered` measure add up to 0.
    """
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


def ibp_weights(model: Model, n: int | TableLike | Scenarios, *, seed: Seed = None) -> IbpWeights:
    """The draws of `model.sample(n, seed=seed)`, and their weights pi_j = -d log q_j / dx.

    q_j is the density of unit j given the other units and, for an Archimedean copula, the frailty.

    In place of `n`, a table holds your own draws, in the model's kind. No frailty comes with them,
    so q_j is then given the other units alone, and the weights are minus the joint score.
    """
    if not isinstance(model, Model):
        raise TypeError(f"ibp_weights needs a model, not a table; got {described(model)}")
    request = Request(model, seed=seed)
    if n is None or np.isscalar(n) or getattr(n, "ndim", None) == 0:
        return IbpWeights(*request.run(model._native.ibp_weights, checks.whole("n", n)))
    if seed is not None:
        raise ValueError("seed has no use when the draws are given")
    draws = _own_draws(n, model)
    return IbpWeights(draws, request.run(model._native.weights_at, [draws]))


def _own_draws(given: TableLike | Scenarios, model: Model) -> Floats:
    if isinstance(given, Scenarios):
        if given.kind != model.kind:
            raise ValueError(f"the table's kind is {given.kind!r}, but the model's {model.kind!r}")
        strips, names = [given.values], given._names
    else:
        strips, names = to_strips(checks.computed(given))
    check_order(names, model.names, "the model")
    return np.asarray(strips[0] if len(strips) == 1 else np.hstack(strips), dtype=np.float64)
