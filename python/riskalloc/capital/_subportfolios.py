"""A model's nodes on their own, and the rest without each: one run for every distinct portfolio."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats
from .._results.allocation import Allocation
from ._runs import Runs
from ._tree import NodeRisks

Units = NDArray[np.intp]


class Subportfolios:
    def __init__(self, runs: Runs, exposures: Floats, stderr: bool) -> None:
        self.runs, self.exposures = runs, exposures
        self.whole = runs.allocate(exposures, stderr=stderr)
        self.largest_error = self.whole.total_stderr or 0.0
        self._totals: dict[bytes, float] = {}

    def node_risks(self, parents: Units, outline: _core.Outline) -> NodeRisks:
        units = len(self.exposures)
        alone, incremental = (np.empty(len(parents)) for _ in range(2))
        to_parent = outline.rolled_up(self.whole.contributions)
        order = outline.order().astype(np.intp)
        ordered_units = order[order < units]
        starts = np.empty(len(order), np.intp)
        starts[order] = np.cumsum(order < units) - (order < units)
        sizes = outline.rolled_up(np.ones(units)).astype(np.intp)
        for group in range(units, len(parents)):
            members = np.sort(ordered_units[starts[group] :][: sizes[group]])
            alone[group], contributions = self.split(members)
            incremental[group] = self.incremental(members)
            children = np.flatnonzero(parents == group)
            to_parent[children] = outline.rolled_up(contributions)[children]
        alone[:units], incremental[:units] = self.unit_risks()
        if self.largest_error:
            self.runs.notes.append(
                "Stand-alone and incremental capital come from simulated totals, with standard "
                f"errors of up to {self.largest_error:.2g}."
            )
        return NodeRisks(self.whole, alone, incremental, to_parent)

    def unit_risks(self) -> tuple[Floats, Floats]:
        """Stand-alone and incremental."""
        each = np.arange(len(self.exposures))[:, np.newaxis]
        return np.array([self.alone(j) for j in each]), np.array(
            [self.incremental(j) for j in each]
        )

    def incremental(self, members: Units) -> float:
        if not self.exposures[members].any():
            return 0.0
        return self.whole.total - self.alone(np.delete(np.arange(len(self.exposures)), members))

    def alone(self, members: Units) -> float:
        known = self._totals.get(self._key(members))
        return self.split(members)[0] if known is None else known

    def split(self, members: Units) -> tuple[float, Floats]:
        """The risk of these units, and every unit's contribution to it."""
        held = members[self.exposures[members] != 0]
        if not len(held):
            return 0.0, np.zeros(len(self.exposures))
        if len(held) == np.count_nonzero(self.exposures):
            return self.whole.total, self.whole.contributions
        result, contributions = self._run(held)
        self.largest_error = max(self.largest_error, result.total_stderr or 0.0)
        self._totals[self._key(members)] = result.total
        return result.total, contributions

    def _key(self, members: Units) -> bytes:
        return np.packbits(np.bincount(members, minlength=len(self.exposures))).tobytes()

    def _run(self, members: Units) -> tuple[Allocation, Floats]:
        exposures = np.zeros(len(self.exposures))
        exposures[members] = self.exposures[members]
        result = self.runs.allocate(exposures)
        return result, result.contributions
