"""What the page reads of a `Report`, whose module imports this package."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Floats
from ..._results.allocation import Allocation
from .._reading import Reading
from .._tree import WorstScenario


class Reported(Protocol):
    names: tuple[str, ...]
    depths: tuple[int, ...]
    parent_rows: NDArray[np.intp]
    levels: tuple[str, ...]
    euler: Floats
    stand_alone: Floats
    incremental: Floats
    stderr: Floats | None
    total: float
    allocation: Allocation
    notes: tuple[str, ...]
    _to_parent: Floats | None
    _worst: tuple[WorstScenario, ...]
    _reading: Reading | None
