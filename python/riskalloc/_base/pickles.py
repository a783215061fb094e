"""A pickle names the module of each class and function, so those names must outlive a move."""

from __future__ import annotations

import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

C = TypeVar("C", bound=type)


def _public(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# For each module that a release had, the present path of what its pickles may name.
MOVED: dict[str, dict[str, str]] = {
    "_allocation": {**_public("Allocation"), "Errors": "_results.figures.Errors"},
    "_api": {
        **_public("allocate build_info contribution ibp_weights risk scenario_weights"),
        "IbpWeights": "_calls.weights.IbpWeights",
    },
    "_bootstrap": _public("Bootstrap bootstrap"),
    "_checks": {
        **_public("EstimateWarning RiskWarning UndefinedWarning"),
        "NotANumberError": "_inputs.checks.NotANumberError",
    },
    "_chunked": {"ChunkedTable": "_inputs.chunked.ChunkedTable"},
    "_files.scenarios": _public("read_scenarios"),
    "_fitting._fit": _public("fit"),
    "_fitting._result": {
        **_public("Fit"),
        "Candidate": "_fitting.result.Candidate",
        "Candidates": "_fitting.result.Candidates",
    },
    "_labels": {"_Order": "_inputs.labels.Order"},
    "_measures": _public(
        "Distortion ES EntropicVaR Expectile Measure MinVaR ProportionalHazard RangeVaR StdDev "
        "VaR Wang WeightedVaR"
    ),
    "_result_format": {"NamedMeasure": "_results.stored.NamedMeasure"},
    "_scenarios": _public("Scenarios"),
    "_scipy_laws": {"SciPyLaw": "marginals.SciPyLaw"},
    "_value": {"_rebuild": "_base.values._rebuild"},
}


def keep_old_modules() -> None:
    """Registers a stand-in for each moved module, which imports nothing until a pickle asks."""
    for old, paths in MOVED.items():
        spec = importlib.machinery.ModuleSpec(f"riskalloc.{old}", None)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        vars(module)["__getattr__"] = _finder(spec.name, paths)


def _finder(old: str, paths: Mapping[str, str]) -> Callable[[str], object]:
    def find(name: str) -> object:
        if name not in paths:
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        module, _, attribute = f"riskalloc.{paths[name]}".rpartition(".")
        return getattr(importlib.import_module(module), attribute)

    return find


def exported_by(module: str) -> Callable[[C], C]:
    """Makes pickles name a class by this public module, so that its file is free to move."""

    def export(cls: C) -> C:
        # Annotations are read in the class's module, and the public one lacks their names.
        cls.__annotations__ = inspect.get_annotations(cls, eval_str=True)
        cls.__module__ = module
        return cls

    return export
