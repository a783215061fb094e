"""What an allocation holds, which its display and its stored form read."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._base.names import default_names
from .._base.types import Floats
from .._base.values import Record
from ..measures import Measure
from ..methods import Method


class Errors(NamedTuple):
    """Standard errors. The covariance of the contributions is factor.T @ factor."""

    contributions: Floats
    total: float
    factor: Floats
    degrees_of_freedom: float


class Figures(Record):
    """The fields of `Allocation`, which describes them."""

    total: float
    contributions: Floats
    marginal: Floats
    measure: Measure
    method: Method
    rule: str
    kind: str
    seed: int | None
    n: int | None
    notes: tuple[str, ...]
    _names: tuple[str, ...] | None
    _errors: Errors | None
    _diagnostics: dict[str, float]

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Naming the arrays is quicker than the base's search, and every call comes through here.
        self.__dict__.update(fields)
        self.contributions.setflags(write=False)
        self.marginal.setflags(write=False)
        if self._errors is not None:
            self._errors.contributions.setflags(write=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names or default_names(len(self.contributions))

    @property
    def diagnostics(self) -> Mapping[str, float]:
        """Figures such as the tail count, effective sample size or acceptance rate."""
        return MappingProxyType(self._diagnostics)

    def _shares(self) -> Floats | None:
        rounding = 1e-14 * float(np.abs(self.contributions).max())
        return self.contributions / self.total if abs(self.total) > rounding else None

    @property
    def stderr(self) -> Floats | None:
        """The contributions' standard errors, or None for an exact result."""
        return None if self._errors is None else self._errors.contributions

    @property
    def total_stderr(self) -> float | None:
        return None if self._errors is None else self._errors.total
