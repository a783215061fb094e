"""Decisions that rest on allocated capital. See docs/decisions.md, exposures.md and premiums.md."""

from ._calibration import calibrate
from ._commitment import Commitment, Portfolio, commitment
from ._mix import Mix, optimal_mix
from ._monotonicity import Monotonicity, monotonicity
from ._optimum import Optimum, minimum_risk, risk_budget
from ._percentile_layer import percentile_layer
from ._price import Price, price
from ._report import Report, report
from ._shapley import shapley

__all__ = [
    "Commitment",
    "Mix",
    "Monotonicity",
    "Optimum",
    "Portfolio",
    "Price",
    "Report",
    "calibrate",
    "commitment",
    "minimum_risk",
    "monotonicity",
    "optimal_mix",
    "percentile_layer",
    "price",
    "report",
    "risk_budget",
    "shapley",
]
