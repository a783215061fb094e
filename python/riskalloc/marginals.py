"""Laws of single units. A `scipy.stats` distribution is accepted wherever these are."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, overload

from . import _core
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
    "Discrete",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "LogNormal",
    "Lomax",
    "Marginal",
    "Normal",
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


# Each takes SciPy's shape parameters and its scale, and gives the law at location 0.
_SCIPY_EQUIVALENTS: dict[str, Callable[..., Marginal]] = {
    "norm": lambda scale: Normal(0, scale),
    "lognorm": lambda s, scale: LogNormal(math.log(scale), s),
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": lambda a, scale: Gamma(a, 1 / scale),
    "erlang": lambda a, scale: Gamma(a, 1 / scale),
    "chi2": lambda df, scale: Gamma(df / 2, 0.5 / scale),
    "genpareto": GeneralizedPareto,
    "lomax": Lomax,
    "pareto": lambda b, scale: Affine(Lomax(b, scale), loc=scale),
    "weibull_min": Weibull,
    "uniform": lambda scale: Uniform(0, scale),
    "t": lambda df, scale: StudentT(df, 0, scale) if df < math.inf else Normal(0, scale),
    "cauchy": lambda scale: StudentT(1, 0, scale),
}


def _from_scipy(frozen: Any) -> Marginal:
    from ._adapters import scipy_laws

    family = frozen.dist
    shapes, loc, scale = scipy_laws.parameters(frozen)
    if scipy_laws.is_discrete(family):
        # SciPy finds no mass where subtracting a fractional loc just misses a whole number.
        values, masses = scipy_laws.atoms(family(*shapes))
        return Discrete(values + loc, masses)
    if family.name not in _SCIPY_EQUIVALENTS or not scipy_laws.is_standard(family):
        return SciPyLaw(frozen)
    law = _SCIPY_EQUIVALENTS[family.name](*map(float, shapes), float(scale))
    return Affine(law, loc=loc) if loc else law


def _from_variable(law: Any) -> Marginal:
    from ._adapters import scipy_laws, scipy_variables

    variable = scipy_variables.Variable(law)
    if variable.is_discrete:
        return Discrete(*scipy_laws.atoms(variable))
    if variable.is_a("Normal", "StandardNormal"):
        return Normal(float(law.mean()), float(law.standard_deviation()))
    if variable.is_a("Uniform"):
        return Uniform(*map(float, law.support()))
    if variable.is_a("ShiftedScaledDistribution") and hasattr(law, "_dist"):
        return Affine(law._dist, loc=float(law.loc), scale=float(law.scale))
    return SciPyLaw(law)


def _scipy_reader(law: object) -> Callable[[Any], Marginal] | None:
    """What makes a marginal of it, if it is one of SciPy's laws."""
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        return _from_scipy
    if (stats := sys.modules.get("scipy.stats")) is None or isinstance(law, type):
        return None
    if isinstance(law, stats.rv_histogram):
        return SciPyLaw if type(law) is stats.rv_histogram else lambda own: SciPyLaw(own())
    is_variable = all(hasattr(law, name) for name in ("icdf", "iccdf", "ccdf", "support"))
    return _from_variable if is_variable else None


def _mean_or_nan(law: Marginal) -> float:
    try:
        return law.mean()
    except ValueError:  # both tails are too heavy
        return math.nan


def _as_marginal(law: object) -> Marginal:
    if isinstance(law, Marginal):
        return law
    if reader := _scipy_reader(law):
        return reader(law)
    raise TypeError(
        "a marginal must come from riskalloc.marginals or be a frozen scipy.stats distribution "
        f"such as scipy.stats.gamma(2), or one like scipy.stats.Normal(), got {_described(law)}"
    )
