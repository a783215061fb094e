"""Estimators. Where `var` is given, they condition on that total instead of an estimated VaR."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base.types import Floats
from ._base.values import Value as _Value
from ._inputs import bandwidths as _bandwidths
from ._inputs import checks as _checks
from ._inputs import labels as _labels

__all__ = [
    "IBP",
    "MCMC",
    "Blocks",
    "ClosedForm",
    "Conditional",
    "CornishFisher",
    "Empirical",
    "ImportanceSampling",
    "Kernel",
    "KernelScore",
    "Malliavin",
    "Method",
    "Window",
]


class Method(_Value):
    """The base of all estimators."""

    _native: _core.Method

    @property
    def name(self) -> str:
        return type(self).__name__

    def _for_units(self, names: tuple[str, ...] | None) -> Method:
        """The method with any labelled setting put in the order of these units."""
        return self


class Empirical(Method):
    """The exact Euler allocation of a table, or of a model's sample."""

    def __init__(self) -> None:
        self._define(_core.Method.empirical())


class Window(Method):
    """The mean of the rows between the levels alpha - delta and alpha + delta.

    With `ratios`, each unit's share of its row's total is averaged and scaled to VaR, so that the
    contributions add up exactly.
    """

    delta: float
    var: float | None
    ratios: bool

    def __init__(self, delta: float, *, var: float | None = None, ratios: bool = False) -> None:
        delta, var = _checks.real("delta", delta), _checks.optional_real("var", var)
        ratios = _checks.flag("ratios", ratios)
        self._define(_core.Method.window(delta, var, ratios), delta=delta, var=var, ratios=ratios)


class Kernel(Method):
    """Local linear regression of each unit on the total, at VaR.

    `bandwidth` is the deviation of a Gaussian kernel in units of the total. By default the window
    is set in probability, from the number of rows in the tail.
    """

    bandwidth: float | None

    def __init__(self, *, bandwidth: float | None = None) -> None:
        bandwidth = _checks.optional_real("bandwidth", bandwidth)
        self._define(_core.Method.kernel(bandwidth), bandwidth=bandwidth)


class KernelScore(Method):
    """Integration by parts with the score of a kernel density estimate of a table's tail.

    `bandwidth` is "normal-scale", "cross-validated", "cross-validated-diagonal", or the kernel's
    covariance in the units of the table. A frame is aligned with the table by its labels.
    """

    bandwidth: str | Floats
    _labels: tuple[str, ...] | None = None

    def __init__(self, *, bandwidth: str | ArrayLike = "normal-scale") -> None:
        if not isinstance(bandwidth, str):
            bandwidth, labels = _labels.labelled_matrix("bandwidth", bandwidth)
            self.__dict__["_labels"] = labels
        chosen, native = _bandwidths.checked(bandwidth)
        self._define(_core.Method.kernel_score(native), bandwidth=chosen)

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_labels": self._labels})

    def _for_units(self, names: tuple[str, ...] | None) -> Method:
        if self._labels is None or isinstance(self.bandwidth, str):
            return self
        return KernelScore(bandwidth=_bandwidths.for_units(self.bandwidth, self._labels, names))


class Blocks(Method):
    """MinVaR(n) of a table from the worst row of each run of n rows."""

    def __init__(self) -> None:
        self._define(_core.Method.blocks())


class CornishFisher(Method):
    """The "modified" VaR and ES of a table, from the first four moments of its total."""

    def __init__(self) -> None:
        self._define(_core.Method.cornish_fisher())


class ClosedForm(Method):
    """No simulation, for elliptical models and normal mixtures."""

    def __init__(self) -> None:
        self._define(_core.Method.closed_form())


class IBP(Method):
    """Integration by parts, for VaR on models. With both flags off it is the published estimator.

    `index` holds the positions, from 0, of the units or driver coordinates to integrate along.
    `localize` lets the weights decay beyond VaR, and `additive` makes the contributions add up.
    """

    var: float | None
    index: tuple[int, ...] | None
    localize: bool
    additive: bool

    def __init__(
        self,
        *,
        var: float | None = None,
        index: Iterable[int] | int | None = None,
        localize: bool = True,
        additive: bool = True,
    ) -> None:
        var = _checks.optional_real("var", var)
        if index is not None:
            positions = index if isinstance(index, Iterable) else [index]
            index = tuple(_checks.whole("index", j, least=0) for j in positions)
        localize, additive = _checks.flag("localize", localize), _checks.flag("additive", additive)
        native = _core.Method.ibp(var, index, localize, additive)
        self._define(native, var=var, index=index, localize=localize, additive=additive)


class Malliavin(Method):
    """The ratio of Malliavin weights, for VaR. It refuses a model that needs boundary terms."""

    var: float | None

    def __init__(self, *, var: float | None = None) -> None:
        var = _checks.optional_real("var", var)
        self._define(_core.Method.malliavin(var), var=var)


class ImportanceSampling(Method):
    """Shifts a model's standard normal drivers and weighs each draw by its likelihood ratio.

    `shift` is one number for all drivers, or one for each: the copula's common factors, then the
    units. None learns it from pilot runs.
    """

    shift: float | Floats | None

    def __init__(self, *, shift: ArrayLike | None = None) -> None:
        if shift is not None and np.ndim(shift) == 0:
            shift = _checks.real("shift", shift)
        elif shift is not None:
            shift = _checks.frozen("shift", shift, 1)
            if shift.size == 0:
                raise ValueError("shift must hold at least one number")
        values = np.empty(0) if shift is None else np.atleast_1d(shift)
        self._define(_core.Method.importance_sampling(values), shift=shift)


class MCMC(Method):
    """Markov chains on the plane where the total equals VaR. `n` counts their sweeps."""

    var: float | None
    chains: int | None

    def __init__(self, *, var: float | None = None, chains: int | None = None) -> None:
        var = _checks.optional_real("var", var)
        chains = None if chains is None else _checks.whole("chains", chains)
        self._define(_core.Method.mcmc(var, chains), var=var, chains=chains)


class Conditional(Method):
    """Conditional Monte Carlo on scrambled Sobol points: the default for copula models."""

    var: float | None

    def __init__(self, *, var: float | None = None) -> None:
        var = _checks.optional_real("var", var)
        self._define(_core.Method.conditional(var), var=var)
