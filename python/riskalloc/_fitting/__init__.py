"""A copula model fitted to a table. docs/fitting.md is the manual."""

from .model import fit
from .result import Fit

__all__ = ["Fit", "fit"]
