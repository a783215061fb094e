"""Frozen SciPy distributions as marginals."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .. import _core, marginals
from .._inputs import checks
from .._inputs.checks import Floats
from ..marginals import Marginal

_MOST_ATOMS = 2_000_000
_NEGLIGIBLE = 1e-12
_WARNING_FILTERS = threading.RLock()  # catch_warnings swaps a global list

# Each takes SciPy's shape parameters and its scale, and gives the law at location 0.
_OWN_FAMILIES: dict[str, Callable[..., Marginal]] = {
    "norm": lambda scale: marginals.Normal(0, scale),
    "lognorm": lambda s, scale: marginals.LogNormal(math.log(scale), s),
    "expon": lambda scale: marginals.Exponential(1 / scale),
    "gamma": lambda a, scale: marginals.Gamma(a, 1 / scale),
    "erlang": lambda a, scale: marginals.Gamma(a, 1 / scale),
    "chi2": lambda df, scale: marginals.Gamma(df / 2, 0.5 / scale),
    "genpareto": marginals.GeneralizedPareto,
    "lomax": marginals.Lomax,
    "pareto": lambda b, scale: marginals.Affine(marginals.Lomax(b, scale), loc=scale),
    "weibull_min": marginals.Weibull,
    "uniform": lambda scale: marginals.Uniform(0, scale),
    "t": lambda df, scale: (
        marginals.StudentT(df, 0, scale) if df < math.inf else marginals.Normal(0, scale)
    ),
    "cauchy": lambda scale: marginals.StudentT(1, 0, scale),
}


def from_frozen(frozen: Any) -> Marginal:
    family = frozen.dist
    low, _ = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(
            f"scipy.stats.{family.name} needs one valid number for each parameter, "
            f"got {frozen.args} {frozen.kwds or ''}"
        )
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    loc = float(given.get("loc", 0))
    if isinstance(family, stats.rv_discrete):
        # SciPy finds no mass where subtracting a fractional loc just misses a whole number.
        values, masses = _atoms(family(*(given[name] for name in shapes)))
        return marginals.Discrete(values + loc, masses)
    if family.name not in _OWN_FAMILIES or type(family) is not type(getattr(stats, family.name)):
        return SciPyLaw(frozen)
    law = _OWN_FAMILIES[family.name](
        *(float(given[name]) for name in shapes), float(given.get("scale", 1))
    )
    return marginals.Affine(law, loc=loc) if loc else law


def _atoms(frozen: Any) -> tuple[Floats, Floats]:
    if hasattr(frozen.dist, "xk"):
        return frozen.dist.xk, frozen.dist.pk
    low, high = map(float, frozen.support())
    middle, reach = float(frozen.median()), 16
    while True:
        first, last = max(low, middle - reach), min(high, middle + reach)
        ends = [end for end, limit in ((first, low), (last, high)) if end != limit]
        if all(frozen.pmf(end) * reach * reach < 1e-18 for end in ends):
            values = np.arange(first, last + 1)
            masses = frozen.pmf(values)
            # An end may lie in a gap. The tails are asked only if the sum falls short, as they
            # can be slow, but rounding alone can make the sum fall short.
            if (
                not ends
                or 1 - masses.sum() < _NEGLIGIBLE
                or frozen.cdf(first - 1) + frozen.sf(last) < _NEGLIGIBLE
            ):
                return values, masses
        if (reach := 2 * reach) > _MOST_ATOMS:
            raise ValueError(
                f"scipy.stats.{frozen.dist.name} spreads over more than {_MOST_ATOMS:,} values; "
                "use marginals.Discrete on a coarser grid, or a continuous law"
            )


class SciPyLaw(Marginal):
    """Any other continuous distribution. The core tabulates it, and calls it only on blocks."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        low, high = map(float, frozen.support())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy integrates numerically, and may find no mean
            mean = float(frozen.mean())
        native = _core.Marginal.from_python(_Blocks(frozen, low, high), low, high, mean)
        self._define(native, frozen=frozen)

    def __repr__(self) -> str:
        arguments = [
            *map(str, self.frozen.args),
            *(f"{k}={v}" for k, v in self.frozen.kwds.items()),
        ]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(arguments)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SciPyLaw) and (
            self.frozen is other.frozen
            or (hasattr(stats, str(self.frozen.dist.name)) and repr(self) == repr(other))
        )

    def __hash__(self) -> int:
        return hash(repr(self))


class _Blocks:
    """What the core asks of a law."""

    def __init__(self, frozen: Any, low: float, high: float) -> None:
        self._frozen, self._low, self._high = frozen, low, high
        self._spread = float(frozen.ppf(0.75) - frozen.ppf(0.25))

    def _call(self, function: str, x: Floats) -> Floats:
        # Tables reach further into the tails than some of SciPy's routines like.
        with _WARNING_FILTERS, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return checks.numeric(function, getattr(self._frozen, function)(x))

    def quantiles(self, lower: Floats, upper: Floats) -> Floats:
        x = np.empty_like(lower)
        for function, p, side in (("ppf", lower, lower < upper), ("isf", upper, lower >= upper)):
            if side.any():
                x[side] = self._call(function, p[side])
            # Many of SciPy's laws compute 1 - q, and so cannot see beyond this probability.
            if (lost := side & ~np.isfinite(x) & (p < 1e-15)).any():
                x[lost] = self._call(function, np.array([1e-15]))
        return x

    def lower_tail(self, x: Floats) -> Floats:
        return np.clip(self._call("cdf", x), 0, 1)

    def upper_tail(self, x: Floats) -> Floats:
        return np.clip(self._call("sf", x), 0, 1)

    def densities(self, x: Floats) -> Floats:
        return self._call("pdf", x)

    def slopes(self, x: Floats) -> Floats:
        """SciPy offers no derivative, so this is a central difference of order 6."""
        room = np.minimum(np.minimum(x - self._low, self._high - x), self._spread)
        step = (x + 1e-3 * room) - x
        offsets = np.array([-3, -2, -1, 1, 2, 3])
        weights = np.array([-1, 9, -45, 45, -9, 1]) / 60
        with np.errstate(all="ignore"):
            slopes: Floats = weights @ self._call("logpdf", x + np.outer(offsets, step)) / step
        return slopes
