"""Likelihoods of the Gaussian and t copulas. An infinite df stands for the Gaussian."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._base.types import Floats
from .ranks import Rows

_NODES = 128
_TINY = 1e-300


def log_likelihood(correlation: Floats, df: float, groups: Sequence[Rows]) -> float:
    """Relative to independence: the density of the untied cells, times the chance of the rest."""
    precision = np.linalg.inv(correlation)
    log_determinant = np.linalg.slogdet(correlation)[1]
    total = 0.0
    for rows in groups:
        ties, untied = rows.tied.shape[1], rows.untied()
        seen = len(correlation) - ties
        x = np.where(untied, _quantile(rows.points, df), 0)
        pulled = x @ precision
        distance = (pulled * x).sum(axis=1)
        each = -log_determinant / 2 - (_log_density(x * x, 1, df) * untied).sum(axis=1)
        if ties:
            inner = precision[rows.tied[:, :, np.newaxis], rows.tied[:, np.newaxis, :]]
            spread = np.linalg.inv(inner)
            pull = np.take_along_axis(pulled, rows.tied, axis=1)
            centre = -np.einsum("rij,rj->ri", spread, pull)
            distance = distance + (centre * pull).sum(axis=1)
            widening = (
                1 if math.isinf(df) else np.sqrt((df + distance) / (df + seen))[:, np.newaxis]
            )
            low, high = ((_quantile(end, df) - centre) / widening for end in (rows.low, rows.high))
            chance = _box_probability(np.linalg.cholesky(spread), low, high, df + seen)
            each += np.log(np.maximum(chance, _TINY)) - np.log(rows.high - rows.low).sum(axis=1)
            each -= np.linalg.slogdet(inner)[1] / 2
        total += float(rows.counts @ (each + _log_density(distance, seen, df)))
    return total


def _quantile(u: Floats, df: float) -> Floats:
    if math.isinf(df):
        return np.asarray(special.ndtri(u))
    # Columns share their ranks, and this quantile is dear.
    levels, position = np.unique(u, return_inverse=True)
    x = np.where(levels == 0, -np.inf, np.where(levels == 1, np.inf, special.stdtrit(df, levels)))
    return x[position].reshape(u.shape)


def _log_density(distance: Floats, units: int, df: float) -> Floats:
    if math.isinf(df):
        return -(distance + units * math.log(2 * math.pi)) / 2
    constant = (
        math.lgamma((df + units) / 2) - math.lgamma(df / 2) - units / 2 * math.log(df * math.pi)
    )
    return constant - (df + units) / 2 * np.log1p(distance / df)


@functools.cache
def _nodes(dimensions: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, scramble=False).random(_NODES) + 0.5 / _NODES)


def _box_probability(factor: Floats, low: Floats, high: Floats, df: float) -> Floats:
    """Genz's separation of variables on fixed points, so that it is smooth in the parameters."""
    ties = low.shape[1]
    if ties == 1:
        cdf = special.ndtr if math.isinf(df) else functools.partial(special.stdtr, df)
        start, end = low[:, 0] / factor[:, 0, 0], high[:, 0] / factor[:, 0, 0]
        side = np.where(start > 0, -1, 1)  # the upper tail keeps its digits when mirrored
        return np.asarray(np.abs(cdf(side * end) - cdf(side * start)))
    nodes = _nodes(ties)
    radius = 1 if math.isinf(df) else np.sqrt(special.chdtri(df, nodes[:, -1]) / df)
    chance = np.ones((len(low), _NODES))
    draws: list[Floats] = []
    for j in range(ties):
        shift = sum(factor[:, j, k, np.newaxis] * draw for k, draw in enumerate(draws))
        start, end = (
            (edge[:, j, np.newaxis] * radius - shift) / factor[:, j, j, np.newaxis]
            for edge in (low, high)
        )
        side = np.where(start > 0, -1, 1)
        first = special.ndtr(side * start)
        width = special.ndtr(side * end) - first
        chance *= np.abs(width)
        if j < ties - 1:
            draws.append(
                side * special.ndtri(np.clip(first + nodes[:, j] * width, _TINY, 1 - 1e-16))
            )
    return np.asarray(chance.mean(axis=1))
