"""Decisions that rest on allocated capital. See docs/decisions.md and docs/premiums.md."""

from ._calibration import calibrate
from ._commitment import Commitment, Portfolio, commitment
from ._mix import Mix, optimal_mix
from ._monotonicity import Monotonicity, monotonicity
from ._percentile_layer import percentile_layer
from ._price import Price, price
from ._report import Report, report
from ._shapley import shapley

__all__ = [
    "Commitment",
    "Mix",
    "Monotonicity",
    "Portfolio",
    "Price",
    "Report",
    "calibrate",
    "commitment",
    "monotonicity",
    "optimal_mix",
    "percentile_layer",
    "price",
    "report",
    "shapley",
]
