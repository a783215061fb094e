"""Laws of single units. A `scipy.stats` distribution is accepted wherever these are."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, overload

from . import _core
from ._adapters.scipy_recipes import Recipe as _Recipe
from ._adapters.scipy_recipes import reader_of as _scipy_reader
from ._base.messages import described as _described
from ._base.types import (
    Floats,
    FrozenDistribution,
    Histogram,
    Numbers,
    RandomVariable,
)
from ._base.values import Value as _Value
from ._base.values import _rebuild
from ._inputs import checks as _checks
from ._inputs.alignment import warn_if_misaligned as _warn_if_misaligned

__all__ = [
    "Affine",
    "Compound",
    "Discrete",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Layer",
    "LogNormal",
    "Lomax",
    "Marginal",
    "Mixture",
    "NegativeBinomial",
    "Net",
    "Normal",
    "Poisson",
    "SkewT",
    "StudentT",
    "Uniform",
    "Weibull",
    "ZeroInflated",
]

_PDF, _CDF, _SF, _PPF, _ISF, _SLOPE = range(6)


@functools.lru_cache(maxsize=256)
def _shared(family: str, *parameters: float) -> _core.Marginal:
    """Equal marginals share one native object, and so the tables that it builds."""
    native: _core.Marginal = getattr(_core.Marginal, family)(*parameters)
    return native


class Marginal(_Value):
    """The base of all marginals. Each function takes a number or an array of any shape.

    >>> import riskalloc as ra
    >>> law = ra.marginals.Uniform(0, 10)
    >>> law.cdf([1, 5]).round(4)
    array([0.1, 0.5])
    """

    _native: _core.Marginal

    def _parametric(self, family: str, **arguments: float) -> None:
        checked = {name: _checks.real(name, value) for name, value in arguments.items()}
        self._define(_shared(family, *checked.values()), **checked)

    def _evaluate(self, function: int, x: Numbers) -> float | Floats:
        points = _checks.numeric("the argument", x)
        values = self._native.evaluate(function, points.ravel())
        return values.reshape(points.shape) if points.ndim else float(values[0])

    @overload
    def pdf(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def pdf(self, x: Numbers) -> Floats: ...
    def pdf(self, x: Numbers) -> float | Floats:
        """The density, or at an atom its probability."""
        return self._evaluate(_PDF, x)

    @overload
    def cdf(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def cdf(self, x: Numbers) -> Floats: ...
    def cdf(self, x: Numbers) -> float | Floats:
        """P(X <= x)"""
        return self._evaluate(_CDF, x)

    @overload
    def sf(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def sf(self, x: Numbers) -> Floats: ...
    def sf(self, x: Numbers) -> float | Floats:
        """P(X > x), accurate far into the tail."""
        return self._evaluate(_SF, x)

    @overload
    def ppf(self, p: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def ppf(self, p: Numbers) -> Floats: ...
    def ppf(self, p: Numbers) -> float | Floats:
        """The lower quantile."""
        return self._evaluate(_PPF, p)

    @overload
    def isf(self, q: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def isf(self, q: Numbers) -> Floats: ...
    def isf(self, q: Numbers) -> float | Floats:
        """The quantile at 1 - q, accurate for tiny q."""
        return self._evaluate(_ISF, q)

    @overload
    def log_density_slope(self, x: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def log_density_slope(self, x: Numbers) -> Floats: ...
    def log_density_slope(self, x: Numbers) -> float | Floats:
        """The derivative of log pdf, inside the support."""
        return self._evaluate(_SLOPE, x)

    def mean(self) -> float:
        """Infinite if one tail is too heavy; an error if both are."""
        return self._native.mean()


MarginalLike: TypeAlias = Marginal | FrozenDistribution | RandomVariable | Histogram


class Normal(Marginal):
    """The normal law with mean `mu` and deviation `sigma`.

    pdf(x) = exp(-z^2 / 2) / (sigma sqrt(2 pi)), with z = (x - mu) / sigma.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Normal(0, 1).ppf(0.975), 4)
    1.96
    """

    mu: float
    sigma: float

    def __init__(self, mu: float, sigma: float) -> None:
        self._parametric("normal", mu=mu, sigma=sigma)


class LogNormal(Marginal):
    """exp(Normal(mu, sigma)), whose mean is exp(mu + sigma^2 / 2).

    >>> import riskalloc as ra
    >>> round(ra.marginals.LogNormal(0, 1).mean(), 4)
    1.6487
    """

    mu: float
    sigma: float

    def __init__(self, mu: float, sigma: float) -> None:
        self._parametric("log_normal", mu=mu, sigma=sigma)


class Exponential(Marginal):
    """sf(x) = exp(-rate x), for x >= 0.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Exponential(2).sf(1), 4)
    0.1353
    """

    rate: float

    def __init__(self, rate: float) -> None:
        self._parametric("exponential", rate=rate)


class Gamma(Marginal):
    """The gamma law with mean shape / rate.

    pdf(x) = rate^shape x^(shape - 1) exp(-rate x) / Gamma(shape), for x > 0.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Gamma(3, 2).pdf(1), 4)
    0.5413
    """

    shape: float
    rate: float

    def __init__(self, shape: float, rate: float) -> None:
        self._parametric("gamma", shape=shape, rate=rate)


class GeneralizedPareto(Marginal):
    """sf(x) = (1 + xi x / beta)^(-1 / xi), for x >= 0.

    It is bounded for xi < 0, exponential for xi = 0, and has no mean for xi >= 1.

    >>> import riskalloc as ra
    >>> round(ra.marginals.GeneralizedPareto(0.5, 1).sf(2), 4)
    0.25
    """

    xi: float
    beta: float

    def __init__(self, xi: float, beta: float) -> None:
        self._parametric("generalized_pareto", xi=xi, beta=beta)


class Lomax(Marginal):
    """sf(x) = (1 + x / scale)^(-shape), for x >= 0.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Lomax(3, 10).sf(10), 4)
    0.125
    """

    shape: float
    scale: float

    def __init__(self, shape: float, scale: float) -> None:
        self._parametric("lomax", shape=shape, scale=scale)


class Weibull(Marginal):
    """sf(x) = exp(-(x / scale)^shape), for x >= 0.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Weibull(2, 10).sf(20), 4)
    0.0183
    """

    shape: float
    scale: float

    def __init__(self, shape: float, scale: float) -> None:
        self._parametric("weibull", shape=shape, scale=scale)


class Uniform(Marginal):
    """cdf(x) = (x - low) / (high - low), between `low` and `high`.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Uniform(2, 6).cdf(3), 4)
    0.25
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        self._parametric("uniform", low=low, high=high)


class StudentT(Marginal):
    """loc + scale T, where T has Student's law with any real df of at least 0.1.

    The density of T is proportional to (1 + t^2 / df)^(-(df + 1) / 2).

    >>> import riskalloc as ra
    >>> round(ra.marginals.StudentT(1, loc=5, scale=2).cdf(7), 4)
    0.75
    """

    df: float
    loc: float
    scale: float

    def __init__(self, df: float, loc: float = 0, scale: float = 1) -> None:
        self._parametric("student_t", df=df, loc=loc, scale=scale)


class SkewT(Marginal):
    """Fernandez and Steel's skew t: right of `loc` it is stretched by gamma, left by 1 / gamma.

    With z = (x - loc) / scale and f the density of Student's law, pdf(x) is
    2 / (gamma + 1 / gamma) / scale times f(z / gamma) for z >= 0, and times f(z gamma) below.

    >>> import riskalloc as ra
    >>> round(ra.marginals.SkewT(4, gamma=2).sf(0), 4)
    0.8
    """

    df: float
    gamma: float
    loc: float
    scale: float

    def __init__(self, df: float, gamma: float, loc: float = 0, scale: float = 1) -> None:
        self._parametric("skew_t", df=df, gamma=gamma, loc=loc, scale=scale)


class Discrete(Marginal):
    """Finitely many values: P(X = values[k]) = probabilities[k] / sum(probabilities).

    >>> import riskalloc as ra
    >>> round(ra.marginals.Discrete([0, 100], [9, 1]).mean(), 4)
    10.0
    """

    values: Floats
    probabilities: Floats

    def __init__(self, values: Numbers, probabilities: Numbers) -> None:
        atoms = _checks.frozen("values", values, 1)
        masses = _checks.frozen("probabilities", probabilities, 1)
        _warn_if_misaligned([("values", values), ("probabilities", probabilities)])
        native = _core.Marginal.discrete(atoms.tolist(), masses.tolist())
        self._define(native, values=atoms, probabilities=masses)


class ZeroInflated(Marginal):
    """A draw of `marginal` with this probability, and else 0.

    sf(x) = probability * marginal.sf(x), for x >= 0.

    >>> import riskalloc as ra
    >>> claim = ra.marginals.ZeroInflated(ra.marginals.Uniform(0, 10), 0.2)
    >>> round(claim.sf(5), 4)
    0.1
    """

    marginal: Marginal
    probability: float

    def __init__(self, marginal: MarginalLike, probability: float) -> None:
        inner, probability = _as_marginal(marginal), _checks.real("probability", probability)
        native = _core.Marginal.zero_inflated(inner._native, probability)
        self._define(native, marginal=inner, probability=probability)


class Affine(Marginal):
    """loc + scale X, where X has the law `marginal`, for a scale of either sign.

    >>> import riskalloc as ra
    >>> net = ra.marginals.Affine(ra.marginals.Gamma(3, 1), loc=10, scale=-2)
    >>> round(net.mean(), 4)
    4.0
    """

    marginal: Marginal
    loc: float
    scale: float

    def __init__(self, marginal: MarginalLike, *, loc: float = 0, scale: float = 1) -> None:
        inner = _as_marginal(marginal)
        loc, scale = _checks.real("loc", loc), _checks.real("scale", scale)
        native = _core.Marginal.affine(inner._native, loc, scale)
        self._define(native, marginal=inner, loc=loc, scale=scale)


class Mixture(Marginal):
    """A draw of marginals[k] with probability weights[k] / sum(weights).

    >>> import riskalloc as ra
    >>> small, large = ra.marginals.Exponential(1), ra.marginals.Lomax(3, 200)
    >>> round(ra.marginals.Mixture([small, large], [0.9, 0.1]).mean(), 4)
    10.9
    """

    marginals: tuple[Marginal, ...]
    weights: Floats

    def __init__(self, marginals: Iterable[MarginalLike], weights: Numbers) -> None:
        if not isinstance(marginals, Iterable) or isinstance(marginals, str | Mapping):
            raise TypeError(f"marginals must be a list of marginals, got {_described(marginals)}")
        parts, shares = tuple(map(_as_marginal, marginals)), _checks.frozen("weights", weights, 1)
        _warn_if_misaligned([("marginals", marginals), ("weights", weights)])
        native = _core.Marginal.mixture([part._native for part in parts], shares.tolist())
        self._define(native, marginals=parts, weights=shares)


class Poisson(Marginal):
    """A count with P(N = k) = exp(-rate) rate^k / k!.

    >>> import riskalloc as ra
    >>> round(ra.marginals.Poisson(2).pdf(0), 4)
    0.1353
    """

    rate: float

    def __init__(self, rate: float) -> None:
        self._parametric("poisson", rate=rate)


class NegativeBinomial(Marginal):
    """A count with the mean `rate` and a variance of at least that: Poisson's, with a gamma rate.

    If the rate has the coefficient of variation c, the variance is rate + (c rate)^2.

    >>> import riskalloc as ra
    >>> round(ra.marginals.NegativeBinomial(2, 4).pdf(0), 4)
    0.25
    """

    rate: float
    variance: float

    def __init__(self, rate: float, variance: float) -> None:
        self._parametric("negative_binomial", rate=rate, variance=variance)


class Compound(Marginal):
    """The sum of `frequency` independent claims, each with the law `severity`.

    The frequency is any law of counts. The mean is exact; docs/insurance.md gives the accuracy of
    the probabilities.

    >>> import riskalloc as ra
    >>> line = ra.marginals.Compound(ra.marginals.Poisson(2), ra.marginals.Exponential(0.1))
    >>> round(line.mean(), 4), round(line.cdf(0), 4), round(line.ppf(0.99), 2)
    (20.0, 0.1353, 86.23)
    """

    frequency: Marginal
    severity: Marginal

    def __init__(self, frequency: MarginalLike, severity: MarginalLike) -> None:
        count, size = _as_marginal(frequency), _as_marginal(severity)
        native = _core.Marginal.compound(count._native, size._native)
        self._define(native, frequency=count, severity=size)


class _UnderTreaty(Marginal):
    marginal: Marginal
    attachment: float
    limit: float
    share: float

    def __init__(
        self,
        marginal: MarginalLike,
        *,
        attachment: float = 0,
        limit: float = math.inf,
        share: float = 1,
    ) -> None:
        gross = _as_marginal(marginal)
        given = {"attachment": attachment, "limit": limit, "share": share}
        terms = {name: _checks.real(name, value) for name, value in given.items()}
        native = _core.Marginal.under_treaty(gross._native, isinstance(self, Net), *terms.values())
        self._define(native, marginal=gross, **terms)


class Layer(_UnderTreaty):
    """What a treaty pays: share * min(max(X - attachment, 0), limit).

    On a severity it applies to each claim, and on a Compound to the year.

    >>> import riskalloc as ra
    >>> claim = ra.marginals.Uniform(0, 100)
    >>> ceded = ra.marginals.Layer(claim, attachment=50, limit=20)
    >>> round(ceded.mean(), 4), round(ceded.pdf(20), 4)
    (8.0, 0.3)
    """


class Net(_UnderTreaty):
    """What a treaty leaves: X - share * min(max(X - attachment, 0), limit).

    >>> import riskalloc as ra
    >>> claim = ra.marginals.Uniform(0, 100)
    >>> kept = ra.marginals.Net(claim, attachment=50, limit=20)
    >>> round(kept.mean(), 4), round(kept.ppf(0.9), 4)
    (42.0, 70.0)
    """


class SciPyLaw(Marginal):
    """A continuous SciPy distribution that is none of the above."""

    frozen: Any
    _description: str

    def __init__(self, frozen: Any, _description: str | None = None) -> None:
        from ._adapters import scipy_laws

        self._define(scipy_laws.continuous(frozen), frozen=frozen)
        self.__dict__.update(_description=_description or scipy_laws.described(frozen))

    def __reduce__(self) -> tuple[Any, ...]:
        from ._adapters.scipy_variables import pickled

        # Some of them cannot describe themselves in a process that has not built their like.
        arguments = {"frozen": self.frozen, "_description": self._description}
        return _rebuild, (SciPyLaw, pickled(arguments))

    def __repr__(self) -> str:
        return self._description

    @functools.cached_property
    def _fingerprint(self) -> bytes:
        """Descriptions round their numbers, and a user's family may have any name."""
        from ._adapters import scipy_laws

        if scipy_laws.is_histogram(self.frozen):
            return b"".join(part.tobytes() for part in scipy_laws.bins(self.frozen))
        levels = [1e-9, 1e-6, 1e-3, *(k / 37 for k in range(1, 19))]
        return self.ppf(levels).tobytes() + self.isf(levels).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SciPyLaw) and (
            self.frozen is other.frozen
            or (repr(self) == repr(other) and self._fingerprint == other._fingerprint)
        )

    def __hash__(self) -> int:
        return hash(repr(self))


def _mean_or_nan(law: Marginal) -> float:
    try:
        return law.mean()
    except ValueError:  # both tails are too heavy
        return math.nan


def _as_marginal(law: object) -> Marginal:
    if isinstance(law, Marginal):
        return law
    if isinstance(law, _Recipe):
        built: Marginal = globals()[law.family](*law.arguments, **law.keywords)
        return built
    if reader := _scipy_reader(law):
        return _as_marginal(reader(law))
    raise TypeError(
        "a marginal must come from riskalloc.marginals or be a frozen scipy.stats distribution "
        f"such as scipy.stats.gamma(2), or one like scipy.stats.Normal(), got {_described(law)}"
    )
