"""A frame with a row for each unit and a column for each level of groups."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.messages import listed
from . import checks
from .checks import library_of
from .labels import is_unlabelled


def label_columns(frame: Any, names: tuple[str, ...]) -> dict[str, Any] | None:
    """The columns in the order of the units, or None if this is no such frame."""
    library = library_of(frame)
    keys: Sequence[object] | None = None
    if library == "pandas" and hasattr(frame, "nlevels"):
        return own_levels(frame) or None
    if library == "pandas" and frame.ndim == 2:
        levels = checks.unit_names(frame.columns, frame.shape[1])
        columns = {level: frame.iloc[:, j] for j, level in enumerate(levels)}
        if frame.size == len(names) and set(map(str, frame.to_numpy().flat)) == set(names):
            return None  # Each column lists the units of one group.
        if not is_unlabelled(frame.index) or names[0].isdigit():
            keys = frame.index.tolist()
    elif library in ("polars", "pyarrow") and hasattr(type(frame), "columns"):
        import narwhals

        columns = narwhals.from_native(frame, eager_only=True).to_dict(as_series=False)
    elif isinstance(frame, np.ndarray) and frame.ndim == 2:
        return {f"level {k}": column for k, column in enumerate(frame.T.tolist(), 1)}
    else:
        return None
    if keys is None or not _names_units(keys, names):
        naming = next((level for level, x in columns.items() if _names_units(x, names)), None)
        if naming is not None:
            keys = list(columns.pop(naming))
        elif library == "pandas" and is_unlabelled(frame.index):
            keys = None
    if not columns:
        raise ValueError("the frame of groups has no column of labels")
    if keys is None or tuple(keys) == names:
        return columns
    order = _order_of(keys, names)
    return {
        level: labels.iloc[order] if library == "pandas" else [labels[k] for k in order]
        for level, labels in columns.items()
    }


def own_levels(columns: Any) -> dict[str, Any]:
    """The levels of a pandas MultiIndex."""
    if getattr(columns, "nlevels", 1) == 1:
        return {}
    return {
        f"level {k + 1}" if level is None else str(level): columns.get_level_values(k)
        for k, level in enumerate(columns.names)
    }


def _names_units(cells: Any, names: tuple[str, ...]) -> bool:
    """Judged by the first cells. A column that only partly fits is then an error."""
    first = list(map(str, itertools.islice(cells, 16)))
    if first == list(names[:16]):
        return True
    return len(set(first)) > 0.75 * len(first) and 2 * len(set(first).intersection(names)) > len(
        first
    )


def _order_of(keys: Sequence[object], names: tuple[str, ...]) -> list[int]:
    rows = dict(zip(map(str, keys), itertools.count()))
    if len(rows) < len(keys):
        twice = dict.fromkeys(str(key) for k, key in enumerate(keys) if rows[str(key)] != k)
        raise ValueError(f"the frame of groups holds a duplicate name: {listed(twice)}")
    if len(rows) == len(names) and None not in (order := list(map(rows.get, names))):
        return order  # type: ignore[return-value]
    return checks.aligned("the frame of groups", rows, names)


def outermost_first(levels: Mapping[str, NDArray[np.intp]]) -> list[str]:
    """Their own order, unless each lies strictly within the next, as in book, desk, division."""

    def lies_within(inner: NDArray[np.intp], outer: NDArray[np.intp]) -> bool:
        holder = np.zeros(inner.max() + 1, np.intp)
        holder[inner] = outer
        return bool(inner.max() > outer.max() and (holder[inner] == outer).all())

    runs_outward = all(itertools.starmap(lies_within, itertools.pairwise(levels.values())))
    return list(levels)[::-1] if runs_outward else list(levels)
