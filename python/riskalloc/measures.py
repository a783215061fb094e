"""Risk measures of the total loss S. Levels are confidence levels, and a positive number is a loss.

Most are distortions: for a g that rises from g(0) = 0 to g(1) = 1, the risk is the mean of S under
the law whose exceedance probabilities are g(P(S > x)).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from . import _core
from . import marginals as _marginals
from ._base.messages import described as _described
from ._base.types import (
    Floats,
    Numbers,
)
from ._base.values import Value as _Value
from ._inputs import checks as _checks

__all__ = [  # noqa: RUF022  (the command line lists them in this order)
    "Measure",
    "VaR",
    "ES",
    "RangeVaR",
    "WeightedVaR",
    "MinVaR",
    "Wang",
    "ProportionalHazard",
    "Distortion",
    "StdDev",
    "EntropicVaR",
    "Expectile",
    "Centered",
]

DistortionFunction: TypeAlias = Callable[[Floats], Numbers] | Callable[[float], Numbers]


class Measure(_Value):
    """The base of all risk measures.

    Each scales with the exposures w, so by Euler's theorem the contributions w_i d risk / d w_i add
    up to the risk.

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> result = ra.allocate(losses, ra.ES(0.5))
    >>> print(result.contributions.round(4), round(result.total, 4))
    [3. 3.] 6.0
    """

    _native: _core.Measure


class VaR(Measure):
    """Value at Risk: the lower quantile inf{x : P(S <= x) >= alpha} of the total loss S.

    Unit i contributes E[X_i | S = VaR].

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> ra.allocate(losses, ra.VaR(0.75)).contributions.round(4)
    array([4., 1.])
    """

    alpha: float

    def __init__(self, alpha: float) -> None:
        alpha = _checks.real("alpha", alpha)
        self._define(_core.Measure.var(alpha), alpha=alpha)


class ES(Measure):
    """Expected Shortfall: the mean of VaR over the levels from alpha to 1.

    g(s) = min(1, s / (1 - alpha)). If S has no atom at VaR, unit i contributes E[X_i | S > VaR].

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> ra.allocate(losses, ra.ES(0.5)).contributions.round(4)
    array([3., 3.])
    """

    alpha: float
    _synonyms = ("cvar", "tvar", "expected-shortfall")

    def __init__(self, alpha: float) -> None:
        alpha = _checks.real("alpha", alpha)
        self._define(_core.Measure.es(alpha), alpha=alpha)


class RangeVaR(Measure):
    """The mean of VaR over the levels from `low` to `high`.

    It equals ((1 - low) ES(low) - (1 - high) ES(high)) / (high - low).

    >>> import riskalloc as ra
    >>> round(ra.risk([1, 2, 3, 100], ra.RangeVaR(0.25, 0.75)), 4)
    2.5
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        low, high = _checks.real("low", low), _checks.real("high", high)
        self._define(_core.Measure.range_var(low, high), low=low, high=high)


class WeightedVaR(Measure):
    """A mixture of ES: the sum of weights[k] * ES(levels[k]).

    Level 0 is the mean, and the weights add up to 1.

    >>> import riskalloc as ra
    >>> round(ra.risk([1, 2, 3, 4], ra.WeightedVaR([0, 0.75], [0.5, 0.5])), 4)
    3.25
    """

    levels: Floats
    weights: Floats
    _list_arguments = ("levels", "weights")

    def __init__(self, levels: Numbers, weights: Numbers) -> None:
        at, mass = _checks.frozen("levels", levels, 1), _checks.frozen("weights", weights, 1)
        native = _core.Measure.weighted_var(at.tolist(), mass.tolist())
        self._define(native, levels=at, weights=mass)

    @classmethod
    def from_density(cls, density: Callable[[float], float]) -> WeightedVaR:
        """The integral of density(level) * ES(level) over confidence levels in (0, 1).

        The density must integrate to 1. MinVaR(n) has n (n - 1) (1 - level) level^(n - 2).
        """
        _check_callable("density", density)
        measure = cls.__new__(cls)
        native = _core.Measure.weighted_var_from_density(lambda level: float(density(level)))
        measure._define(native, density=density)
        return measure

    def _constructor(self) -> Callable[..., _Value]:
        return type(self).from_density if "density" in self._arguments else type(self)


class MinVaR(Measure):
    """MINV@R: the expected worst of n independent copies of S.

    g(s) = 1 - (1 - s)^n, for real n >= 1.

    >>> import riskalloc as ra
    >>> round(ra.risk([0, 1], ra.MinVaR(3)), 4)
    0.875
    """

    n: float

    def __init__(self, n: float) -> None:
        n = _checks.real("n", n)
        self._define(_core.Measure.min_var(n), n=n)

    @classmethod
    def matching(cls, measure: Measure, marginal: _marginals.MarginalLike | None = None) -> MinVaR:
        """The MinVaR that equals `measure` on losses with this law, by default a normal one.

        >>> import riskalloc as ra
        >>> round(ra.MinVaR.matching(ra.VaR(0.95)).n)
        12
        """
        law = _marginals.Normal(0, 1) if marginal is None else _marginals._as_marginal(marginal)
        return cls(law._native.matching_min_var(_checked_measure(measure)._native))


class Wang(Measure):
    """The Wang transform, g(s) = Phi(Phi^-1(s) + shift).

    For a normal S it is the mean plus `shift` standard deviations.

    >>> import riskalloc as ra
    >>> round(ra.risk(ra.models.MultivariateNormal([1], [[4]]), ra.Wang(0.5)), 4)
    2.0
    """

    shift: float

    def __init__(self, shift: float) -> None:
        shift = _checks.real("shift", shift)
        self._define(_core.Measure.wang(shift), shift=shift)


class ProportionalHazard(Measure):
    """The distortion g(s) = s^power, which is coherent for a power up to 1.

    >>> import riskalloc as ra
    >>> round(ra.risk([0, 0, 0, 8], ra.ProportionalHazard(0.5)), 4)
    4.0
    """

    power: float

    def __init__(self, power: float) -> None:
        power = _checks.real("power", power)
        self._define(_core.Measure.proportional_hazard(power), power=power)


class Distortion(Measure):
    """Any g that rises from g(0) = 0 to g(1) = 1, acting on exceedance probabilities.

    For a loss that is never negative, the risk is the integral of g(P(S > x)) over x > 0.

    `g` is called on arrays if it takes them, and else on one number at a time.

    >>> import riskalloc as ra
    >>> round(ra.risk([0, 0, 0, 8], ra.Distortion(lambda s: s**0.5)), 4)
    4.0
    """

    g: DistortionFunction
    _takes_function = True

    def __init__(self, g: DistortionFunction) -> None:
        _check_callable("g", g)
        self._define(_core.Measure.distortion(_on_arrays(g)), g=g)


class StdDev(Measure):
    """multiple * sd(S), without the mean. A table's divisor is N.

    Unit i contributes multiple * cov(X_i, S) / sd(S).

    >>> import riskalloc as ra
    >>> round(ra.risk([1, 5], ra.StdDev(3)), 4)
    6.0
    """

    multiple: float

    def __init__(self, multiple: float = 1) -> None:
        multiple = _checks.real("multiple", multiple)
        self._define(_core.Measure.std_dev(multiple), multiple=multiple)


class EntropicVaR(Measure):
    """The infimum over t > 0 of log(E[exp(t S)] / (1 - alpha)) / t.

    For a normal S it is the mean plus sqrt(-2 log(1 - alpha)) standard deviations.

    >>> import riskalloc as ra
    >>> round(ra.risk(ra.models.MultivariateNormal([0], [[1]]), ra.EntropicVaR(0.99)), 4)
    3.0349
    """

    alpha: float
    _synonyms = ("evar",)

    def __init__(self, alpha: float) -> None:
        alpha = _checks.real("alpha", alpha)
        self._define(_core.Measure.entropic_var(alpha), alpha=alpha)


class Expectile(Measure):
    """The e at which level * E[(S - e)+] equals (1 - level) * E[(e - S)+].

    >>> import riskalloc as ra
    >>> round(ra.risk([0, 10], ra.Expectile(0.9)), 4)
    9.0
    """

    level: float

    def __init__(self, level: float) -> None:
        level = _checks.real("level", level)
        self._define(_core.Measure.expectile(level), level=level)


class Centered(Measure):
    """measure(S) - E[S]: economic capital, or unexpected loss. Centered(ES) is also called xTVaR.

    Unit i contributes what it does to `measure`, less its own expected loss. Every estimator of
    `measure` serves; the `var` that one may be given is still a total with its mean in it.

    A measure that already ignores the mean is not changed: Centered(StdDev()) gives the numbers of
    StdDev(), and Centered(Centered(m)) is Centered(m).

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [5, 2]]
    >>> ra.allocate(losses, ra.Centered(ra.ES(0.5))).contributions.round(4)
    array([1.5, 1.5])
    """

    measure: Measure
    _synonyms = ("centred",)

    def __init__(self, measure: Measure) -> None:
        measure = _uncentered(_checked_measure(measure))
        self._define(_core.Measure.centered(measure._native), measure=measure)


def _uncentered(measure: Measure) -> Measure:
    return measure.measure if isinstance(measure, Centered) else measure


def _checked_measure(measure: object) -> Measure:
    if not isinstance(measure, Measure):
        raise TypeError(
            f"measure must be a risk measure such as ES(0.975), got {_described(measure)}"
        )
    return measure


def _check_callable(name: str, function: object) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {_described(function)}")


def _on_arrays(g: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    def one_by_one(s: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([g(value) for value in s.tolist()], dtype=np.float64)

    def at_once(s: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(g(s), dtype=np.float64)

    try:
        return at_once if at_once(np.linspace(0, 1, 5)).shape == (5,) else one_by_one
    except (TypeError, ValueError):  # what `if`, `min` and `math` raise on an array
        return one_by_one
