"""Contributions stacked over time, or side by side for a few portfolios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.dates import moments_of
from .._inputs.row_labels import label_text
from .._results.display import printable
from .._results.series import Allocations
from . import _canvas

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_BARS = 40
_MOST_LABELS = 8


def draw_stacked(results: Allocations, units: NDArray[np.intp], ax: Axes) -> Axes:
    all_names = results.names
    layers, names = list(results.contributions[:, units].T), [all_names[j] for j in units]
    colours = [
        f"C{k}" if k < 7 else f"C{k + 1}" for k in range(len(units))
    ]  # C7 is the rest's grey
    if others := len(all_names) - len(units):
        layers.append(np.delete(results.contributions, units, axis=1).sum(axis=1))
        names.append(f"{others:,} more")
        colours.append(_canvas.NEUTRAL)
    has_bars = len(results) <= (1 if results._are_windows else _MOST_BARS)
    places = _places(results, ax, has_bars)
    above, below = np.zeros((2, len(results)))
    handles: list[Artist] = []
    for values, colour in zip(layers, colours, strict=True):
        higher, lower = above + np.maximum(values, 0), below + np.minimum(values, 0)
        if has_bars:
            bottom = np.where(values < 0, below, above)
            handles.append(ax.bar(places, values, bottom=bottom, color=colour)[0])
        else:
            ax.fill_between(places, below, lower, color=colour, linewidth=0)
            handles.append(ax.fill_between(places, above, higher, color=colour, linewidth=0))
        above, below = higher, lower
    (line,) = ax.plot(
        places, results.totals, "D" if has_bars else "-", color="black", linewidth=1.2
    )
    ax.axhline(0, color="black", linewidth=0.8)
    ax.margins(x=0.02 if has_bars else 0)
    _canvas.legend(ax, [line, *handles], ["Total", *names])
    ax.set_ylabel("Contribution")
    over = f" over windows of {results[0].n:,} rows" if results._are_windows else " by portfolio"
    ax.set_title(printable(repr(results.measure)) + over, parse_math=False)
    return ax


def _places(results: Allocations, ax: Axes, has_bars: bool) -> NDArray[Any]:
    """Along the horizontal axis, which it labels."""
    from matplotlib import dates

    index, count = results.index, len(results)
    if not has_bars:
        if (moments := moments_of(index)) is not None and (
            np.diff(moments.instants) > np.timedelta64(0)
        ).all():
            locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return moments.instants.astype("datetime64[us]")
        numbers = np.asarray(index)
        if numbers.dtype.kind in "iuf" and (numbers[1:] > numbers[:-1]).all():
            ax.set_xlabel("Last row of the window" if results._are_windows else "Portfolio")
            return numbers
    shown = np.unique(
        np.linspace(0, count - 1, count if has_bars else _MOST_LABELS).round().astype(int)
    )
    labels = [_canvas.short(label_text(index, k)) for k in shown]
    is_crowded = sum(map(len, labels)) > 60
    ax.set_xticks(shown, labels, parse_math=False, rotation=90 if is_crowded else 0)
    return np.arange(count)
