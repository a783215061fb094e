"""Samplers that are useful on their own."""

from __future__ import annotations

from . import _core
from ._base.types import Floats, Seed
from ._inputs import checks as _checks

__all__ = ["positive_stable"]


def positive_stable(alpha: float, n: int, *, seed: Seed = None) -> Floats:
    """n draws of the positive stable law with Laplace transform exp(-t^alpha), 0 < alpha <= 1."""
    alpha, n = _checks.real("alpha", alpha), _checks.whole("n", n, least=0)
    return _core.positive_stable(alpha, n, _checks.plain_options(seed, None))
