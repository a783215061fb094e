"""The correlation matrix of an elliptical copula, from ranks."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy import special, stats

from .._base.types import Floats
from . import search
from .elliptical import log_likelihood
from .ranks import Ranks

_LEAST_EIGENVALUE = 1e-8


def from_kendall(ranks: Ranks) -> Floats:
    """sin(pi tau / 2), which holds for every elliptical copula if ties are few."""
    matrix = np.eye(ranks.units)
    for i, j in itertools.combinations(range(ranks.units), 2):
        if not ranks.has_wide_ties[[i, j]].any():
            tau = stats.kendalltau(
                ranks.below[:, i], ranks.below[:, j], method="asymptotic"
            ).statistic
            matrix[i, j] = matrix[j, i] = math.sin(math.pi / 2 * tau)
    return matrix


def with_tied_pairs(kendall: Floats, ranks: Ranks, df: float) -> Floats:
    """Wide ties bias Kendall's tau, so those pairs get the maximum of their own likelihood."""
    matrix = kendall.copy()
    for i, j in itertools.combinations(range(ranks.units), 2):
        if ranks.has_wide_ties[[i, j]].any():
            matrix[i, j] = matrix[j, i] = _pair_correlation(ranks, [i, j], df)
    return matrix


def _pair_correlation(ranks: Ranks, pair: list[int], df: float) -> float:
    groups = ranks.rows(pair)

    def likelihood(odds: float) -> float:
        rho = (odds - 1) / (odds + 1)
        return log_likelihood(np.array([[1, rho], [rho, 1]]), df, groups)

    # Either end is so near a singular matrix that `repaired` says so.
    odds, _ = search.highest(likelihood, _LEAST_EIGENVALUE / 4, 4 / _LEAST_EIGENVALUE, 2e-4)
    return (odds - 1) / (odds + 1)


def repaired(matrix: Floats, ranks: Ranks) -> tuple[Floats, list[str]]:
    """Pairs estimated one by one need not make a correlation matrix. Also returns a note."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    least = eigenvalues[0]
    # Normal scores show how small an eigenvalue the data bear; far less would wreck the likelihood.
    borne = 0.0
    if not ranks.has_wide_ties.any():
        borne = np.linalg.eigvalsh(np.corrcoef(special.ndtri(ranks.points), rowvar=False))[0]
    if least >= max(_LEAST_EIGENVALUE, borne / 10):
        return matrix, []
    floor = max(_LEAST_EIGENVALUE, borne, -least)
    raised = (vectors * np.maximum(eigenvalues, floor)) @ vectors.T
    raised /= np.sqrt(np.outer(np.diag(raised), np.diag(raised)))
    raised = (raised + raised.T) / 2
    np.fill_diagonal(raised, 1)
    fault = "not positive definite" if least < _LEAST_EIGENVALUE else "barely positive definite"
    return raised, [
        f"The rank correlation matrix was {fault} (least eigenvalue {least:.2g}) and was repaired; "
        f"no entry moved by more than {np.abs(raised - matrix).max():.2g}."
    ]
