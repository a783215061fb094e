"""Frozen SciPy distributions as the core needs them."""

from __future__ import annotations

import threading
import warnings
from typing import Any

import numpy as np
from scipy import stats

from .. import _core
from .._base.types import Floats
from .._inputs import checks

_MOST_ATOMS = 2_000_000
_NEGLIGIBLE = 1e-12
_WARNING_FILTERS = threading.RLock()  # catch_warnings swaps a global list


def parameters(frozen: Any) -> tuple[list[Any], float, Any]:
    """The shape parameters, the location and the scale."""
    family = frozen.dist
    low, _ = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(
            f"scipy.stats.{family.name} needs one valid number for each parameter, "
            f"got {frozen.args} {frozen.kwds or ''}"
        )
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    return [given[name] for name in shapes], float(given.get("loc", 0)), given.get("scale", 1)


def is_discrete(family: Any) -> bool:
    return isinstance(family, stats.rv_discrete)


def is_standard(family: Any) -> bool:
    """Whether this is SciPy's own family of that name, and no user's namesake."""
    return type(family) is type(getattr(stats, family.name))


def has_standard_name(family: Any) -> bool:
    return hasattr(stats, str(family.name))


def tabulated(frozen: Any) -> _core.Marginal:
    low, high = map(float, frozen.support())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy integrates numerically, and may find no mean
        mean = float(frozen.mean())
    return _core.Marginal.from_python(_Blocks(frozen, low, high), low, high, mean)


def atoms(frozen: Any) -> tuple[Floats, Floats]:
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
