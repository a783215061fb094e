"""Joint laws of the units. `kind` says whether a positive value is a loss or ("pnl") a gain."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._adapters import jax_runtime as _jax_runtime  # noqa: F401  (it must see every fork)
from ._base.messages import described as _described
from ._base.types import (
    Floats,
    Labelled,
    Numbers,
    PerUnit,
    TableLike,
)
from ._inputs import bandwidths as _bandwidths
from ._inputs import checks as _checks
from ._inputs import labels as _labels
from ._inputs import scenarios as _scenarios
from ._inputs.alignment import warn_if_misaligned as _warn_if_misaligned
from ._inputs.cells import check_cells as _check_cells
from ._models.base import Model
from ._models.credit import CreditPortfolio
from .copulas import Copula as _Copula
from .marginals import Marginal as _Marginal
from .marginals import MarginalLike, _as_marginal

__all__ = [
    "CopulaModel",
    "CreditPortfolio",
    "DriverModel",
    "Elliptical",
    "Model",
    "MultivariateNormal",
    "MultivariateT",
    "NormalMixture",
]

_Names = Iterable[object] | None
DriverFunction: TypeAlias = Callable[..., Numbers]
"""Takes one array, which is NumPy's or one that JAX traces."""


class CopulaModel(Model):
    """Marginals joined by a copula: X_j = marginals[j].ppf(U_j), with U drawn from the copula.

    `marginals` is a list, or a mapping from the units' names.

    >>> import riskalloc as ra
    >>> lines = {"motor": ra.marginals.Gamma(3, 1), "fire": ra.marginals.Lomax(4, 3)}
    >>> model = ra.models.CopulaModel(ra.copulas.Gumbel(1.5), lines)
    >>> model.sample(100_000, seed=1).mean(axis=0).round(1)
    array([3., 1.])
    """

    copula: _Copula
    marginals: tuple[_Marginal, ...]

    def __init__(
        self,
        copula: _Copula,
        marginals: Iterable[MarginalLike] | Labelled,
        *,
        kind: str = "loss",
        names: _Names = None,
    ) -> None:
        if not isinstance(copula, _Copula):
            raise TypeError(f"copula must come from riskalloc.copulas, got {_described(copula)}")
        is_unordered = isinstance(marginals, set | frozenset) and len(marginals) > 1
        if is_unordered or not isinstance(marginals, Iterable):
            raise TypeError(f"marginals must be a list or a mapping, got {_described(marginals)}")
        keys = None
        if _checks.is_labelled(marginals):
            labelled: Any = marginals
            keys = _checks.unit_names(labelled.keys(), len(labelled))
            marginals = [law for _, law in labelled.items()]
        given = list(marginals)
        converted = {key: _as_marginal(law) for key, law in {id(law): law for law in given}.items()}
        laws = tuple(converted[id(law)] for law in given)
        labels = getattr(copula, "_labels", None)
        if labels and keys and _labels.can_align(labels, keys, "the correlation"):
            matrix = _labels.reordered(
                "the correlation", copula._arguments["correlation"], labels, keys
            )
            copula = type(copula)(**{**copula._arguments, "correlation": matrix})
        kind = _kind(kind)
        native = _core.Model.copula_model(
            copula._native, [law._native for law in laws], kind == "pnl"
        )
        names = _labels.chosen_names(names, keys or labels, len(laws))
        self._define(native, copula=copula, marginals=laws, kind=kind, names=names)


class MultivariateNormal(Model):
    """The normal law. The covariance may be singular; pandas labels name and align the units.

    X = mean + L Z, with L L' = covariance and independent standard normal Z_j.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> ra.allocate(model, ra.ES(0.975)).shares.round(4)
    array([0.2, 0.8])
    """

    mean: Floats
    covariance: Floats

    def __init__(
        self, mean: PerUnit, covariance: Numbers, *, kind: str = "loss", names: _Names = None
    ) -> None:
        centre, spread, names = _labels.centre_and_spread(
            "mean", mean, "covariance", covariance, names
        )
        kind = _kind(kind)
        native = _core.Model.multivariate_normal(centre, spread, kind == "pnl")
        self._define(native, mean=centre, covariance=spread, kind=kind, names=names)


class MultivariateT(Model):
    """Student's law. Its covariance is the dispersion times df / (df - 2).

    X = location + L Z sqrt(df / W), with L L' = dispersion, independent standard normal Z_j, and W
    chi-square with df degrees of freedom.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateT([0, 0], [[1, 0], [0, 1]], df=4)
    >>> round(ra.risk(model, ra.StdDev()), 4)
    2.0
    """

    location: Floats
    dispersion: Floats
    df: float

    def __init__(
        self,
        location: PerUnit,
        dispersion: Numbers,
        df: float,
        *,
        kind: str = "loss",
        names: _Names = None,
    ) -> None:
        centre, spread, names = _labels.centre_and_spread(
            "location", location, "dispersion", dispersion, names
        )
        df, kind = _checks.real("df", df), _kind(kind)
        native = _core.Model.multivariate_t(centre, spread, df, kind == "pnl")
        self._define(native, location=centre, dispersion=spread, df=df, kind=kind, names=names)


class Elliptical(Model):
    """location + R L S, with L L' = dispersion and S uniform on the sphere in d dimensions.

    `radius` is the marginal of R. A chi law with d degrees of freedom gives the normal law.

    >>> import riskalloc as ra
    >>> from scipy import stats
    >>> model = ra.models.Elliptical([0, 0], [[1, 0], [0, 3]], stats.chi(2))
    >>> round(ra.risk(model, ra.VaR(0.975)), 2)
    3.92
    """

    location: Floats
    dispersion: Floats
    radius: _Marginal

    def __init__(
        self,
        location: PerUnit,
        dispersion: Numbers,
        radius: MarginalLike,
        *,
        kind: str = "loss",
        names: _Names = None,
    ) -> None:
        centre, spread, names = _labels.centre_and_spread(
            "location", location, "dispersion", dispersion, names
        )
        law, kind = _as_marginal(radius), _kind(kind)
        native = _core.Model.elliptical(centre, spread, law._native, kind == "pnl")
        self._define(native, location=centre, dispersion=spread, radius=law, kind=kind, names=names)


class NormalMixture(Model):
    """A mixture of K normal laws, with K x d means and K x d x d covariances.

    X is normal with means[k] and covariances[k], with probability weights[k] / sum(weights).

    One d x d covariance may serve all components. The weights need not add up to 1.

    >>> import riskalloc as ra
    >>> model = ra.models.NormalMixture([9, 1], [[0, 0], [20, 30]], [[1, 0], [0, 1]])
    >>> ra.allocate(model, ra.ES(0.9)).contributions.round(4)
    array([20., 30.])
    """

    weights: Floats
    means: Floats
    covariances: Floats

    def __init__(
        self,
        weights: Numbers,
        means: Numbers,
        covariances: Numbers,
        *,
        kind: str = "loss",
        names: _Names = None,
    ) -> None:
        masses = _checks.frozen("weights", weights, 1)
        weights = _checks.single_column(weights)
        _warn_if_misaligned([("means", means), ("weights", weights)])
        centres, spreads, labels = _labels.mixture_components(means, covariances)
        if spreads.ndim == 2:
            spreads = np.broadcast_to(spreads, (len(masses), *spreads.shape))
        if spreads.ndim != 3 or len(spreads) != len(masses) or not len(masses):
            raise ValueError(
                f"covariances must hold one matrix for each of the {len(masses)} weights, "
                f"got shape {spreads.shape}"
            )
        shared = spreads.strides[0] == 0 or bool((spreads == spreads[0]).all())
        distinct = _checks.frozen("covariances", spreads[:1] if shared else spreads, 3)
        kind = _kind(kind)
        native = _core.Model.normal_mixture(masses, centres, list(distinct), kind == "pnl")
        self._define(
            native,
            weights=masses,
            means=centres,
            covariances=np.broadcast_to(distinct, spreads.shape),
            kind=kind,
            names=_labels.chosen_names(names, labels, centres.shape[1]),
        )

    @classmethod
    def from_kde(
        cls,
        data: TableLike | _scenarios.Scenarios,
        *,
        bandwidth: str | Numbers = "normal-scale",
        kind: str = "loss",
    ) -> NormalMixture:
        """A Gaussian kernel density estimate of a table. `Scenarios` bring their own kind.

        `bandwidth` is the kernel's covariance, or a rule: "normal-scale" is
        (4 / (N (d + 4)))^(2 / (d + 6)) times the sample covariance, and "cross-validated" and
        "cross-validated-diagonal" maximise the leave-one-out likelihood.
        """
        table = _scenarios.as_scenarios(data, kind)
        values = np.asarray(table.values, dtype=np.float64)
        _check_cells([values], table._names)
        if not isinstance(bandwidth, str):
            bandwidth = _bandwidths.for_units(
                *_labels.labelled_matrix("bandwidth", bandwidth), table._names
            )
        options = _checks.plain_options(0, None)
        kernel = _core.kde_bandwidth(
            [values], _bandwidths.checked(bandwidth)[1], table.probabilities, options
        )
        weights = table.probabilities
        if weights is None:
            weights = np.full(len(values), 1 / len(values))
        return cls(weights, values, kernel, kind=table.kind, names=table.names)


class DriverModel(Model):
    """Losses that are a smooth function of risk factors: X = losses(Y), with Y from `driver`.

    `losses` takes one draw of Y and returns that draw's d losses; a function of an n x k batch
    works too. Write it with `jax.numpy` for `IBP` and `Malliavin`, which differentiate it. `field`
    takes Y likewise and gives the direction to integrate along, at any length; the default is the
    gradient of the total. Random numbers that `losses` draws for itself are beyond the reach of
    `seed`, and rule out derivatives and executors.

    >>> import riskalloc as ra
    >>> factors = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> model = ra.models.DriverModel(lambda y: y**2, factors)
    >>> model.sample(10_000, seed=1).mean(axis=0).round()
    array([1., 4.])
    """

    losses: DriverFunction
    driver: Model
    field: DriverFunction | None
    _takes_function = True

    def __init__(
        self,
        losses: DriverFunction,
        driver: Model,
        *,
        field: DriverFunction | None = None,
        names: _Names = None,
    ) -> None:
        from ._adapters.loss_map import LossMap

        if not callable(losses) or not (field is None or callable(field)):
            wrong = field if callable(losses) else losses
            raise TypeError(f"losses and field must be functions, got {_described(wrong)}")
        if not isinstance(driver, Model):
            raise TypeError(
                "driver must be a model, such as MultivariateNormal or a CopulaModel of Uniform "
                f"marginals, got {_described(driver)}"
            )
        loss_map = LossMap(losses, field, driver.sample(len(driver.names) + 3, seed=0))
        native = _core.Model.driver_model(loss_map, loss_map.units, driver._native)
        names = _labels.chosen_names(names, None, loss_map.units)
        self._define(native, losses=losses, driver=driver, field=field, names=names)
        self.__dict__.update(_is_noisy=loss_map.is_noisy or driver._is_noisy)


def _kind(kind: str) -> str:
    return _checks.choice("kind", kind, _checks.KINDS)
