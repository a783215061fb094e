"""Decisions that rest on allocated capital. docs/decisions.md is the manual."""

from ._commitment import Commitment, Portfolio, commitment
from ._mix import Mix, optimal_mix
from ._monotonicity import Monotonicity, monotonicity
from ._report import Report, report

__all__ = [
    "Commitment",
    "Mix",
    "Monotonicity",
    "Portfolio",
    "Report",
    "commitment",
    "monotonicity",
    "optimal_mix",
    "report",
]
