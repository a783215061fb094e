"""The dependence between units.

An Archimedean copula with the generator psi is C(u) = psi(psi^-1(u_1) + ... + psi^-1(u_d)). With
`survival`, it is the law of 1 - U instead, so that its tails change places.
"""

from __future__ import annotations

import functools
import math
from typing import Any, ClassVar, Self

import numpy as np

from . import _core
from ._base.types import (
    Floats,
    Numbers,
    Seed,
)
from ._base.values import Value as _Value
from ._inputs import checks as _checks
from ._inputs.labels import labelled_matrix as _labelled_matrix

__all__ = ["Clayton", "Copula", "Frank", "Gaussian", "Gumbel", "Independence", "Joe", "StudentT"]


class Copula(_Value):
    """The base of all copulas: C(u) = P(U_1 <= u_1, ..., U_d <= u_d), for uniform U_j.

    >>> import riskalloc as ra
    >>> ra.copulas.Gumbel(2).sample(1000, 3, seed=1).shape
    (1000, 3)
    """

    _native: _core.Copula
    _dimension: int | None = None

    def sample(
        self, n: int, dim: int | None = None, *, seed: Seed = None, threads: int | None = None
    ) -> Floats:
        """n x dim uniforms, strictly inside (0, 1). A correlation matrix fixes `dim`."""
        if dim is None and self._dimension is None:
            raise ValueError(f"dim is needed: {self!r} fits any number of units")
        units = _checks.whole("dim", self._dimension if dim is None else dim)
        if self._dimension not in (None, units):
            raise ValueError(f"dim is {units}, but the correlation has dimension {self._dimension}")
        n = _checks.whole("n", n, least=0)
        _core.check_memory(f"a sample of {n} draws", 8.0 * max(n, 1024) * units)
        options = _checks.plain_options(seed, threads)
        uniforms = np.empty((n, units))
        _core.Model.uniforms(self._native, units).sample(uniforms, options)
        return uniforms


class Independence(Copula):
    """No dependence: C(u) = u_1 ... u_d.

    >>> import riskalloc as ra
    >>> u = ra.copulas.Independence().sample(100_000, 2, seed=1)
    >>> print((u <= 0.5).all(axis=1).mean().round(2))
    0.25
    """

    def __init__(self) -> None:
        self._define(_core.Copula.independence())


@functools.lru_cache(maxsize=64)
def _shared(family: str, theta: float, survival: bool) -> _core.Copula:
    """Equal copulas share one native object, and so the tables that it builds."""
    native: _core.Copula = getattr(_core.Copula, family)(theta, survival)
    return native


class _Archimedean(Copula):
    _family: ClassVar[str]
    theta: float
    survival: bool

    def __init__(self, theta: float, *, survival: bool = False) -> None:
        theta, survival = _checks.real("theta", theta), _checks.flag("survival", survival)
        self._define(_shared(self._family, theta, survival), theta=theta, survival=survival)

    @classmethod
    def _core_family(cls) -> int:
        """The family as the core's functions of tau take it: a value of its enum Archimedean."""
        return {"clayton": 0, "gumbel": 1, "frank": 2, "joe": 3}[cls._family]

    @classmethod
    def from_tau(cls, tau: float, *, survival: bool = False) -> Self:
        """The member of the family with this Kendall's tau."""
        theta = _core.theta_from_tau(cls._core_family(), _checks.real("tau", tau))
        return cls(theta, survival=survival)

    @property
    def tau(self) -> float:
        """Kendall's tau of any two units."""
        return _core.kendall_tau(self._core_family(), self.theta)


class Clayton(_Archimedean):
    """Dependent small values, for theta > 0. The survival form has dependent large ones.

    psi(t) = (1 + t)^(-1 / theta), and tau = theta / (theta + 2).

    >>> import riskalloc as ra
    >>> round(ra.copulas.Clayton(2, survival=True).tau, 4)
    0.5
    """

    _family = "clayton"


class Gumbel(_Archimedean):
    """Dependent large values, for theta >= 1; theta = 1 is independence.

    psi(t) = exp(-t^(1 / theta)), and tau = 1 - 1 / theta.

    >>> import riskalloc as ra
    >>> round(ra.copulas.Gumbel.from_tau(0.75).theta, 4)
    4.0
    """

    _family = "gumbel"


class Frank(_Archimedean):
    """Dependence in the middle and none in the far tails, for theta > 0.

    psi(t) = -log(1 - (1 - exp(-theta)) exp(-t)) / theta.

    >>> import riskalloc as ra
    >>> round(ra.copulas.Frank(5).tau, 4)
    0.4567
    """

    _family = "frank"


class Joe(_Archimedean):
    """Dependent large values and nearly independent small ones, for theta >= 1.

    psi(t) = 1 - (1 - exp(-t))^(1 / theta).

    >>> import riskalloc as ra
    >>> round(ra.copulas.Joe(2).tau, 4)
    0.3551
    """

    _family = "joe"


class _Elliptical(Copula):
    correlation: Floats
    _labels: tuple[str, ...] | None

    def _read(self, correlation: Any) -> Floats:
        if np.isscalar(correlation):
            rho = _checks.real("correlation", correlation)
            correlation = [[1, rho], [rho, 1]]
        matrix, labels = _labelled_matrix("correlation", correlation)
        self.__dict__.update(_dimension=len(matrix), _labels=labels)
        return matrix

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_labels": self._labels})

    @property
    def tau(self) -> Floats:
        """Kendall's tau of each pair of units."""
        return 2 / math.pi * np.arcsin(np.clip(self.correlation, -1, 1))


class Gaussian(_Elliptical):
    """The copula of a normal law. The correlation may be singular, or one number for two units.

    U_j = Phi(Z_j), for standard normal Z_j with this correlation. tau = 2 arcsin(rho) / pi.

    >>> import riskalloc as ra
    >>> print(ra.copulas.Gaussian(0.5).tau[0, 1].round(4))
    0.3333
    """

    def __init__(self, correlation: Numbers) -> None:
        matrix = self._read(correlation)
        self._define(_core.Copula.gaussian(matrix), correlation=matrix)


class StudentT(_Elliptical):
    """The copula of a multivariate t law, with dependence in both tails. `df` is real.

    U_j = F(Z_j sqrt(df / W)), where the Z_j are standard normal with this correlation, W is
    chi-square with df degrees of freedom, and F is Student's distribution function.

    >>> import riskalloc as ra
    >>> ra.copulas.StudentT([[1, 0.5], [0.5, 1]], df=4).sample(1000, seed=1).shape
    (1000, 2)
    """

    df: float

    def __init__(self, correlation: Numbers, df: float) -> None:
        matrix, df = self._read(correlation), _checks.real("df", df)
        self._define(_core.Copula.student_t(matrix, df), correlation=matrix, df=df)
