"""SciPy's distributions as the core needs them."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import stats

from .. import _core
from .._base.types import Floats
from .._base.warnings import warn_of
from .law_blocks import LawBlocks
from .scipy_variables import Variable

_MOST_ATOMS = 2_000_000
_NEGLIGIBLE = 1e-12


def parameters(frozen: Any) -> tuple[list[Any], float, Any]:
    """The shape parameters, the location and the scale."""
    family = frozen.dist
    if any(map(np.ndim, [*frozen.args, *frozen.kwds.values()])) or np.isnan(frozen.support()[0]):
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


def is_histogram(law: Any) -> bool:
    """Frozen or not. A subclass may have another density."""
    return type(getattr(law, "dist", law)) is stats.rv_histogram


def bins(histogram: Any) -> tuple[Floats, Floats]:
    """The edges and the masses between them."""
    family = getattr(histogram, "dist", histogram)
    _, loc, scale = ([], 0, 1) if family is histogram else parameters(histogram)
    edges = np.asarray(family._hbins, dtype=np.float64)  # SciPy has no public name for them
    return loc + scale * edges, family.pdf(edges[:-1] / 2 + edges[1:] / 2) * np.diff(edges)


def described(law: Any) -> str:
    if is_histogram(law):
        edges, masses = bins(law)
        return f"scipy.stats.rv_histogram(<{len(masses)} bins from {edges[0]:g} to {edges[-1]:g}>)"
    if not hasattr(law, "dist"):
        return f"<scipy.stats: {Variable(law)}>"
    arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return f"scipy.stats.{law.dist.name}({', '.join(arguments)})"


def continuous(law: Any) -> _core.Marginal:
    if is_histogram(law):
        edges, masses = bins(law)
        return _core.Marginal.histogram(edges.tolist(), masses.tolist())
    frozen = law if hasattr(law, "dist") else Variable(law)
    with warnings.catch_warnings(action="ignore"):  # SciPy may integrate, and find no mean
        mean = float(frozen.mean())
    blocks = LawBlocks(frozen)
    if blocks.stalls:
        doubt = (
            f"SciPy cannot compute the tail of {described(law)} as far as a probability of "
            f"{max(blocks.stalls):g}. Draws stop short there, so ES and the like will be too low."
        )
        warn_of([doubt])
    return _core.Marginal.from_python(blocks, blocks.low, blocks.high, mean)


def atoms(frozen: Any) -> tuple[Floats, Floats]:
    is_variable = isinstance(frozen, Variable)
    if not is_variable and hasattr(frozen.dist, "xk"):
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
            name = frozen if is_variable else f"scipy.stats.{frozen.dist.name}"
            raise ValueError(
                f"{name} spreads over more than {_MOST_ATOMS:,} values; "
                "use marginals.Discrete on a coarser grid, or a continuous law"
            )
