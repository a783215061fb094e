"""Named columns of numbers, as the checks of a reading see them."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]

_MOST_SAMPLED_ROWS = 256
_FEWEST_SAMPLED_ROWS = 12
_SAMPLED_CELLS = 1 << 16


@dataclass
class Columns:
    names: list[str]
    values: list[Any] | NDArray[Any]
    """A vector for each unit, or one array of units by rows. A missing cell is NaN."""

    def __len__(self) -> int:
        return len(self.values[0])

    def at(self, rows: slice | Rows) -> Floats:
        """Some rows, as an array of units by rows."""
        if isinstance(self.values, np.ndarray):
            return np.array(self.values[:, rows], dtype=np.float64, order="C")
        return np.array([column[rows] for column in self.values], dtype=np.float64)

    @functools.cached_property
    def sample(self) -> Floats:
        """Evenly spaced rows. They clear most columns of most suspicions at no cost."""
        count = max(
            _FEWEST_SAMPLED_ROWS, min(_MOST_SAMPLED_ROWS, _SAMPLED_CELLS // len(self.names))
        )
        return self.at(slice(None, None, -(-len(self) // count)))


def spread(values: Floats) -> Floats:
    return values[:: max(1, len(values) // _MOST_SAMPLED_ROWS)]


def is_sorted(values: NDArray[Any]) -> bool:
    """Rising or falling."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def are_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def first(mask: Mask) -> int:
    return int(mask.argmax())
