"""Capital shared by what each unit adds to the coalitions of the others."""

from __future__ import annotations

from collections.abc import Sequence

from .. import _core
from .._base.types import Grouping, PerUnit, Seed
from .._base.warnings import closing_notes
from .._calls.request import Request, Source, labelled, refuse_fixed_var
from .._inputs import checks
from .._inputs.groups import group_members, listed_members
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from .._results.allocation import Allocation
from ..measures import Measure, _checked_measure
from ..methods import Method
from ._runs import as_source

_NOT_EULER = (
    "These are Shapley values. This is not an Euler allocation, and marginal is only the amount "
    "per unit of exposure."
)


def shapley(
    source: Source,
    measure: Measure,
    *,
    groups: Grouping | Sequence[str] | None = None,
    exposures: PerUnit | None = None,
    method: Method | None = None,
    stderr: bool = False,
    n: int | None = None,
    rtol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
) -> Allocation:
    """What each unit adds to the risk of those before it, averaged over all orders of the units.

    The values add up to the portfolio's risk, but they are not an Euler allocation. They are exact
    for up to 20 units or groups of a table or a closed form, and sampled with errors beyond. The
    notes say how a model was served.

    Parameters
    ----------
    groups
        As for `Allocation.group`. Each group joins as one, which is not the same as adding up its
        units' values.
    n, rtol
        For a simulated model, those of `allocate`. Otherwise they set the number of random orders,
        and an exact result needs neither.
    stderr
        For a table, also count the sampling error of its rows.

    The other arguments are those of `allocate`.

    Examples
    --------
    >>> import riskalloc as ra
    >>> ra.capital.shapley([[1, 0], [2, 5], [0, 1], [4, 1]], ra.ES(0.75)).contributions
    array([3., 4.])
    """
    source, measure = as_source(source), _checked_measure(measure)
    refuse_fixed_var(method)
    names, group_of = source.names, list[int]()
    if groups is not None:
        find = listed_members if isinstance(groups, list | tuple) else group_members
        names, group_of = find(groups, names)
    seed = checks.seed_value(seed)
    request = Request(source, exposures, method, "linear", stderr, n, rtol, seed, threads)
    if isinstance(source, Scenarios):
        cells = source._cells if isinstance(source._cells, list | SparseCells) else [source.values]
        table = _core.Table(cells, source.kind == "pnl", source.probabilities)
        fields = request.run(_core.table_shapley, table, measure._native, group_of)
    else:
        fields = request.run(_core.model_shapley, source._native, measure._native, group_of)
    result = labelled(
        {**fields, "warnings": []},
        measure,
        names,
        request.kind,
        request.notes,
        request.method,
        seed=seed if "errors" in fields and fields["n"] else None,
    )
    return result._with(notes=closing_notes([_NOT_EULER, *result.notes], fields["warnings"]))
