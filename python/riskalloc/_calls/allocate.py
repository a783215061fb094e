"""The verbs of the library."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._inputs import checks
from .._inputs.alignment import warn_if_misaligned
from .._inputs.arrays import Names, Part
from .._inputs.checks import Floats, Seed
from .._inputs.scenarios import (
    check_cells,
    check_same_rows,
    doubts_of,
    read_table,
    row_probabilities,
)
from .._inputs.sparse import SparseCells
from .._results.allocation import Allocation
from ..measures import Measure, checked_measure
from ..methods import Method
from .progress import Progress
from .request import RULES, Request, measure_list


class Settings(TypedDict, total=False):
    exposures: Any
    method: Method | None
    rule: str
    stderr: bool
    n: int | None
    rtol: float | None
    seed: Seed
    threads: int | None
    progress: Progress
    executor: Any


@overload
def allocate(source: Any, measure: Measure, **settings: Unpack[Settings]) -> Allocation: ...
@overload
def allocate(
    source: Any, measure: Sequence[Measure], **settings: Unpack[Settings]
) -> list[Allocation]: ...
def allocate(
    source: Any,
    measure: Measure | Sequence[Measure],
    *,
    exposures: Any = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
    executor: Any = None,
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
    >>> from riskalloc import ES
    >>> allocate([[1, 0], [2, 5], [0, 1], [4, 1]], ES(0.5)).contributions
    array([3., 3.])
    """
    measures = measure_list(measure)
    request = Request(source, exposures, method, rule, stderr, n, rtol, seed, threads, progress)
    results = _allocations(request, measures, executor)
    return results[0] if isinstance(measure, Measure) else results


@overload
def risk(source: Any, measure: Measure, **settings: Unpack[Settings]) -> float: ...
@overload
def risk(source: Any, measure: Sequence[Measure], **settings: Unpack[Settings]) -> list[float]: ...
def risk(
    source: Any,
    measure: Measure | Sequence[Measure],
    *,
    exposures: Any = None,
    method: Method | None = None,
    rule: str = "linear",
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: Progress = None,
    executor: Any = None,
) -> float | list[float]:
    """The total alone. It takes the arguments of `allocate`; by default a table is read once."""
    measures = measure_list(measure)
    request = Request(source, exposures, method, rule, stderr, n, rtol, seed, threads, progress)
    if request.table is None or method is not None or executor is not None:
        totals = [result.total for result in _allocations(request, measures, executor)]
    else:
        totals = request.run(request.table.risk, [item._native for item in measures])
    return totals[0] if isinstance(measure, Measure) else totals


def _allocations(request: Request, measures: list[Measure], executor: Any) -> list[Allocation]:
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
    return list(map(request.allocation, found, measures))


def scenario_weights(
    source: Any,
    measure: Measure,
    *,
    exposures: Any = None,
    method: Method | None = None,
    threads: int | None = None,
) -> Floats:
    """The N weights behind a table's contributions: `weights @ losses * exposures` gives them."""
    request = Request(source, exposures, method, threads=threads)
    if request.table is None:
        raise TypeError("scenario_weights needs a table; draw one with model.sample(n)")
    return request.run(request.table.weights, checked_measure(measure)._native)


def contribution(
    candidate: Any,
    portfolio: Any,
    measure: Measure,
    *,
    rule: str = "linear",
    probabilities: ArrayLike | None = None,
    threads: int | None = None,
) -> float | Floats:
    """The risk contribution of any losses to a portfolio's losses, whether it holds them or not.

    This is the slope of risk(portfolio + h * candidate) at h = 0. `candidate` has N values, for a
    float, or is N x k, for k results. `portfolio` has N values, or is a table whose rows add up to
    them.
    """
    candidates = _in_memory("candidate", candidate)[0]
    held, names, (rows, _) = _in_memory("portfolio", portfolio)
    checks.warn_of(doubts_of(portfolio, held, names, "loss"))
    check_same_rows("candidate", candidate, portfolio)
    masses = None
    if probabilities is not None:
        masses = row_probabilities(probabilities, portfolio, rows)
        warn_if_misaligned([("candidate", candidate), ("probabilities", probabilities)])
    directional = checks.choice("rule", rule, RULES) == "directional"
    options = checks.plain_options(0, threads, directional=directional)
    try:
        found = _core.contribution(
            candidates, held, checked_measure(measure)._native, masses, options
        )
    except _core.BadCell:
        for name, parts in (("candidate", candidates), ("portfolio", held)):
            try:
                check_cells(parts, None)
            except ValueError as error:
                raise ValueError(f"{name}: {str(error).partition(';')[0]}") from None
        raise
    is_vector = len(found) == 1 and not hasattr(candidate, "keys") and np.ndim(candidate) == 1
    return float(found[0]) if is_vector or getattr(candidate, "ndim", 0) == 1 else found


def _in_memory(name: str, values: Any) -> tuple[list[Part] | SparseCells, Names, tuple[int, int]]:
    cells, names, shape = read_table(values)
    if not isinstance(cells, list | SparseCells):
        raise TypeError(f"{name} must be in memory; compute it, or allocate with a zero exposure")
    return cells, names, shape


class IbpWeights(NamedTuple):
    """Both are n x d."""

    draws: Floats
    weights: Floats


def ibp_weights(model: Any, n: int, *, seed: Seed = None) -> IbpWeights:
    """The draws of `model.sample(n, seed=seed)`, and their weights pi_j = -d log q_j / dx.

    q_j is the density of unit j given the other units and, for an Archimedean copula, the frailty.
    """
    request = Request(model, seed=seed)
    if request.model is None:
        raise TypeError("ibp_weights needs a model, not a table")
    return IbpWeights(*request.run(request.model._native.ibp_weights, checks.whole("n", n)))


def build_info() -> dict[str, Any]:
    """The version, the compiler, and the vector instruction sets in use and available."""
    keys = ("version", "compiler", "isa", "available_isas")
    return dict(zip(keys, _core.build_info(), strict=True))
