"""The risk of a table or a model, and its split among the units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack, overload

from .._base.types import (
    Executor,
    PerUnit,
    Seed,
)
from .._results.allocation import Allocation
from ..measures import Measure
from ..methods import Method
from .progress import Progress
from .request import Request, Source, measure_list


class Settings(TypedDict, total=False):
    exposures: PerUnit | None
    method: Method | None
    rule: str
    stderr: bool
    n: int | None
    rtol: float | None
    seed: Seed
    threads: int | None
    progress: Progress
    executor: Executor | None


@overload
def allocate(source: Source, measure: Measure, **settings: Unpack[Settings]) -> Allocation: ...
@overload
def allocate(
    source: Source, measure: Sequence[Measure], **settings: Unpack[Settings]
) -> list[Allocation]: ...
def allocate(
    source: Source,
    measure: Measure | Sequence[Measure],
    *,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Allocation | list[Allocation]:
    """Splits a portfolio's risk into the Euler contributions of its units.

    A unit's contribution is its exposure times the derivative of the risk by that exposure.

    Parameters
    ----------
    source
        A `Scenarios`, a model, or a bare N x d table, which is read as losses.
    measure
        A risk measure, or a list of them for a list of results.
    exposures
        Position sizes of any sign, by default 1. A mapping or Series is aligned by name.
    method
        An estimator from `methods`. None means `Empirical` for a table, `ClosedForm` where a model
        has one, and else the most accurate that applies.
    rule
        "linear" or "directional". They differ only when totals tie.
    stderr
        For a table, also estimate sampling errors. Simulated results always carry them.
    n, rtol
        The number of draws, or the target for the largest standard error over the mean absolute
        contribution. With both, `n` is the cap, and missing the target warns.
    seed
        An int or a NumPy Generator. None draws one, which the result records.
    threads
        By default, the CPUs that this process may use. It never changes a result.
    progress
        None shows a bar on a terminal after a second. True, False, or a function of the finished
        fraction.
    executor
        A `concurrent.futures.Executor` or Dask `Client` to spread a simulation over.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.allocate([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.5)).contributions
    array([3., 3.])
    """
    measures = measure_list(measure)
    request = Request(source, exposures, method, rule, stderr, n, rtol, seed, threads, progress)
    results = _allocations(request, measures, executor)
    return results[0] if isinstance(measure, Measure) else results


@overload
def risk(source: Source, measure: Measure, **settings: Unpack[Settings]) -> float: ...
@overload
def risk(
    source: Source, measure: Sequence[Measure], **settings: Unpack[Settings]
) -> list[float]: ...
def risk(
    source: Source,
    measure: Measure | Sequence[Measure],
    *,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> float | list[float]:
    """The total alone. It takes the arguments of `allocate`; by default a table is read once."""
    measures = measure_list(measure)
    request = Request(source, exposures, method, rule, stderr, n, rtol, seed, threads, progress)
    if request.table is None or method is not None or executor is not None:
        totals = [result.total for result in _allocations(request, measures, executor)]
    else:
        totals = request.run(request.table.risk, [item._native for item in measures])
    return totals[0] if isinstance(measure, Measure) else totals


def _allocations(
    request: Request, measures: list[Measure], executor: Executor | None
) -> list[Allocation]:
    return list(map(request.allocation, fields_of(request, measures, executor), measures))


def fields_of(
    request: Request, measures: list[Measure], executor: Executor | None
) -> list[dict[str, Any]]:
    """The core's results, not yet labelled."""
    found: list[dict[str, Any]]
    natives = [measure._native for measure in measures]
    if request.table is not None:
        if executor is not None:
            raise ValueError(
                "executor spreads the simulation of a model; to spread a table, pass a Dask array"
            )
        found = request.run(request.table.allocate, natives)
    elif executor is None:
        found = request.run(request.model._native.allocate, natives, None)
    else:
        from .remote import RemoteTasks

        remote = RemoteTasks(executor, request.model)
        found = remote.agreeing(
            lambda: request.run(request.model._native.allocate, natives, remote)
        )
        request.notes += tuple(remote.notes)
    return found
