"""Estimators. Where `var` is given, they condition on that total instead of an estimated VaR.

X_i is the loss of unit i, S their total, and v the VaR, to which i contributes E[X_i | S = v].
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base.messages import described as _described
from ._base.types import (
    Floats,
    Numbers,
)
from ._base.values import Value as _Value
from ._inputs import bandwidths as _bandwidths
from ._inputs import checks as _checks
from ._inputs import labels as _labels
from .models import Model as _Model

__all__ = [
    "IBP",
    "MCMC",
    "Blocks",
    "ClosedForm",
    "Conditional",
    "Convolution",
    "CornishFisher",
    "Empirical",
    "HarrellDavis",
    "ImportanceSampling",
    "Inversion",
    "Kernel",
    "KernelScore",
    "Malliavin",
    "Method",
    "Window",
]


class Method(_Value):
    """The base of all estimators. A result says which one ran.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> ra.allocate(model, ra.VaR(0.99)).method.name
    'ClosedForm'
    """

    _native: _core.Method

    @property
    def name(self) -> str:
        return type(self).__name__

    def _for_source(self, names: tuple[str, ...] | None, model: _Model | None) -> Method:
        """The method with any labelled setting put in the order of these units.

        `model` is None for a table.
        """
        return self


class Empirical(Method):
    """The exact Euler allocation of a table, or of a model's sample.

    Under a distortion g, a row of probability p weighs g(s + p) - g(s), where s is the probability
    of a larger total. Rows with equal totals share their weight.

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> ra.allocate(losses, ra.ES(0.5), method=ra.methods.Empirical()).contributions.round(4)
    array([3., 3.])
    """

    def __init__(self) -> None:
        self._define(_core.Method.empirical())


class Window(Method):
    """The mean of the rows between the levels alpha - delta and alpha + delta.

    It estimates E[X_i | VaR(alpha - delta) <= S <= VaR(alpha + delta)].

    With `ratios`, each unit's share of its row's total is averaged and scaled to VaR, so that the
    contributions add up exactly.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> losses = model.sample(100_000, seed=1)
    >>> method = ra.methods.Window(0.01)
    >>> ra.allocate(losses, ra.VaR(0.95), method=method).shares.round(1)
    array([0.2, 0.8])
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

    Unit i gets the a of the line a + b (S - v) that fits X_i best by least squares, with weights
    that fall with the distance of S from v.

    `bandwidth` is the deviation of a Gaussian kernel in units of the total. By default the window
    is set in probability, from the number of rows in the tail.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> losses = model.sample(100_000, seed=1)
    >>> method = ra.methods.Kernel()
    >>> ra.allocate(losses, ra.VaR(0.95), method=method).shares.round(1)
    array([0.2, 0.8])
    """

    bandwidth: float | None

    def __init__(self, *, bandwidth: float | None = None) -> None:
        bandwidth = _checks.optional_real("bandwidth", bandwidth)
        self._define(_core.Method.kernel(bandwidth), bandwidth=bandwidth)


class HarrellDavis(Method):
    """VaR as a mean of the ranked rows under beta weights, which smooths the total too.

    Of n rows, the i-th smallest weighs I(i / n) - I((i - 1) / n), where I is the beta law with the
    shapes (n + 1) alpha and (n + 1) (1 - alpha). Rows with equal totals share their weight. With
    probabilities p, n is 1 / sum(p^2).

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> ra.allocate(losses, ra.VaR(0.5), method=ra.methods.HarrellDavis()).contributions.round(3)
    array([1.997, 1.256])
    """

    def __init__(self) -> None:
        self._define(_core.Method.harrell_davis())


class KernelScore(Method):
    """Integration by parts with the score of a kernel density estimate of a table's tail.

    Unit i gets sum(X_i W_i) / sum(W_i) over the rows with S >= v, where W_i adds up -d log f / dx_j
    for j != i, and f is the estimated density. Smoothing biases it low.

    `bandwidth` is "normal-scale", "cross-validated", "cross-validated-diagonal", or the kernel's
    covariance in the units of the table. A frame is aligned with the table by its labels.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> losses = model.sample(20_000, seed=1)
    >>> result = ra.allocate(losses, ra.VaR(0.9), method=ra.methods.KernelScore())
    >>> print(result.contributions.argmax(), result.contributions.sum() < result.total)
    1 True
    """

    bandwidth: str | Floats
    _labels: tuple[str, ...] | None = None

    def __init__(self, *, bandwidth: str | Numbers = "normal-scale") -> None:
        if not isinstance(bandwidth, str):
            bandwidth, labels = _labels.labelled_matrix("bandwidth", bandwidth)
            self.__dict__["_labels"] = labels
        chosen, native = _bandwidths.checked(bandwidth)
        self._define(_core.Method.kernel_score(native), bandwidth=chosen)

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_labels": self._labels})

    def _for_source(self, names: tuple[str, ...] | None, model: _Model | None) -> Method:
        if self._labels is None or isinstance(self.bandwidth, str):
            return self
        return KernelScore(bandwidth=_bandwidths.for_units(self.bandwidth, self._labels, names))


class Blocks(Method):
    """MinVaR(n) of a table from the worst row of each run of n rows.

    Unit i gets the mean of X_i over those rows.

    >>> import riskalloc as ra
    >>> losses = [[1, 0], [2, 5], [0, 1], [4, 1]]
    >>> ra.allocate(losses, ra.MinVaR(2), method=ra.methods.Blocks()).contributions.round(4)
    array([3., 3.])
    """

    def __init__(self) -> None:
        self._define(_core.Method.blocks())


class CornishFisher(Method):
    """The "modified" VaR and ES of a table, from the first four moments of its total.

    With z = Phi^-1(alpha), skewness s and excess kurtosis k, VaR is the mean plus this many
    standard deviations: z + (z^2 - 1) s / 6 + (z^3 - 3 z) k / 24 - (2 z^3 - 5 z) s^2 / 36.
    The variance has the divisor N - 1.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> losses = model.sample(100_000, seed=1)
    >>> method = ra.methods.CornishFisher()
    >>> ra.allocate(losses, ra.VaR(0.95), method=method).shares.round(1)
    array([0.2, 0.8])
    """

    def __init__(self) -> None:
        self._define(_core.Method.cornish_fisher())


class ClosedForm(Method):
    """No simulation, for elliptical models and normal mixtures.

    With location m, dispersion D and exposures w, a distortion gives unit i the contribution
    w_i (m_i + r (D w)_i / sqrt(w' D w)), where r is the risk of the standardised margin.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> method = ra.methods.ClosedForm()
    >>> ra.allocate(model, ra.VaR(0.95), method=method).shares.round(1)
    array([0.2, 0.8])
    """

    def __init__(self) -> None:
        self._define(_core.Method.closed_form())


class IBP(Method):
    """Integration by parts, for VaR. With both flags off it is the published estimator.

    That gives unit i sum(X_i W_i) / sum(W_i) over the draws with S >= v, where W_i adds up the
    `ibp_weights` of the other units. The ends of a support bring further terms.

    `index` holds the positions, from 0, of the units or driver coordinates to integrate along.
    `localize` lets the weights decay beyond VaR, and `additive` makes the contributions add up.
    It serves models and, given their `model`, tables of independent draws that were made elsewhere.

    >>> import riskalloc as ra
    >>> claims = [ra.marginals.Gamma(2, 1), ra.marginals.Gamma(8, 1)]
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), claims)
    >>> method = ra.methods.IBP()
    >>> ra.allocate(model, ra.VaR(0.95), method=method, n=100_000, seed=1).shares.round(1)
    array([0.2, 0.8])
    """

    var: float | None
    index: tuple[int, ...] | None
    localize: bool
    additive: bool
    model: _Model | None
    _python_arguments = ("model",)

    def __init__(
        self,
        *,
        var: float | None = None,
        index: Iterable[int] | int | None = None,
        localize: bool = True,
        additive: bool = True,
        model: _Model | None = None,
    ) -> None:
        var = _checks.optional_real("var", var)
        if index is not None:
            positions = index if isinstance(index, Iterable) else [index]
            index = tuple(_checks.whole("index", j, least=0) for j in positions)
        localize, additive = _checks.flag("localize", localize), _checks.flag("additive", additive)
        if model is not None and not isinstance(model, _Model):
            raise TypeError(f"model must come from riskalloc.models, got {_described(model)}")
        native = _core.Method.ibp(
            var, index, localize, additive, None if model is None else model._native
        )
        self._define(
            native, var=var, index=index, localize=localize, additive=additive, model=model
        )

    def _for_source(self, names: tuple[str, ...] | None, model: _Model | None) -> Method:
        if self.model is None:
            return self
        if model is None:
            _labels.check_order(names, self.model.names, "the model")
        # The core tells models apart by identity.
        arguments: dict[str, Any] = {**self._arguments, "model": model}
        return IBP(**arguments) if model == self.model else self


class Malliavin(Method):
    """The ratio of Malliavin weights, for VaR. It refuses a model that needs boundary terms.

    Unit i gets E[X_i pi_i; S >= v] / E[pi_i; S >= v]. For the density f and a field b that moves S
    at unit speed and leaves X_i alone, pi_i = -div b - b . grad log f.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> method = ra.methods.Malliavin()
    >>> ra.allocate(model, ra.VaR(0.95), method=method, n=200_000, seed=1).shares.round(1)
    array([0.2, 0.8])
    """

    var: float | None

    def __init__(self, *, var: float | None = None) -> None:
        var = _checks.optional_real("var", var)
        self._define(_core.Method.malliavin(var), var=var)


class ImportanceSampling(Method):
    """Shifts a model's standard normal drivers and weighs each draw by its likelihood ratio.

    For drivers z drawn with the shift m, that ratio is exp(m . m / 2 - m . z).

    `shift` is one number for all drivers, or one for each: the copula's common factors, then the
    units. None learns a mixture with a shift for each route into the tail.

    >>> import riskalloc as ra
    >>> claims = [ra.marginals.Gamma(2, 1), ra.marginals.Gamma(8, 1)]
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), claims)
    >>> method = ra.methods.ImportanceSampling()
    >>> ra.allocate(model, ra.ES(0.99), method=method, n=20_000, seed=1).shares.round(1)
    array([0.2, 0.8])
    """

    shift: float | Floats | None

    def __init__(self, *, shift: Numbers | None = None) -> None:
        if shift is not None and np.ndim(cast("ArrayLike", shift)) == 0:
            shift = _checks.real("shift", shift)
        elif shift is not None:
            shift = _checks.frozen("shift", shift, 1)
            if shift.size == 0:
                raise ValueError("shift must hold at least one number")
        values = np.empty(0) if shift is None else np.atleast_1d(shift)
        self._define(_core.Method.importance_sampling(values), shift=shift)


class MCMC(Method):
    """Markov chains on the plane where the total equals VaR. `n` counts their sweeps.

    A move passes an amount from one unit to another, and is accepted with probability
    min(1, f(new) / f(old)) for the joint density f, corrected for an uneven proposal. Unit i gets
    the mean of X_i along the chains.

    >>> import riskalloc as ra
    >>> claims = [ra.marginals.Gamma(2, 1), ra.marginals.Gamma(8, 1)]
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), claims)
    >>> method = ra.methods.MCMC()
    >>> ra.allocate(model, ra.VaR(0.95), method=method, n=20_000, seed=1).shares.round(1)
    array([0.2, 0.8])
    """

    var: float | None
    chains: int | None

    def __init__(self, *, var: float | None = None, chains: int | None = None) -> None:
        var = _checks.optional_real("var", var)
        chains = None if chains is None else _checks.whole("chains", chains)
        self._define(_core.Method.mcmc(var, chains), var=var, chains=chains)


class Conditional(Method):
    """Conditional Monte Carlo on scrambled Sobol points: the default for copula models.

    In each draw, each unit j in turn is moved to x_j + v - S, which puts the total at v. The result
    is the mean of these points, weighted by j's conditional density there times j's share of the
    sum of 1 / b over the units, where b is a unit's density given the copula's factors. Many units
    are moved together instead. It serves every distortion measure.

    >>> import riskalloc as ra
    >>> claims = [ra.marginals.Gamma(2, 1), ra.marginals.Gamma(8, 1)]
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), claims)
    >>> method = ra.methods.Conditional()
    >>> ra.allocate(model, ra.VaR(0.99), method=method, seed=1).shares.round(2)
    array([0.2, 0.8])
    """

    var: float | None

    def __init__(self, *, var: float | None = None) -> None:
        var = _checks.optional_real("var", var)
        self._define(_core.Method.conditional(var), var=var)


class Inversion(Method):
    """The default for credit portfolios: it simulates only the factors, on tilted Sobol points.

    Given the factors, defaults are independent, and the total has the transform exp(sum of K_i(s)),
    with K_i(s) = log(1 - p_i + p_i E exp(s * loss given default)). Its inverse at VaR, weighted by
    K_i'(s), is obligor i's contribution. It serves VaR, ES and sums of a few ES. `smoothing` is the
    deviation of a normal noise that is added to the total. By default, losses on a lattice get
    none, and others a fine one, which the result states.

    >>> import riskalloc as ra
    >>> book = ra.models.CreditPortfolio([0.02, 0.02], [[0.5], [0.5]], ead=[1, 10])
    >>> ra.allocate(book, ra.VaR(0.99), method=ra.methods.Inversion(), seed=1).contributions.round()
    array([ 0., 10.])
    """

    smoothing: float | None

    def __init__(self, *, smoothing: float | None = None) -> None:
        smoothing = _checks.optional_real("smoothing", smoothing)
        self._define(_core.Method.inversion(smoothing), smoothing=smoothing)


class Convolution(Method):
    """The default for copula models with atoms, whose units are independent given one factor.

    At each node of a quadrature over the factor, it puts the units' laws on a grid and convolves
    them by FFT, which gives E[X_i | S = x] for every x. It draws nothing, so `n` and `seed` play no
    part. Its errors are the differences from coarser grids, and `rtol` asks for finer ones.

    >>> import riskalloc as ra
    >>> wind = ra.marginals.Discrete([0, 99], [0.8, 0.2])
    >>> quake = ra.marginals.Discrete([0, 100], [0.95, 0.05])
    >>> model = ra.models.CopulaModel(ra.copulas.Independence(), [wind, quake])
    >>> ra.allocate(model, ra.ES(0.98), method=ra.methods.Convolution()).contributions.round(4)
    array([ 49.5, 100. ])
    """

    def __init__(self) -> None:
        self._define(_core.Method.convolution())
