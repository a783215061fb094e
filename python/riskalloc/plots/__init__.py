"""Pictures of allocations. Each draws on `ax`, or on a new figure, and returns the Axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.messages import described as _described
from .._base.types import Floats
from .._inputs import checks as _checks
from .._results.allocation import Allocation as _Allocation
from .._results.display import printable as _printable
from .._results.series import Allocations as _Allocations
from ..measures import _uncentered
from . import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..capital import Report

__all__ = ["across_levels", "contributions", "stacked", "stand_alone"]

_MOST_TICKS = 3000


def contributions(result: _Allocation, *, ax: Axes | None = None, top: int = 25) -> Axes:
    """Bars with 95% intervals, largest first. Beyond `top` units, a strip shows all the rest."""
    _check_type("result", result, _Allocation)
    order = _largest(result.contributions, top)
    rest = np.setdiff1d(np.arange(len(result.contributions)), order)
    ax = _canvas.axes(ax, height=1.6 + 0.28 * (len(order) + bool(len(rest))))
    values = result.contributions[order]
    interval = result.confidence_interval()
    ax.barh(
        range(len(order)),
        values,
        xerr=None if interval is None else interval[1][order] - values,
        color=[_canvas.CHARGE if value >= 0 else _canvas.CREDIT for value in values],
        error_kw={"elinewidth": 1, "capsize": 3},
    )
    names, summary = result.names, []
    if len(rest):
        # Their sum could dwarf every bar, so each is a tick and the label gives the sum.
        others = result.contributions[rest]
        ticks = _distinguishable(others)
        ax.plot(ticks, np.full(len(ticks), len(order)), "|", color=_canvas.NEUTRAL, markersize=10)
        summary.append(f"{len(rest):,} more, in all {_amount(others.sum(), 4)}")
    _label_rows(ax, [names[j] for j in order], *summary)
    ax.set_xlabel("Contribution" + ("" if interval is None else ", with 95% interval"))
    _title(ax, result)
    return ax


def stand_alone(report: Report, *, ax: Axes | None = None, top: int = 25) -> Axes:
    """The capital that each unit or outermost group needs alone, beside what it is allocated."""
    from ..capital import Report

    _check_type("report", report, Report)
    rows = np.flatnonzero(np.asarray(report.depths) == 0)
    order = rows[_largest(report.stand_alone[rows], top)]
    ax = _canvas.axes(ax, height=1.8 + 0.4 * len(order))
    places = np.arange(len(order))
    ax.barh(
        places - 0.2, report.stand_alone[order], 0.4, color=_canvas.NEUTRAL, label="Stand-alone"
    )
    ax.barh(places + 0.2, report.euler[order], 0.4, color=_canvas.CHARGE, label="Allocated (Euler)")
    _label_rows(ax, [report.names[j] for j in order])
    shown = f" (the {len(order)} largest of {len(rows):,})" if len(order) < len(rows) else ""
    ax.set_xlabel(f"Capital{shown}")
    _title(ax, report.allocation)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def across_levels(results: Sequence[_Allocation], *, ax: Axes | None = None, top: int = 8) -> Axes:
    """Contributions against the confidence level, for results such as ES at several levels."""
    if not isinstance(results, list | tuple):
        raise TypeError(f"results must be a list of allocations, got {_described(results)}")
    for result in results:
        _check_type("each of results", result, _Allocation)
    if len(results) < 2 or any(result.names != results[0].names for result in results):
        raise ValueError("results must be two or more allocations of the same units")
    if len({_family(result) for result in results}) > 1:
        raise ValueError("results must be of one kind of measure, such as all ES")
    results = sorted(results, key=_level)
    levels = np.array([_level(result) for result in results])
    if (np.diff(levels) == 0).any():
        raise ValueError(f"results must be at different levels, got {levels.tolist()}")
    values = np.array([result.contributions for result in results])
    intervals = [result.confidence_interval() for result in results]
    order = _largest(np.abs(values).max(axis=0), top)
    ax = _canvas.axes(ax, height=4.2)
    lines = []
    for j in order:
        lines += ax.plot(levels, values[:, j], marker="o", markersize=4)
        if all(intervals):
            low, high = np.array(intervals)[:, :, j].T
            ax.fill_between(levels, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    _canvas.legend(ax, lines, [results[0].names[j] for j in order])
    ax.set_xscale("logit")
    ax.set_xticks(levels, [f"{100 * level:.6g}%" for level in levels])
    ax.set_xticks([], minor=True)
    ax.set_xlabel("Confidence level")
    units = values.shape[1]
    ax.set_ylabel("Contribution" + (f" (the {top} largest of {units:,})" if units > top else ""))
    ax.set_title(f"{_family(results[0])} across levels")
    return ax


def stacked(results: _Allocations, *, ax: Axes | None = None, top: int = 8) -> Axes:
    """Contributions over windows or portfolios: charges above zero, hedges below, and the total."""
    from ._stacked import draw_stacked

    _check_type("results", results, _Allocations)
    order = _largest(np.abs(results.contributions).mean(axis=0), top)
    return draw_stacked(results, order, _canvas.axes(ax, height=4.2, width=9))


def _family(result: _Allocation) -> str:
    inner = _uncentered(result.measure)
    return ("" if inner is result.measure else "Centered ") + type(inner).__name__


def _level(result: _Allocation) -> float:
    measure = _uncentered(result.measure)
    level = getattr(measure, "alpha", getattr(measure, "level", None))
    if level is None or not 0 < level < 1:
        raise ValueError(f"{result.measure!r} has no single level in (0, 1) to plot against")
    return float(level)


def _largest(values: Floats, top: int) -> Any:
    chosen = np.argsort(-np.abs(values), kind="stable")[: _checks.whole("top", top)]
    return chosen[np.argsort(-values[chosen], kind="stable")]


def _distinguishable(values: Floats) -> Floats:
    """One of each set of ticks that would be drawn on top of each other."""
    if len(values) <= _MOST_TICKS:
        return values
    steps = np.round((values - values.min()) / (np.ptp(values) or 1) * _MOST_TICKS)
    return values[np.unique(steps, return_index=True)[1]]


def _label_rows(ax: Axes, names: list[str], *summaries: str) -> None:
    labels = [*map(_canvas.short, names), *summaries]
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=6)
    ax.axvline(0, color="black", linewidth=0.8)


def _check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be of type {kind.__name__}, got {_described(value)}")


def _amount(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def _title(ax: Axes, result: _Allocation) -> None:
    ax.set_title(f"{_printable(repr(result.measure))} = {_amount(result.total)}", parse_math=False)
