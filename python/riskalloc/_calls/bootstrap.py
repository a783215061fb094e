"""Sampling errors of a table's allocation by resampling its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.checks import Floats, Seed
from .._results.allocation import Allocation, confidence_level
from ..measures import Measure, checked_measure
from ..methods import Method
from .progress import Progress
from .request import Request


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The estimate from the table itself, and the same from each resample of its rows."""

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


def bootstrap(
    source: Any,
    measure: Measure,
    *,
    replicates: int = 200,
    block: int | None = None,
    exposures: Any = None,
    method: Method | None = None,
    rule: str = "linear",
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Bootstrap:
    """Repeats an allocation on rows drawn with replacement.

    With `block`, rows are drawn in runs of that length, which keeps the dependence of a time
    series. A row keeps its probability, as the weight of one draw. The other arguments are those of
    `allocate`.
    """
    request = Request(source, exposures, method, rule, True, None, None, seed, threads, progress)
    if request.table is None:
        raise TypeError("bootstrap needs a table; a model's results carry their errors already")
    fields, contributions, totals = request.run(
        request.table.bootstrap,
        checked_measure(measure)._native,
        checks.whole("replicates", replicates, least=2),
        1 if block is None else checks.whole("block", block),
    )
    contributions.setflags(write=False)
    totals.setflags(write=False)
    return Bootstrap(request.allocation(fields, measure), contributions, totals)
