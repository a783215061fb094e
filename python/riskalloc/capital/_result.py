"""What the results share: immutability, printing, and a RORAC that may have no meaning."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .._base.types import Floats
from .._base.values import Record
from .._base.warnings import UndefinedWarning
from .._results.display import Tabular

ROUNDING = 1e-13


class Result(Tabular, Record):
    notes: tuple[str, ...]

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a function of riskalloc.capital")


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
