"""What the results share: immutability, printing, and a RORAC that may have no meaning."""

from __future__ import annotations

import math
import warnings
from typing import Any, Self

import numpy as np

from .._checks import Floats, UndefinedWarning
from .._display import TextTable
from .._value import Immutable

ROUNDING = 1e-13


class Result(Immutable):
    notes: tuple[str, ...]

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a function of riskalloc.capital")

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        result = cls.__new__(cls)
        result.__setstate__(fields)
        return result

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def _table(self) -> TextTable:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().to_text()

    def _repr_html_(self) -> str:
        return self._table().to_html()


def rorac_of(profit: Any, capital: Any, scale: Any) -> Floats:
    """NaN where capital is not above the rounding of amounts as large as `scale`."""
    defined = np.asarray(capital > ROUNDING * scale)
    ratio: Floats = np.divide(profit, capital, out=np.full(defined.shape, np.nan), where=defined)
    return ratio


def announced(rorac: Any) -> Any:
    """Hands a RORAC to the user, with a warning if any of it is NaN."""
    if np.isnan(rorac).any():
        message = "RORAC is NaN where capital is not positive, since it has no meaning there"
        warnings.warn(message, UndefinedWarning, stacklevel=3)
    return rorac


def percent(rorac: float) -> str:
    return "n/a" if math.isnan(rorac) else f"{rorac:.3%}"
