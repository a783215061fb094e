"""The highest likelihood over the range of one parameter."""

from __future__ import annotations

import math
from collections.abc import Callable

from scipy import optimize

_SAME_LIKELIHOOD = 1e-6


def highest(
    likelihood: Callable[[float], float], least: float, most: float, tolerance: float
) -> tuple[float, float]:
    """The parameter, to a relative tolerance, and its likelihood.

    A search stops short of an end, and anywhere on a plateau. So an end that is as good as what it
    found is returned exactly, for the caller to tell the user.
    """
    found = optimize.minimize_scalar(
        lambda log: -likelihood(math.exp(log)),
        bounds=(math.log(least), math.log(most)),
        options={"xatol": tolerance},
    )
    if math.isnan(found.fun):
        raise ValueError("the copula's likelihood cannot be computed for these data")
    end = most if 2 * found.x > math.log(least * most) else least
    if (at_end := likelihood(end)) >= -found.fun - _SAME_LIKELIHOOD:
        return end, at_end
    return math.exp(found.x), -float(found.fun)
