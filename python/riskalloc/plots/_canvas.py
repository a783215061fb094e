"""What all pictures share: colours, short names, and a place to draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._base.messages import described
from .._results.display import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CHARGE, CREDIT, NEUTRAL = "#2b6cb0", "#dd6b20", "#a0aec0"
_LONGEST_NAME = 32


def short(name: str) -> str:
    name = printable(name)
    # Long names often differ only at the end.
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 13]}...{name[-10:]}"


def figure(*, width: float, height: float) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib; install riskalloc's `plot` extra") from None
    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, *, height: float, width: float = 7) -> Axes:
    if ax is None:
        ax = figure(width=width, height=height).add_subplot()
    elif not hasattr(ax, "spines"):
        raise TypeError(f"ax must be a matplotlib Axes, got {described(ax)}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str]) -> None:
    # Handles and labels are given outright, or a name that starts with "_" would be left out.
    labels = list(map(short, names))
    box = ax.legend(handles, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for text in box.get_texts():
        text.set_parse_math(False)
