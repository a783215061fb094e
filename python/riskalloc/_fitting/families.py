"""Maximum likelihood for each family of marginals.

An estimator sees the data divided by `unit`, so that its search is the same in any scale. It
returns the law in the original scale, and the log-likelihood of what it saw.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from .. import marginals
from .._base.types import Floats

Estimate = tuple[marginals.Marginal, float]
# The laws allow no fewer degrees of freedom, and millions of rows cannot tell more from the normal.
_DF_RANGE = (0.1, 1e4)
# The likelihood has a narrow ridge at a large skew, so the search goes there only if it must.
_SKEW_LIMITS = (20.0, 1e3)
_LEAST_SCALE = 1e-5


class NoEstimateError(ValueError):
    """The family has no maximum of the likelihood on these data."""


def _normal_likelihood(x: Floats) -> float:
    return -len(x) * (math.log(x.std()) + (1 + math.log(2 * math.pi)) / 2)


def _normal(x: Floats, unit: float) -> Estimate:
    return marginals.Normal(unit * x.mean(), unit * x.std()), _normal_likelihood(x)


def _uniform(x: Floats, unit: float) -> Estimate:
    return marginals.Uniform(unit * x.min(), unit * x.max()), -len(x) * math.log(np.ptp(x))


def _log_normal(x: Floats, unit: float) -> Estimate:
    logs = np.log(x)
    law = marginals.LogNormal(logs.mean() + math.log(unit), logs.std())
    return law, _normal_likelihood(logs) - logs.sum()


def _exponential(x: Floats, unit: float) -> Estimate:
    return marginals.Exponential(1 / (unit * x.mean())), -len(x) * (1 + math.log(x.mean()))


def _root(equation: Callable[[float], float], low: float, high: float) -> float:
    if not equation(low) * equation(high) < 0:
        raise NoEstimateError("its shape would be extreme")
    return math.exp(optimize.brentq(lambda t: equation(math.exp(t)), math.log(low), math.log(high)))


def _gamma(x: Floats, unit: float) -> Estimate:
    mean, mean_log = x.mean(), np.log(x).mean()
    gap = math.log(mean) - mean_log
    shape = _root(lambda a: math.log(a) - special.digamma(a) - gap, 1e-3, 1e6)
    each = shape * (math.log(shape) - gap - 1) - special.gammaln(shape) - mean_log
    return marginals.Gamma(shape, shape / (unit * mean)), len(x) * each


def _weibull(x: Floats, unit: float) -> Estimate:
    logs = np.log(x / x.max())
    shape = _root(
        lambda k: float(special.softmax(k * logs) @ logs - logs.mean() - 1 / k), 1e-3, 1e9
    )
    log_power = math.log(np.exp(shape * logs).mean())
    each = math.log(shape / x.max()) - log_power + (shape - 1) * logs.mean() - 1
    return marginals.Weibull(shape, unit * x.max() * math.exp(log_power / shape)), len(x) * each


def _pareto(x: Floats) -> tuple[float, float, float]:
    """Given xi / beta the rest has a closed form (Grimshaw), which leaves one number to find."""
    top = x.max()

    def profile(t: float) -> tuple[float, float, float]:
        ratio = math.expm1(t) / top
        xi = float(np.log1p(ratio * x).mean())
        beta = xi / ratio if ratio else float(x.mean())
        return xi, beta, -len(x) * (math.log(beta) + xi + 1)

    # Below xi = -1 the likelihood has no upper limit.
    grid = [(t, profile(t)) for t in np.linspace(-20, 10 + math.log(top), 40)]
    grid = [(t, found) for t, found in grid if found[0] > -1]
    best = max(range(len(grid)), key=lambda k: grid[k][1][2])
    if best in (0, len(grid) - 1):
        raise NoEstimateError("its likelihood has no interior maximum")
    bounds = grid[best - 1][0], grid[best + 1][0]
    return profile(
        optimize.minimize_scalar(lambda t: -profile(t)[2], bounds=bounds, options={"xatol": 1e-9}).x
    )


def _generalized_pareto(x: Floats, unit: float) -> Estimate:
    xi, beta, likelihood = _pareto(x)
    return marginals.GeneralizedPareto(xi, unit * beta), likelihood


def _lomax(x: Floats, unit: float) -> Estimate:
    xi, beta, likelihood = _pareto(x)
    if xi <= 0:
        raise NoEstimateError("the tail is lighter than any in the family")
    return marginals.Lomax(1 / xi, unit * beta / xi), likelihood


def _t_cost(parameters: Floats, z: Floats) -> tuple[float, Floats]:
    """Minus the mean log density of a skew t, and its gradient."""
    log_df, log_gamma, loc, log_scale = parameters
    df = math.exp(log_df)
    side = np.sign(z - loc)
    shrink = np.exp(-log_scale - side * log_gamma)
    y = (z - loc) * shrink
    log_kernel = np.log1p(y * y / df).mean()
    pull = (df + 1) * y / (df + y * y)
    stretch = (pull * y).mean()
    constant = -special.betaln(df / 2, 0.5) - log_df / 2 - math.log(math.cosh(log_gamma))
    by_df = (
        df * (special.digamma((df + 1) / 2) - special.digamma(df / 2) - log_kernel) + stretch - 1
    )
    gradient = [
        by_df / 2,
        (pull * y * side).mean() - math.tanh(log_gamma),
        (pull * shrink).mean(),
        stretch - 1,
    ]
    return (df + 1) / 2 * log_kernel + log_scale - constant, -np.array(gradient)


def _t(x: Floats, unit: float, skew_limits: Sequence[float]) -> tuple[list[float], float]:
    centre = float(np.median(x))
    spread = float(np.median(np.abs(x - centre)[x != centre]))
    z = (x - centre) / spread
    cost: Any = functools.partial(_t_cost, z=z)
    start = np.array([math.log(5), 0.0, 0.0, 0.0])
    for skew in map(math.log, skew_limits):
        found = optimize.minimize(
            cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[
                (math.log(_DF_RANGE[0]), math.log(_DF_RANGE[1])),
                (-skew, skew),
                (z.min(), z.max()),
                (math.log(_LEAST_SCALE), 20),
            ],
            options={"ftol": 1e-15, "gtol": 1e-9},
        )
        start = found.x
        if abs(found.x[1]) < 0.99 * skew:
            break
    df, gamma, _, scale = np.exp(found.x * [1, 1, 0, 1])
    if df < 1.001 * _DF_RANGE[0]:
        raise NoEstimateError(f"its df would be below {_DF_RANGE[0]}")
    if scale < 2 * _LEAST_SCALE:
        raise NoEstimateError("its likelihood has no interior maximum")
    parameters = [df, gamma, unit * (centre + spread * found.x[2]), unit * spread * scale]
    return parameters, -len(x) * (found.fun + math.log(spread))


def _student_t(x: Floats, unit: float) -> Estimate:
    (df, _, loc, scale), likelihood = _t(x, unit, [1])
    return marginals.StudentT(df, loc, scale), likelihood


def _skew_t(x: Floats, unit: float) -> Estimate:
    parameters, likelihood = _t(x, unit, _SKEW_LIMITS)
    return marginals.SkewT(*parameters), likelihood


def ends_reached(law: marginals.Marginal) -> list[str]:
    """The parameters of a fitted law whose likelihood still rose where the search ended."""
    ends = []
    if isinstance(law, marginals.StudentT | marginals.SkewT) and law.df > 0.99 * _DF_RANGE[1]:
        ends.append(f"df at the end of its search, {law.df:.5g}, where the tails are normal")
    if isinstance(law, marginals.SkewT) and max(law.gamma, 1 / law.gamma) > 0.99 * _SKEW_LIMITS[-1]:
        ends.append(f"gamma at the end of its search, {law.gamma:.4g}, where it has one side only")
    return ends


class Family(NamedTuple):
    estimate: Callable[[Floats, float], Estimate]
    parameters: int
    one_signed: bool


FAMILIES = {
    "Normal": Family(_normal, 2, False),
    "StudentT": Family(_student_t, 3, False),
    "SkewT": Family(_skew_t, 4, False),
    "Uniform": Family(_uniform, 2, False),
    "Exponential": Family(_exponential, 1, True),
    "LogNormal": Family(_log_normal, 2, True),
    "Gamma": Family(_gamma, 2, True),
    "Weibull": Family(_weibull, 2, True),
    "GeneralizedPareto": Family(_generalized_pareto, 2, True),
    "Lomax": Family(_lomax, 2, True),
}
