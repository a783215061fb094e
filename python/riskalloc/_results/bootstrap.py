"""The result of a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.pickles import exported_by
from .._base.types import Floats
from .._inputs.checks import confidence_level
from .allocation import Allocation


@exported_by("riskalloc")
@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The estimate from the table itself, and the same from each resample of its rows.

    A standard error is the standard deviation of the replicates.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> result = ra.bootstrap(model.sample(1000, seed=1), ra.ES(0.9), replicates=50, seed=1)
    >>> result.replicates.shape, result.stderr.shape
    ((50, 2), (2,))
    """

    allocation: Allocation
    """With standard errors from the replicates."""
    replicates: Floats
    """Contributions, replicates by units."""
    totals: Floats
    """The total of each replicate."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.allocation.names

    @property
    def total(self) -> float:
        return self.allocation.total

    @property
    def contributions(self) -> Floats:
        return self.allocation.contributions

    @property
    def stderr(self) -> Floats:
        return np.asarray(self.allocation.stderr)

    @property
    def total_stderr(self) -> float:
        return self.allocation.total_stderr or 0.0

    def confidence_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Lower and upper percentiles of the replicates."""
        tail = (1 - confidence_level(level)) / 2
        low, high = np.quantile(self.replicates, [tail, 1 - tail], axis=0)
        return low, high

    def __repr__(self) -> str:
        return f"{self.allocation!r}\nErrors from {len(self.totals):,} bootstrap replicates."
