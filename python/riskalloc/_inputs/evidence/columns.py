"""Named columns of numbers, as the checks of a reading see them."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base.types import Floats

Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]

_MOST_SAMPLED_ROWS = 256
_FEWEST_SAMPLED_ROWS = 8
_RUN = 4
_BLOCK = 1 << 15


class Survey(NamedTuple):
    """Facts about each column. The first three have a row for its low end and one for its high."""

    ends: Floats
    inner_ends: Floats
    """The next values inward, which are infinite where there are none."""
    end_counts: Floats
    is_finite: Mask
    is_whole: Mask
    in_order: Mask
    """Rising or falling and not constant, except that a total may end it."""

    @classmethod
    def of(cls, values: list[Any] | NDArray[Any]) -> Survey:
        return cls(*_core.survey_columns(as_strips(values)))


def as_strips(values: list[Any] | NDArray[Any]) -> list[Any]:
    if isinstance(values, np.ndarray):
        return [np.asarray(values).T]
    return [column[:, np.newaxis] for column in values]


@dataclass
class Columns:
    names: list[str]
    values: list[Any] | NDArray[Any]
    """A vector for each unit, or one array of units by rows. A missing cell is NaN."""

    sampled_cells = 1 << 15

    def __len__(self) -> int:
        return len(self.values[0])

    def at(self, rows: slice | Rows) -> Floats:
        """Some rows, as an array of units by rows."""
        if isinstance(self.values, np.ndarray):
            return np.ascontiguousarray(self.values[:, rows], dtype=np.float64)
        return np.array([column[rows] for column in self.values], dtype=np.float64)

    @functools.cached_property
    def sample(self) -> Floats:
        """Rows from first to last. They clear most columns of most suspicions at no cost."""
        count = max(
            _FEWEST_SAMPLED_ROWS, min(_MOST_SAMPLED_ROWS, self.sampled_cells // len(self.names))
        )
        step = -(-len(self) // count)
        if step < _RUN * _RUN:
            return self.at(slice(None, None, step))
        # Neighbouring rows share a cache line.
        starts = np.linspace(0, len(self) - _RUN, count // _RUN).astype(np.intp)
        return self.at((starts[:, np.newaxis] + np.arange(_RUN)).ravel())

    @functools.cached_property
    def sample_survey(self) -> Survey:
        return Survey.of(self.sample)

    @functools.cached_property
    def survey(self) -> Survey:
        return self.sample_survey if self.sample.shape[1] == len(self) else Survey.of(self.values)


def spread(values: Floats) -> Floats:
    return values[:: max(1, len(values) // _MOST_SAMPLED_ROWS)]


def blocks(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Pieces whose temporaries stay in the cache."""
    return (values[start : start + _BLOCK] for start in range(0, len(values), _BLOCK))


def is_sorted(values: NDArray[Any]) -> bool:
    """Rising or falling."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def are_whole(values: Floats) -> bool:
    return all((block == np.rint(block)).all() for block in blocks(values))


def first(mask: Mask) -> int:
    return int(mask.argmax())
