"""Samplers and estimators as an expert would write them in NumPy and SciPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from riskalloc import copulas, marginals

Array = np.ndarray


class Margin(NamedTuple):
    ppf: Callable[[Array], Array]
    pdf: Callable[[Array], Array]
    score: Callable[[Array], Array]
    density_at_zero: float = 0.0


def student_pdf(df: float, x: Array) -> Array:
    return (1 + x * x / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))


def normal_pdf(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def margin(law: Any) -> Margin:
    match law:
        case marginals.Normal(mu=mu, sigma=s):
            return Margin(
                lambda u: mu + s * special.ndtri(u),
                lambda x: normal_pdf((x - mu) / s) / s,
                lambda x: (x - mu) / s**2,
            )
        case marginals.LogNormal(mu=mu, sigma=s):
            return Margin(
                lambda u: np.exp(mu + s * special.ndtri(u)),
                lambda x: normal_pdf((np.log(x) - mu) / s) / (s * x),
                lambda x: ((np.log(x) - mu) / s**2 + 1) / x,
            )
        case marginals.Exponential(rate=r):
            return Margin(
                lambda u: np.log1p(-u) / -r,
                lambda x: r * np.exp(-r * x),
                lambda x: np.full_like(x, r),
                r,
            )
        case marginals.Gamma(shape=a, rate=r):
            return Margin(
                lambda u: special.gammaincinv(a, u) / r,
                lambda x: r * (r * x) ** (a - 1) * np.exp(-r * x) / special.gamma(a),
                lambda x: r - (a - 1) / x,
            )
        case marginals.GeneralizedPareto(xi=xi, beta=b):
            return Margin(
                lambda u: b / xi * ((1 - u) ** -xi - 1),
                lambda x: (1 + xi * x / b) ** (-1 / xi - 1) / b,
                lambda x: (1 + xi) / (b + xi * x),
                1 / b,
            )
    df, g = law.df, law.gamma
    left = 1 / (1 + g * g)

    def ppf(u: Array) -> Array:
        t = special.stdtrit(df, np.where(u < left, u / (2 * left), 1 - (1 - u) / (2 - 2 * left)))
        return t * np.where(t < 0, 1 / g, g)

    def squeeze(x: Array) -> Array:
        return np.where(x < 0, g, 1 / g)

    return Margin(
        ppf,
        lambda x: 2 * g * left * student_pdf(df, x * squeeze(x)),
        lambda x: (df + 1) * x / (df / squeeze(x) ** 2 + x * x),
    )


def frailty(copula: Any, n: int, rng: np.random.Generator) -> Array:
    a = 1 / copula.theta
    if isinstance(copula, copulas.Clayton):
        return rng.standard_gamma(a, n)
    t = np.pi * rng.random(n)
    return (
        np.sin(a * t)
        / np.sin(t) ** (1 / a)
        * (np.sin((1 - a) * t) / rng.standard_exponential(n)) ** ((1 - a) / a)
    )


def sample_copula(copula: Any, n: int, d: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Uniforms, d by n, and the frailty or the scores behind them."""
    if isinstance(copula, copulas.Independence):
        return rng.random((d, n)), np.empty((0, n))
    if isinstance(copula, copulas.Gaussian | copulas.StudentT):
        y = np.linalg.cholesky(copula.correlation) @ rng.standard_normal((d, n))
        if isinstance(copula, copulas.Gaussian):
            return special.ndtr(y), y
        y *= np.sqrt(copula.df / rng.chisquare(copula.df, n))
        return special.stdtr(copula.df, y), y
    v, u = frailty(copula, n, rng), rng.standard_exponential((d, n))
    u *= 1 / v
    if isinstance(copula, copulas.Clayton):
        np.power(np.add(u, 1, out=u), -1 / copula.theta, out=u)
    else:
        np.exp(np.negative(np.power(u, 1 / copula.theta, out=u), out=u), out=u)
    return (np.subtract(1, u, out=u) if copula.survival else u), v


def sample(model: Any, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Values, uniforms and what is behind them. Independent units skip the inversion."""
    laws = model.marginals
    if isinstance(model.copula, copulas.Independence):
        draws = {
            marginals.LogNormal: lambda law: rng.lognormal(law.mu, law.sigma, n),
            marginals.Gamma: lambda law: rng.gamma(law.shape, 1 / law.rate, n),
            marginals.Exponential: lambda law: rng.exponential(1 / law.rate, n),
            marginals.SkewT: lambda law: (
                np.abs(rng.standard_t(law.df, n))
                * np.where(rng.random(n) * (1 + law.gamma**2) < 1, -1 / law.gamma, law.gamma)
            ),
        }
        return np.array([draws[type(law)](law) for law in laws]), np.empty((0, n)), np.empty((0, n))
    u, behind = sample_copula(model.copula, n, len(laws), rng)
    return np.array([margin(law).ppf(row) for law, row in zip(laws, u, strict=True)]), u, behind


def copula_scores(copula: Any, u: Array, behind: Array) -> Array:
    """Minus the slope of the log density by each uniform."""
    if isinstance(copula, copulas.Gaussian):
        return (np.linalg.solve(copula.correlation, behind) - behind) / normal_pdf(behind)
    if isinstance(copula, copulas.StudentT):
        y, df, pulled = behind, copula.df, np.linalg.solve(copula.correlation, behind)
        joint = (df + len(y)) * pulled / (df + (y * pulled).sum(axis=0))
        return (joint - (df + 1) * y / (df + y * y)) / student_pdf(df, y)
    own, sign, theta = (1 - u, -1, copula.theta) if copula.survival else (u, 1, copula.theta)
    if isinstance(copula, copulas.Clayton):
        return sign * (theta + 1 - theta * behind * own**-theta) / own
    m = -np.log(own)
    return sign * (1 + (theta - 1) / m - theta * behind * m ** (theta - 1)) / own


def ibp(model: Any, alpha: float, n: int, seed: int) -> Array:
    """The published estimator. Weights are computed for the tail alone."""
    x, u, behind = sample(model, n, np.random.default_rng(seed))
    totals = x.sum(axis=0)
    var = np.partition(totals, int(alpha * n))[int(alpha * n)]
    tail = np.flatnonzero(totals >= var)
    x, u, behind, copula = x[:, tail], u[:, tail], behind[..., tail], model.copula
    margins = [margin(law) for law in model.marginals]
    weights = np.array([m.score(row) for m, row in zip(margins, x, strict=True)])
    edge = 1.0
    if not isinstance(copula, copulas.Independence):
        weights += copula_scores(copula, u, behind) * [
            m.pdf(row) for m, row in zip(margins, x, strict=True)
        ]
        edge = (
            copula.theta * behind
            if isinstance(copula, copulas.Clayton) and copula.survival
            else 0.0
        )
    weights -= edge * np.array([[m.density_at_zero] for m in margins]) * (totals[tail] - x >= var)
    others = weights.sum(axis=0) - weights
    return (x * others).sum(axis=1) / others.sum(axis=1)


def window(model: Any, alpha: float, n: int, seed: int, delta: float = 0.001) -> Array:
    x = sample(model, n, np.random.default_rng(seed))[0]
    low, high = int((alpha - delta) * n), int((alpha + delta) * n)
    return x[:, np.argpartition(x.sum(axis=0), [low, high])[low : high + 1]].mean(axis=1)
