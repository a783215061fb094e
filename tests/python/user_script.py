"""A user's program, for mypy. It is never run. Each ignored error is one that must be reported."""

import math
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from typing import assert_type

import dask.array
import dask.dataframe
import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
from distributed import Client
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, stats

import riskalloc as ra
from riskalloc import capital, copulas, marginals, measures, methods, models

Floats = NDArray[np.float64]
es = measures.ES(0.9)
array = np.ones((9, 2), np.float32)
columns = {"a": [1.0, 2.0], "b": [3.0, 1.0]}


def tables(chunks: dask.array.Array, lazy: dask.dataframe.DataFrame, like: ArrayLike) -> None:
    assert_type(ra.allocate(array, es), ra.Allocation)
    assert_type(ra.risk([[1, 2.5], [3, None]], [es, ra.VaR(0.9)]), list[float])
    ra.allocate(like, es, exposures=like)
    ra.allocate(columns, es, exposures={"a": 1, "b": Decimal(2)})
    ra.allocate({1: array[:, 0], 2: [1, 2]}, es, exposures=(1, 2))
    ra.allocate(pd.DataFrame(columns), es, exposures=pd.Series({"a": 1, "b": 2}))
    ra.allocate(pl.DataFrame(columns), es, exposures=pl.Series([1, 2]))
    ra.allocate(pa.table(columns), es, exposures=pl.DataFrame({"size": [1, 2]}))
    ra.allocate(xr.DataArray(array), es, exposures=xr.DataArray([1, 2]))
    ra.allocate(chunks, es, exposures=2)
    ra.allocate(lazy, es)
    ra.allocate(sparse.csr_array(array), es)
    ra.bootstrap(ra.Scenarios(sparse.coo_matrix(array), probabilities=pl.Series([1.0])), es)
    ra.Scenarios.from_events(pl.Series([1]), "wind", [2.0], scenarios=9)
    ra.contribution(array[:, 0], pl.DataFrame(columns), es)
    ra.fit(columns, copula=["Gumbel", copulas.Joe], marginals={"a": "Gamma", "b": stats.norm()})
    ra.fit(array, marginals=[{"Gamma", "Lomax"}, marginals.Normal(0, 1)])


def laws(client: Client) -> None:
    gamma = marginals.Gamma(2, 1)
    assert_type(gamma.cdf(1), float)
    assert_type(gamma.cdf([1, 2]), Floats)
    assert_type(gamma.ppf(array), Floats)
    models.CopulaModel(copulas.Gaussian(pl.DataFrame(columns)), [gamma, stats.poisson(2)])
    models.CopulaModel(copulas.Gaussian(0.5), (marginals.Affine(stats.t(4)) for _ in "ab"))
    model = models.CopulaModel(copulas.Joe(2), {"a": gamma, "b": stats.lognorm(1)})
    ra.allocate(model, ra.Distortion(math.sqrt), executor=ProcessPoolExecutor())
    ra.allocate(model, ra.Distortion(np.sqrt), method=methods.Empirical(), executor=client)
    ra.risk(model, ra.Distortion(lambda s: s**0.5))
    normal = models.MultivariateNormal({"a": 0, "b": 1}, [[1, 0], [0, 1]])

    def losses(y: jax.Array) -> jax.Array:
        return y**2

    models.DriverModel(losses, normal, field=lambda y: [y[0], 1])


def results(result: ra.Allocation) -> None:
    assert_type(result.group({"desk": ["a", "b"]}).plot(), Axes)
    assert_type(ra.Allocation.from_dict(result.to_dict()).to_dict()["total"], float)
    assert_type(ra.build_info()["isa"], str)
    capital.report(columns, es, groups=[{"a": "x", "b": "y"}, {"x": 1, "y": 1}])
    capital.optimal_mix(array, es, bounds=({"a": 0, "b": 0.1}, None), expected_profits=1)
    capital.commitment("a", [columns, [capital.Portfolio(columns, probability=2)]], es)


def mistakes() -> None:
    ra.allocate(es, es)  # type: ignore[call-overload]
    ra.allocate(array, es, executor=4)  # type: ignore[call-overload]
    ra.ibp_weights(array, 10)  # type: ignore[arg-type]
    models.CopulaModel(copulas.Joe(2), [1.0])  # type: ignore[list-item]
