"""The labels of a table's rows, converted or fetched only when they are first asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .evidence.columns import Rows

Index: TypeAlias = Any
"""A pandas Index or a NumPy vector. pandas is no dependency, so its type cannot be named."""


class LazyIndex:
    """Holds an index, a range that stands for one, or a function that finds either or None."""

    __slots__ = ("_held",)

    def __init__(self, held: Index | range | Callable[[], Index | None] | None = None) -> None:
        self._held = held

    def compact(self) -> Index | range | None:
        """What a pickle keeps. A range stays one, as a sparse table may have far fewer cells."""
        held = self._held
        if callable(held):
            held = self._held = held()
        return held

    def get(self) -> Index | None:
        held = self.compact()
        if isinstance(held, range):
            held = np.arange(held.start, held.stop, held.step)
        if isinstance(held, np.ndarray) and held.flags.writeable:
            held = held.view()  # the array may be the caller's
            held.setflags(write=False)
        return held

    def then(self, change: Callable[[Index], Index | None]) -> LazyIndex:
        if self._held is None:
            return self
        return LazyIndex(lambda: None if (index := self.get()) is None else change(index))

    def taking(self, rows: slice | Rows) -> LazyIndex:
        if isinstance(self._held, range) and isinstance(rows, slice):
            return LazyIndex(self._held[rows])
        return self.then(lambda index: index[rows])

    def without(self, dropped: Any) -> LazyIndex:
        if not len(dropped):
            return self
        return self.then(lambda index: index[np.delete(np.arange(len(index)), dropped)])


NO_INDEX = LazyIndex()
