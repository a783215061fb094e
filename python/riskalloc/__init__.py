"""Euler contributions to risk capital, from a table of scenarios or from a model."""

from . import methods
from ._allocation import Allocation
from ._api import allocate, build_info, contribution, risk, scenario_weights
from ._bootstrap import Bootstrap, bootstrap
from ._checks import EstimateWarning, RiskWarning, UndefinedWarning
from ._measures import (
    ES,
    Distortion,
    EntropicVaR,
    Expectile,
    Measure,
    MinVaR,
    ProportionalHazard,
    RangeVaR,
    StdDev,
    VaR,
    Wang,
    WeightedVaR,
)
from ._scenarios import Scenarios

__version__: str = build_info()["version"]

__all__ = [
    "ES",
    "Allocation",
    "Bootstrap",
    "Distortion",
    "EntropicVaR",
    "EstimateWarning",
    "Expectile",
    "Measure",
    "MinVaR",
    "ProportionalHazard",
    "RangeVaR",
    "RiskWarning",
    "Scenarios",
    "StdDev",
    "UndefinedWarning",
    "VaR",
    "Wang",
    "WeightedVaR",
    "allocate",
    "bootstrap",
    "build_info",
    "contribution",
    "methods",
    "risk",
    "scenario_weights",
]
