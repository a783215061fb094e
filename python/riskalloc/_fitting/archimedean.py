"""Likelihoods of Archimedean copulas in any dimension.

With t the sum of psi^-1(u_j), the derivative of the copula in k of its arguments is
psi^(k)(t) / prod psi'(t_j). A tied cell takes a difference over its interval instead.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .. import copulas
from .._base.types import Floats
from .ranks import Rows


def _log_polynomial(
    log_x: Floats,
    order: int,
    keep: Callable[[int, Floats], Floats],
    lift: Callable[[Floats], Floats],
) -> Floats:
    """log P(x), where P starts as x and each derivative keeps or lifts every power j.

    All coefficients are positive, so nothing cancels.
    """
    logs = np.zeros(1)
    for k in range(1, order):
        powers = np.arange(1.0, k + 1)
        kept, lifted = logs + np.log(keep(k, powers)), logs + np.log(lift(powers))
        logs = np.logaddexp(np.append(kept, -np.inf), np.append(-np.inf, lifted))
    if order == 1:
        return log_x
    terms = logs[:, np.newaxis] + np.outer(np.arange(1, order + 1), log_x)
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


def _clayton(t: Floats, order: int, theta: float) -> Floats:
    return np.asarray(
        np.log(1 / theta + np.arange(order)).sum() - (1 / theta + order) * np.log1p(t)
    )


def _gumbel(t: Floats, order: int, theta: float) -> Floats:
    if order == 0:
        return -(t ** (1 / theta))
    log_t = np.log(t)
    series = _log_polynomial(
        log_t / theta, order, lambda k, j: k - j / theta, lambda j: 0 * j + 1 / theta
    )
    return np.asarray(series - math.log(theta) - np.exp(log_t / theta) - order * log_t)


def _frank(t: Floats, order: int, theta: float) -> Floats:
    log_odds = math.log(-math.expm1(-theta)) - t - np.log(np.exp(-theta - t) - np.expm1(-t))
    if order == 0:
        return np.asarray(np.log(np.logaddexp(0, log_odds) / theta))
    return _log_polynomial(log_odds, order, lambda k, j: j, lambda j: j) - math.log(theta)


def _joe(t: Floats, order: int, theta: float) -> Floats:
    log_rest = np.log(-np.expm1(-t))
    if order == 0:
        return np.asarray(np.log(-np.expm1(log_rest / theta)))
    series = _log_polynomial(-t - log_rest, order, lambda k, j: j, lambda j: j - 1 / theta)
    return np.asarray(series + log_rest / theta - math.log(theta))


def _frank_inverse(u: Floats, theta: float) -> Floats:
    return np.asarray(
        np.log1p(np.exp(-theta * u) * np.expm1(theta * (u - 1)) / np.expm1(-theta * u))
    )


class Generator(NamedTuple):
    copula: type[copulas.Clayton | copulas.Gumbel | copulas.Frank | copulas.Joe]
    inverse: Callable[[Floats, float], Floats]
    log_derivative: Callable[[Floats, int, float], Floats]  # log |psi^(order)(t)|
    least: float
    most: float  # keeps psi^-1 within the range of a double for ten million rows


GENERATORS = {
    "Clayton": Generator(
        copulas.Clayton, lambda u, theta: np.expm1(-theta * np.log(u)), _clayton, 0, 40
    ),
    "Gumbel": Generator(
        copulas.Gumbel, lambda u, theta: np.abs(np.log(u)) ** theta, _gumbel, 1, 40
    ),
    "Frank": Generator(copulas.Frank, _frank_inverse, _frank, 0, 200),
    "Joe": Generator(copulas.Joe, lambda u, theta: -np.log1p(-((1 - u) ** theta)), _joe, 1, 40),
}


def log_likelihood(generator: Generator, theta: float, groups: Sequence[Rows]) -> float:
    """Relative to independence."""
    total = 0.0
    for rows in groups:
        ties = rows.tied.shape[1]
        order = rows.points.shape[1] - ties
        t = generator.inverse(rows.points[rows.untied()], theta)
        slopes = generator.log_derivative(t, 1, theta).reshape(len(rows.counts), order).sum(axis=1)
        base = t.reshape(len(rows.counts), order).sum(axis=1)
        with np.errstate(divide="ignore"):  # an interval may start at 0 or end at 1
            near, far = generator.inverse(rows.high, theta), generator.inverse(rows.low, theta)
            leading = generator.log_derivative(base + near.sum(axis=1), order, theta)
            box = np.ones(len(base))
            for corner in itertools.islice(itertools.product([False, True], repeat=ties), 1, None):
                at = base + np.where(corner, far, near).sum(axis=1)
                live = np.isfinite(at)
                term = np.exp(generator.log_derivative(at[live], order, theta) - leading[live])
                box[live] += (-1) ** sum(corner) * term
        # A box that cancels to nothing is known only to be below the rounding of its terms.
        each = (
            leading
            + np.log(np.maximum(box, 1e-16))
            - slopes
            - np.log(rows.high - rows.low).sum(axis=1)
        )
        total += float(rows.counts @ each)
    return total


def estimate(family: str, survival: bool, groups: Sequence[Rows]) -> tuple[copulas.Copula, float]:
    generator = GENERATORS[family]
    if survival:
        groups = [
            rows._replace(points=1 - rows.points, low=1 - rows.high, high=1 - rows.low)
            for rows in groups
        ]
    found = optimize.minimize_scalar(
        lambda excess: -log_likelihood(generator, generator.least + math.exp(excess), groups),
        bounds=(math.log(1e-4), math.log(generator.most - generator.least)),
        options={"xatol": 1e-4},
    )
    return generator.copula(generator.least + math.exp(found.x), survival=survival), -float(
        found.fun
    )
