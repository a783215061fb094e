"""A copula model fitted to a table. docs/fitting.md is the manual."""

from ._fit import fit
from ._result import Fit

__all__ = ["Fit", "fit"]
