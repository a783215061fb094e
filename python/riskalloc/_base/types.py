"""The types that signatures name. Protocols stand for libraries that need not be installed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, ForwardRef, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Labelled(Protocol):
    """A mapping or a pandas Series. Its keys are compared with names as text."""

    def keys(self) -> Iterable[object]: ...
    def items(self) -> Iterable[tuple[object, object]]: ...


class Array(Protocol):
    """What NumPy can convert, such as a Series, an xarray or a JAX array."""

    def __array__(self) -> object: ...


class Frame(Protocol):
    """A pandas or Polars frame, or an Arrow table."""

    @property
    def columns(self) -> object: ...


class SparseArray(Protocol):
    """A SciPy sparse array or matrix."""

    def tocoo(self) -> object: ...


class DaskCollection(Protocol):
    """A Dask array, frame or series."""

    def __dask_graph__(self) -> object: ...


class FrozenDistribution(Protocol):
    """A `scipy.stats` distribution with its parameters, such as `scipy.stats.gamma(2)`."""

    @property
    def dist(self) -> object: ...
    @property
    def kwds(self) -> object: ...


class RandomVariable(Protocol):
    """One of SciPy's newer distributions, such as `scipy.stats.Normal(mu=1, sigma=2)`."""

    @property
    def icdf(self) -> object: ...
    @property
    def iccdf(self) -> object: ...


class Histogram(Protocol):
    """A `scipy.stats.rv_histogram`, which has no parameters and so need not be frozen."""

    @property
    def freeze(self) -> object: ...


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a Dask `Client`."""

    @property
    def submit(self) -> Callable[..., object]: ...


Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating]
FloatType: TypeAlias = type[np.floating] | type[float] | np.dtype[np.floating] | str
if TYPE_CHECKING:
    Seed: TypeAlias = int | np.random.Generator | None
else:  # numpy.random is slow to import
    Seed = ForwardRef("int | np.random.Generator | None", module=__name__)

Numbers: TypeAlias = ArrayLike | SupportsFloat | Sequence[object] | Array | Frame | DaskCollection
"""A number, a vector or a matrix, from any library."""
PerUnit: TypeAlias = Numbers | Labelled
"""A number for each unit, by position or by name."""
TableLike: TypeAlias = Numbers | SparseArray | Labelled
"""N scenarios by d units. A mapping holds the columns."""
Column: TypeAlias = ArrayLike | Sequence[object] | Array | DaskCollection
"""One label or number for each record."""
Grouping: TypeAlias = Labelled
"""Each unit's group, or each group's units."""
