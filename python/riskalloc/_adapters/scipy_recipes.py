"""Which marginal, with which arguments, a SciPy law is."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any


class Recipe:
    """A call of a class in `marginals`. A marginal among its arguments may be a recipe too."""

    def __init__(self, family: str, *arguments: object, **keywords: float) -> None:
        self.family, self.arguments, self.keywords = family, arguments, keywords


# Each takes SciPy's shape parameters and its scale, and gives the law at location 0.
_EQUIVALENTS: dict[str, Callable[..., Recipe]] = {
    "norm": lambda scale: Recipe("Normal", 0, scale),
    "lognorm": lambda s, scale: Recipe("LogNormal", math.log(scale), s),
    "expon": lambda scale: Recipe("Exponential", 1 / scale),
    "gamma": lambda a, scale: Recipe("Gamma", a, 1 / scale),
    "erlang": lambda a, scale: Recipe("Gamma", a, 1 / scale),
    "chi2": lambda df, scale: Recipe("Gamma", df / 2, 0.5 / scale),
    "genpareto": lambda c, scale: Recipe("GeneralizedPareto", c, scale),
    "lomax": lambda c, scale: Recipe("Lomax", c, scale),
    "pareto": lambda b, scale: Recipe("Affine", Recipe("Lomax", b, scale), loc=scale),
    "weibull_min": lambda c, scale: Recipe("Weibull", c, scale),
    "uniform": lambda scale: Recipe("Uniform", 0, scale),
    "t": lambda df, scale: (
        Recipe("StudentT", df, 0, scale) if df < math.inf else Recipe("Normal", 0, scale)
    ),
    "cauchy": lambda scale: Recipe("StudentT", 1, 0, scale),
}


def _of_frozen(frozen: Any) -> Recipe:
    from . import scipy_laws

    family = frozen.dist
    shapes, loc, scale = scipy_laws.parameters(frozen)
    if scipy_laws.is_discrete(family):
        # SciPy finds no mass where subtracting a fractional loc just misses a whole number.
        values, masses = scipy_laws.atoms(family(*shapes))
        return Recipe("Discrete", values + loc, masses)
    if family.name not in _EQUIVALENTS or not scipy_laws.is_standard(family):
        return Recipe("SciPyLaw", frozen)
    law = _EQUIVALENTS[family.name](*map(float, shapes), float(scale))
    return Recipe("Affine", law, loc=loc) if loc else law


def _of_variable(law: Any) -> Recipe:
    from . import scipy_laws, scipy_variables

    variable = scipy_variables.Variable(law)
    if variable.is_discrete:
        return Recipe("Discrete", *scipy_laws.atoms(variable))
    if variable.is_a("Normal", "StandardNormal"):
        return Recipe("Normal", float(law.mean()), float(law.standard_deviation()))
    if variable.is_a("Uniform"):
        return Recipe("Uniform", *map(float, law.support()))
    if variable.is_a("ShiftedScaledDistribution") and hasattr(law, "_dist"):
        return Recipe("Affine", law._dist, loc=float(law.loc), scale=float(law.scale))
    return Recipe("SciPyLaw", law)


def reader_of(law: object) -> Callable[[Any], Recipe] | None:
    """What makes a recipe of it, if it is one of SciPy's laws."""
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        return _of_frozen
    if (stats := sys.modules.get("scipy.stats")) is None or isinstance(law, type):
        return None
    if isinstance(law, stats.rv_histogram):
        return lambda own: Recipe("SciPyLaw", own if type(own) is stats.rv_histogram else own())
    is_variable = all(hasattr(law, name) for name in ("icdf", "iccdf", "ccdf", "support"))
    return _of_variable if is_variable else None
