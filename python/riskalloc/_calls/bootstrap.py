"""Sampling errors of a table's allocation by resampling its rows."""

from __future__ import annotations

from .._base.types import (
    PerUnit,
    Seed,
    TableLike,
)
from .._inputs import checks
from .._inputs.scenarios import Scenarios
from .._results.bootstrap import Bootstrap
from ..measures import Measure, _checked_measure
from ..methods import Method
from .progress import Progress
from .request import Request


def bootstrap(
    source: TableLike | Scenarios,
    measure: Measure,
    *,
    replicates: int = 200,
    block: int | None = None,
    exposures: PerUnit | None = None,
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
        _checked_measure(measure)._native,
        checks.whole("replicates", replicates, least=2),
        1 if block is None else checks.whole("block", block),
    )
    contributions.setflags(write=False)
    totals.setflags(write=False)
    return Bootstrap(request.allocation(fields, measure), contributions, totals)
