"""Likelihoods of Archimedean copulas in any dimension.

With t the sum of psi^-1(u_j), the derivative of the copula in k of its arguments is
psi^(k)(t) / prod psi'(t_j). A tied cell takes a difference over its interval instead. Under
strong dependence t is far beyond the range of a double, so only its logarithm appears.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import copulas
from .._base.types import Floats
from . import search
from .ranks import Rows

_LINEAR = -40  # below this logarithm, log1p(x) and expm1(x) are x
_NARROW = 0.05  # the relative change over a side, up to which Gauss's rule gives 7 digits
_GAUSS_NODE = 0.5 - math.sqrt(1 / 12)
_LEAST_EXCESS = 1e-7  # it would take 1e14 rows to tell this from independence


def _log_polynomial(
    log_x: Floats,
    order: int,
    keep: Callable[[int, Floats], Floats],
    lift: Callable[[Floats], Floats],
) -> Floats:
    """log P(x), where P starts as x and each derivative keeps or lifts every power j.

    All coefficients are positive, so nothing cancels.
    """
    if order == 1:
        return log_x
    logs = np.zeros(1)
    for k in range(1, order):
        powers = np.arange(1.0, k + 1)
        kept, lifted = logs + np.log(keep(k, powers)), logs + np.log(lift(powers))
        logs = np.logaddexp(np.append(kept, -np.inf), np.append(-np.inf, lifted))
    terms = logs[:, np.newaxis] + np.outer(np.arange(1, order + 1), log_x)
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


def _log_complement(log_p: Floats) -> Floats:
    """log(1 - p)"""
    return np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def _log_rise(log_t: Floats) -> Floats:
    """log(1 - exp(-t))"""
    return np.where(log_t < _LINEAR, log_t, _log_complement(-np.exp(log_t)))


def _log_log1p(log_x: Floats) -> Floats:
    """log(log(1 + x))"""
    return np.where(log_x < _LINEAR, log_x, np.log(np.logaddexp(0, log_x)))


def _clayton(log_t: Floats, order: int, theta: float) -> Floats:
    rising = np.log(1 / theta + np.arange(order)).sum()
    return np.asarray(rising - (1 / theta + order) * np.logaddexp(0, log_t))


def _clayton_inverse(u: Floats, theta: float) -> Floats:
    log_power = theta * np.log(u)
    return _log_complement(log_power) - log_power


def _gumbel(log_t: Floats, order: int, theta: float) -> Floats:
    if order == 0:
        return -np.exp(log_t / theta)
    series = _log_polynomial(
        log_t / theta, order, lambda k, j: k - j / theta, lambda j: 0 * j + 1 / theta
    )
    return np.asarray(series - math.log(theta) - np.exp(log_t / theta) - order * log_t)


def _gumbel_inverse(u: Floats, theta: float) -> Floats:
    return theta * np.log(-np.log(u))


def _frank(log_t: Floats, order: int, theta: float) -> Floats:
    t = np.exp(log_t)
    log_odds = math.log(-math.expm1(-theta)) - t - np.logaddexp(-theta - t, _log_rise(log_t))
    if order == 0:
        return _log_log1p(log_odds) - math.log(theta)
    return _log_polynomial(log_odds, order, lambda k, j: j, lambda j: j) - math.log(theta)


def _frank_inverse(u: Floats, theta: float) -> Floats:
    return _log_log1p(_log_complement(theta * (u - 1)) - _log_complement(-theta * u) - theta * u)


def _joe(log_t: Floats, order: int, theta: float) -> Floats:
    log_rest = _log_rise(log_t)
    if order == 0:
        return _log_complement(log_rest / theta)
    series = _log_polynomial(
        -np.exp(log_t) - log_rest, order, lambda k, j: j, lambda j: j - 1 / theta
    )
    return np.asarray(series + log_rest / theta - math.log(theta))


def _joe_inverse(u: Floats, theta: float) -> Floats:
    log_power = theta * np.log1p(-u)
    return np.where(log_power < _LINEAR, log_power, np.log(-_log_complement(log_power)))


class Generator(NamedTuple):
    copula: type[copulas.Clayton | copulas.Gumbel | copulas.Frank | copulas.Joe]
    log_inverse: Callable[[Floats, float], Floats]  # log t, for t = psi^-1(u)
    log_derivative: Callable[[Floats, int, float], Floats]  # log |psi^(order)(t)|, from log t
    least: float  # the range of theta that the copula allows; `least` is independence
    most: float


GENERATORS = {
    "Clayton": Generator(copulas.Clayton, _clayton_inverse, _clayton, 1e-100, 1e6),
    "Gumbel": Generator(copulas.Gumbel, _gumbel_inverse, _gumbel, 1, 1e6),
    "Frank": Generator(copulas.Frank, _frank_inverse, _frank, 1e-100, 650),
    "Joe": Generator(copulas.Joe, _joe_inverse, _joe, 1, 1e6),
}


def log_likelihood(generator: Generator, theta: float, groups: Sequence[Rows]) -> float:
    """Relative to independence."""
    total = 0.0
    # An interval may start at 0 or end at 1, and np.where computes the branch that it discards.
    with np.errstate(all="ignore"):
        for rows in groups:
            shape = len(rows.counts), rows.points.shape[1] - rows.tied.shape[1]
            log_t = generator.log_inverse(rows.points[rows.untied()], theta)
            slopes = generator.log_derivative(log_t, 1, theta).reshape(shape).sum(axis=1)
            box = _log_box(
                lambda at, more, k=shape[1]: generator.log_derivative(at, k + more, theta),
                _log_sum(log_t.reshape(shape)),
                generator.log_inverse(rows.high, theta),
                generator.log_inverse(rows.low, theta),
            )
            total += float(rows.counts @ (box - slopes - np.log(rows.high - rows.low).sum(axis=1)))
    return total


def _log_sum(logs: Floats) -> Floats:
    return functools.reduce(np.logaddexp, logs.T, np.full(len(logs), -np.inf))


def _log_box(derivative: Callable[..., Floats], base: Floats, near: Floats, far: Floats) -> Floats:
    """The difference of `derivative(t, 0)` over a box, in each column from `near` to `far`.

    All are logarithms. Over a narrow side a difference would cancel, so there the next derivative
    is integrated by Gauss's rule, which also has two points.
    """
    ties = near.shape[1]
    if not ties:
        return derivative(base, 0)
    start = np.logaddexp(base, _log_sum(near))
    width = far + _log_complement(near - far)
    steepness = derivative(start, ties + 1) - derivative(start, ties)
    narrow = width + steepness[:, np.newaxis] < math.log(_NARROW)
    first = np.where(narrow, np.logaddexp(near, width + math.log(_GAUSS_NODE)), near)
    second = np.where(narrow, np.logaddexp(near, width + math.log(1 - _GAUSS_NODE)), far)
    orders = narrow.sum(axis=1)

    def at_corner(corner: Sequence[bool]) -> Floats:
        at = np.logaddexp(base, _log_sum(np.where(corner, second, first)))
        logs = np.full(len(at), -np.inf)
        for more in np.unique(orders).tolist():
            chosen = (orders == more) & (at < np.inf)
            logs[chosen] = derivative(at[chosen], more)
        return logs

    corners = itertools.product([False, True], repeat=ties)
    leading, box = at_corner(next(corners)), np.ones(len(base))
    for corner in corners:
        box += (-1) ** (corner & ~narrow).sum(axis=1) * np.exp(at_corner(corner) - leading)
    weights = np.where(narrow, width - math.log(2), 0).sum(axis=1)
    # A box that still cancels to nothing is known only to be below the rounding of its terms.
    return np.asarray(leading + weights + np.log(np.maximum(box, 1e-16)))


def estimate(family: str, survival: bool, groups: Sequence[Rows]) -> tuple[copulas.Copula, float]:
    """If the likelihood is highest at an end of theta's range, theta is exactly that end."""
    generator = GENERATORS[family]
    if survival:
        groups = [
            rows._replace(points=1 - rows.points, low=1 - rows.high, high=1 - rows.low)
            for rows in groups
        ]
    excess, likelihood = search.highest(
        lambda excess: log_likelihood(generator, generator.least + excess, groups),
        _LEAST_EXCESS,
        generator.most - generator.least,
        1e-4,
    )
    if excess == _LEAST_EXCESS or likelihood <= 0:
        excess, likelihood = 0, 0
    return generator.copula(generator.least + excess, survival=survival), likelihood
