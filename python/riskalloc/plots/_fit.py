"""The data against the fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.types import Floats
from .._fitting.ranks import Ranks
from .._inputs import checks
from ..marginals import Marginal, ZeroInflated
from . import _canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._fitting.result import Fit

_MOST_POINTS, _DRAWS = 400, 50_000


def draw(fit: Fit, top: int) -> Figure:
    names = fit.model.names
    chosen = {item.unit: item for item in fit.candidates if item.chosen}
    distances = [chosen[name].distance if name in chosen else np.inf for name in names]
    shown = np.sort(np.argsort(distances, kind="stable")[-checks.whole("top", top) :])
    panels = len(shown) + (len(names) > 1)
    across = panels if panels <= 4 else 3 if panels in (5, 6, 9) else 4
    down = -(-panels // across)
    figure = _canvas.figure(width=3 * across, height=2.9 * down + 0.2)
    axes = [_canvas.axes(figure.add_subplot(down, across, k + 1), height=0) for k in range(panels)]
    for ax, j in zip(axes, shown, strict=False):
        _quantiles(ax, fit._values[:, j], fit.model.marginals[j])
        family = chosen[names[j]].family if names[j] in chosen else "given"
        ax.set_title(f"{_canvas.short(names[j])}\n{family}", parse_math=False, fontsize="medium")
    if len(names) > 1:
        _joint_tails(axes[-1], fit)
        axes[-1].set_title(f"Copula\n{chosen[None].family}", fontsize="medium")
    if len(shown) < len(names):
        figure.suptitle(f"The {len(shown)} worst-fitting of {len(names):,} marginals")
    return figure


def _quantiles(ax: Axes, column: Floats, law: Marginal) -> None:
    if isinstance(law, ZeroInflated) and column.any():
        column, law = column[column != 0], law.marginal
    # Thinning by equal steps in log odds keeps every point of both tails.
    odds = np.geomspace(0.5 / len(column), 2 * len(column), _MOST_POINTS)
    ranks = np.unique((len(column) * odds / (1 + odds)).astype(np.intp))
    seen, fitted = np.sort(column)[ranks], law.ppf((ranks + 0.5) / len(column))
    ends = [min(seen[0], fitted[0]), max(seen[-1], fitted[-1])]
    ax.plot(ends, ends, color=_canvas.CREDIT, linewidth=1)
    ax.plot(fitted, seen, ".", color=_canvas.CHARGE, markersize=4)
    if 0 < 100 * ends[0] < ends[1]:
        ax.set(xscale="log", yscale="log")
    else:
        ax.locator_params(nbins=4)
    ax.set(xlabel="Fitted quantile", ylabel="Observed")


def _joint_tails(ax: Axes, fit: Fit) -> None:
    """The chance that a second unit is in the same tail as a first, averaged over pairs."""
    ranks = Ranks(fit._values)
    draws = fit.model.copula.sample(_DRAWS, ranks.units, seed=0)
    edge = min(max(0.01, 10 / ranks.size), 0.25)
    seen: list[float] = []
    fitted: list[float] = []
    levels = np.linspace(edge, 1 - edge, 40)
    for level in levels:
        # Cuts fall between distinct values, in the data and in the model alike.
        cuts = np.quantile(ranks.through, level, axis=0, method="inverted_cdf")
        for curve, below in ((seen, ranks.through <= cuts), (fitted, draws <= cuts / ranks.size)):
            inside = (below if level < 0.5 else ~below).sum(axis=1)
            pairs = (ranks.units - 1) * inside.sum()
            curve.append((inside * (inside - 1)).sum() / pairs if pairs else np.nan)
    for half in (slice(20), slice(20, None)):
        (line,) = ax.plot(levels[half], fitted[half], color=_canvas.CREDIT, linewidth=1)
        (dots,) = ax.plot(levels[half], seen[half], ".", color=_canvas.CHARGE, markersize=4)
    ax.legend([dots, line], ["Observed", "Fitted"], frameon=False, fontsize="small")
    ax.set(xlabel="Level", ylabel="P(other unit in same tail)", xlim=(0, 1), ylim=(0, 1))
