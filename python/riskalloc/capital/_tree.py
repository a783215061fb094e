"""What a report needs to know of each node, in the order of the hierarchy's nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats
from .._inputs.labels import counts_rows
from .._inputs.row_labels import label_text
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from .._results.allocation import Allocation
from ._runs import Runs

_WORST_SCENARIOS = 10
_UNITS_OF_A_SCENARIO = 3


class WorstScenario(NamedTuple):
    """Pickles name this class and its module."""

    row: int
    label: str | None
    loss: float
    probability: float
    units: tuple[tuple[str, float], ...]
    """Those that lose most in it, with their losses."""


class NodeRisks(NamedTuple):
    whole: Allocation
    stand_alone: Floats
    incremental: Floats
    to_parent: Floats
    expected_loss: Floats | None = None
    worst: tuple[WorstScenario, ...] = ()


def table_risks(
    runs: Runs, table: Scenarios, exposures: Floats, outline: _core.Outline, stderr: bool
) -> NodeRisks:
    request = runs.request(exposures, stderr=stderr)
    assert request.table is not None
    passes = None
    if not isinstance(table._cells, list | SparseCells):
        from ._chunked_tree import ChunkedPasses

        scales = np.negative(exposures) if table.kind == "pnl" else exposures
        passes = ChunkedPasses(
            table._cells, scales, table.probabilities, runs.measure, request.method
        )
    sizes = _WORST_SCENARIOS, _UNITS_OF_A_SCENARIO
    found = request.run(
        _core.table_tree, request.table, runs.measure._native, outline, passes, sizes
    )
    runs.notes += found["notes"]
    whole = runs.quiet_allocation(request, found["allocation"], runs.measure)
    runs.doubts += found["warnings"]
    worst = tuple(
        WorstScenario(
            row,
            _label_of(table, row),
            loss,
            probability,
            tuple((runs.names[j], x) for j, x in units),
        )
        for row, loss, probability, units in found["worst"]
    )
    alone, incremental = found["stand_alone"], found["incremental"]
    return NodeRisks(
        whole, alone, incremental, found["euler_to_parent"], found["expected_loss"], worst
    )


def _label_of(table: Scenarios, row: int) -> str | None:
    index = table.index
    return None if index is None or counts_rows(index) else label_text(index, row) or None
