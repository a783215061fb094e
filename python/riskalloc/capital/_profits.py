"""Expected profit per unit of exposure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import models
from .._base.messages import listed
from .._base.types import Floats
from .._inputs.scenarios import Scenarios
from ..marginals import _mean_or_nan
from ..measures import WeightedVaR
from ..methods import Empirical
from ._runs import Runs, loss_sign, per_unit


def unit_profits(runs: Runs, given: Any, needed: Any = True) -> Floats:
    """The user's figures, else minus the mean loss. A unit that is not `needed` gets 0."""
    if given is not None:
        return per_unit("expected_profits", given, runs.names)
    means = _exact_means(runs.source)
    losses = _sampled_losses(runs) if means is None else loss_sign(runs.source) * means
    profits: Floats = np.where(needed, 0.0 - losses, 0.0)
    if not np.isfinite(profits).all():
        without = [runs.names[j] for j in np.flatnonzero(~np.isfinite(profits))]
        raise ValueError(
            f"there is no finite mean for {listed(without)}, and so no expected profit; "
            "give expected_profits"
        )
    return profits


def _exact_means(source: Scenarios | models.Model) -> Floats | None:
    match source:
        case models.CopulaModel():
            return np.array([_mean_or_nan(law) for law in source.marginals])
        case models.CreditPortfolio():
            return source.expected_loss
        case models.MultivariateNormal():
            return source.mean
        case models.MultivariateT():
            return source.location * (1 if source.df > 1 else math.nan)
        case models.Elliptical():
            return source.location * (1 if math.isfinite(_mean_or_nan(source.radius)) else math.nan)
        case models.NormalMixture():
            return np.asarray(source.weights @ source.means / source.weights.sum())
    return None


def _sampled_losses(runs: Runs) -> Floats:
    mean = runs.allocate(None, measure=WeightedVaR([0], [1]), method=Empirical(), rtol=None)
    if mean.stderr is not None:
        runs.notes.append(
            "Expected profits are simulated, with standard errors of up to "
            f"{mean.stderr.max():.2g} per unit of exposure."
        )
    return mean.contributions
