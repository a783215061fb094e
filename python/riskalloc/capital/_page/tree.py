"""The rows of the page: all of them for the script, and a few written out for any reader."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Floats
from ..._inputs.hierarchy import TOP
from .numerals import Numerals, amount_numerals
from .source import Reported
from .text import legible

Rows = NDArray[np.intp]

_CHILDREN_AT_A_TIME = 50
_MOST_ROWS_AT_FIRST = 60
_LARGEST = 10
_MANY_UNITS = 200


class Bar(NamedTuple):
    """Places on the axis, in percent of its length."""

    zero: float
    end: float
    low: float
    high: float


class Axis(NamedTuple):
    low: float
    high: float

    def bar(self, value: float, reach: float) -> Bar:
        places = (0.0, value, value - reach, value + reach)
        return Bar(*(round(100 * (x - self.low) / (self.high - self.low), 2) for x in places))


class Row(NamedTuple):
    name: str
    path: list[str]
    cells: dict[str, str]
    bar: Bar
    is_group: bool
    is_open: bool


class Rest(NamedTuple):
    """The children that are not written out."""

    depth: int
    rows: int
    euler: str


class Tree:
    def __init__(self, report: Reported) -> None:
        self.names = [legible(name) for name in report.names]
        self.depths, self.parents = np.array(report.depths), report.parent_rows
        self.is_group = np.append(np.diff(self.depths) > 0, False)
        self.euler, self.total = report.euler, report.total
        self.coverage = _coverage_factor(report)
        amounts = {
            "euler": report.euler,
            "reach": None if report.stderr is None else self.coverage * report.stderr,
            "to_parent": report._to_parent if self.is_group.any() else None,
            "stand_alone": report.stand_alone,
            "incremental": report.incremental,
            "diversification": report.stand_alone - report.euler,
        }
        present = {key: values for key, values in amounts.items() if values is not None}
        self.amounts = amount_numerals(
            np.concatenate(list(present.values())), report.euler[~self.is_group], report.total
        )
        self.shares = Numerals(-2 if (~self.is_group).sum() > _MANY_UNITS else -1, suffix="%")
        self.columns = {key: self.amounts.counts(values) for key, values in present.items()}
        if self.amounts.counts(np.array(report.total)):
            self.columns["share"] = self.shares.counts(100 * (report.euler / report.total))
        self.outer_sum = float(self.amounts.counts(report.euler[self.depths == 0].sum()))
        reaches = self.columns.get("reach", np.zeros(len(self.names)))
        self.reaches = np.where(np.isfinite(reaches), reaches, 0.0)
        self.axis = self._axis(np.arange(len(self.names)))
        self.open_depth = self._open_depth()

    def script_data(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "depths": self.depths.tolist(),
            "columns": {key: _whole(counts) for key, counts in self.columns.items()},
            "amounts": self.amounts._asdict(),
            "shares": self.shares._asdict(),
            "axis": self.axis._asdict(),
            "outer_sum": self.outer_sum,
            "total_sign": -1 if self.total < 0 else 1,
            "open_depth": self.open_depth,
            "children_at_a_time": _CHILDREN_AT_A_TIME,
        }

    def outer_rows(self, parent: int = TOP) -> Iterator[Row | Rest]:
        """What the script shows at first."""
        euler = self.columns["euler"]
        children = np.flatnonzero(self.parents == parent)
        shown = children[np.argsort(-euler[children], kind="stable")[:_CHILDREN_AT_A_TIME]]
        for row in shown.tolist():
            yield (written := self._row(row, self.axis))
            if written.is_open:
                yield from self.outer_rows(row)
        if len(shown) < len(children):
            rest = (self.outer_sum if parent == TOP else euler[parent]) - euler[shown].sum()
            yield Rest(
                self.depths[shown[0]], len(children) - len(shown), self.amounts.written(rest)
            )

    def largest(self) -> tuple[list[Row], list[Row]]:
        """The units that add most, and those that take most off, on one scale."""
        units = np.flatnonzero(~self.is_group)
        lists = []
        for sign in (1, -1):
            rows = units[sign * self.columns["euler"][units] > 0]
            lists.append(rows[np.argsort(-sign * self.euler[rows], kind="stable")[:_LARGEST]])
        axis = self._axis(np.concatenate(lists))
        contributors, hedges = ([self._row(row, axis) for row in x.tolist()] for x in lists)
        return contributors, hedges

    def _row(self, row: int, axis: Axis) -> Row:
        path, above = list[str](), row
        while (above := int(self.parents[above])) != TOP:
            path.insert(0, self.names[above])
        cells = {
            key: (self.shares if key == "share" else self.amounts).written(counts[row])
            for key, counts in self.columns.items()
        }
        bar = axis.bar(float(self.columns["euler"][row]), float(self.reaches[row]))
        is_group = bool(self.is_group[row])
        return Row(
            self.names[row], path, cells, bar, is_group, is_group and len(path) < self.open_depth
        )

    def _axis(self, rows: Rows) -> Axis:
        euler, reaches = self.columns["euler"][rows], self.reaches[rows]
        low, high = (euler - reaches).min(initial=0), (euler + reaches).max(initial=0)
        return Axis(float(low), float(high)) if low < high else Axis(-1, 1)

    def _open_depth(self) -> int:
        """How many levels can start open without making the first view long."""
        children = np.bincount(self.parents + 1, minlength=len(self.names) + 1)
        shown = np.minimum(children, _CHILDREN_AT_A_TIME)
        rows_by_depth = np.bincount(np.append(0, self.depths + 1), shown)
        fitting = int((rows_by_depth.cumsum() <= _MOST_ROWS_AT_FIRST).sum())
        return min(fitting - 1, int(self.depths.max()))


def _coverage_factor(report: Reported) -> float:
    """Standard errors to each side of a 95% interval, as in `confidence_interval`."""
    if (errors := report.allocation._errors) is None:
        return 0.0
    from scipy.special import stdtrit

    return float(stdtrit(min(errors.degrees_of_freedom, 1e12), 0.975))


def _whole(counts: Floats) -> list[int | None]:
    return [int(count) if math.isfinite(count) else None for count in counts.tolist()]
