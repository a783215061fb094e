"""Euler contributions to risk capital, from a table of scenarios or from a model."""

import importlib as _importlib
import typing as _typing

from . import copulas, marginals, measures, methods, models, random
from ._base.pickles import keep_old_modules as _keep_old_modules
from ._base.warnings import EstimateWarning, RiskWarning, UndefinedWarning
from ._calls.allocate import allocate, risk
from ._calls.bootstrap import bootstrap
from ._calls.build import build_info
from ._calls.contribution import contribution
from ._calls.weights import ibp_weights, scenario_weights
from ._inputs.scenarios import Scenarios
from ._results.allocation import Allocation
from ._results.bootstrap import Bootstrap
from .measures import (
    ES,
    Centered,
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

if _typing.TYPE_CHECKING:
    from . import capital, plots
    from ._calls.accumulator import Accumulator
    from ._calls.factors import by_factor
    from ._calls.series import allocate_many, rolling
    from ._files import (
        read_credit_portfolio,
        read_model,
        read_results,
        read_scenarios,
        write_model,
        write_results,
    )
    from ._fitting import Fit, fit
    from ._results.series import Allocations
else:
    # These load SciPy, a file reader or threading, which `import riskalloc` should not pay for.
    _LAZY = {
        "_calls.accumulator": ("Accumulator",),
        "_calls.factors": ("by_factor",),
        "_calls.series": ("allocate_many", "rolling"),
        "_results.series": ("Allocations",),
        "_files": (
            "read_credit_portfolio",
            "read_model",
            "read_results",
            "read_scenarios",
            "write_model",
            "write_results",
        ),
        "_fitting": ("Fit", "fit"),
    }

    def __getattr__(name: str) -> object:
        if name in ("capital", "plots"):
            return _importlib.import_module(f".{name}", __name__)
        for module, names in _LAZY.items():
            if name in names:
                return getattr(_importlib.import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


_keep_old_modules()

__version__: str = build_info()["version"]

__all__ = [
    "ES",
    "Accumulator",
    "Allocation",
    "Allocations",
    "Bootstrap",
    "Centered",
    "Distortion",
    "EntropicVaR",
    "EstimateWarning",
    "Expectile",
    "Fit",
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
    "allocate_many",
    "bootstrap",
    "build_info",
    "by_factor",
    "capital",
    "contribution",
    "copulas",
    "fit",
    "ibp_weights",
    "marginals",
    "measures",
    "methods",
    "models",
    "plots",
    "random",
    "read_credit_portfolio",
    "read_model",
    "read_results",
    "read_scenarios",
    "risk",
    "rolling",
    "scenario_weights",
    "write_model",
    "write_results",
]
