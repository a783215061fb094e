"""Results as plain values for JSON. docs/files.md describes the format."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any, TypedDict

import numpy as np

from .. import measures, methods
from .._base.names import public_classes
from .._base.types import Floats
from .._base.values import Value
from .._inputs import checks
from .._inputs.checks import KINDS, RULES
from .figures import Errors, Figures

FORMAT = "riskalloc-result"
VERSION = 1


class NamedMeasure(measures.Measure):
    """Stands for a measure built on a user's function, which JSON cannot hold."""

    label: str

    def __init__(self, label: str) -> None:
        self.__dict__.update(label=label, _arguments={"label": label})

    def __getattr__(self, name: str) -> Any:
        if name == "_native":
            raise ValueError(f"{self.label} was read from JSON without its function; build it anew")
        raise AttributeError(name)

    def __repr__(self) -> str:
        return self.label


class StoredResult(TypedDict):
    format: str
    version: int
    measure: str
    method: str
    total: float
    names: list[str]
    contributions: list[float]
    shares: list[float] | None
    marginal: list[float]
    stderr: list[float] | None
    total_stderr: float | None
    kind: str
    rule: str
    n: int | None
    seed: int | None
    diagnostics: dict[str, float]
    notes: list[str]
    measure_arguments: dict[str, object] | None
    method_arguments: dict[str, object] | None
    degrees_of_freedom: float | None
    covariance_factor: list[list[float]] | None


def to_dict(result: Figures) -> StoredResult:
    shares, errors = result._shares(), result._errors
    finite = errors is not None and math.isfinite(errors.degrees_of_freedom)
    return {
        "format": FORMAT,
        "version": VERSION,
        "measure": repr(result.measure),
        "method": result.method.name,
        "total": result.total,
        "names": list(result.names),
        "contributions": result.contributions.tolist(),
        "shares": None if shares is None else shares.tolist(),
        "marginal": result.marginal.tolist(),
        "stderr": None if errors is None else errors.contributions.tolist(),
        "total_stderr": result.total_stderr,
        "kind": result.kind,
        "rule": result.rule,
        "n": result.n,
        "seed": result.seed,
        "diagnostics": dict(result.diagnostics),
        "notes": list(result.notes),
        "measure_arguments": _plain_arguments(result.measure),
        "method_arguments": _plain_arguments(result.method),
        "degrees_of_freedom": errors.degrees_of_freedom if errors and finite else None,
        "covariance_factor": None if errors is None else errors.factor.tolist(),
    }


def read_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Figures`, from what `to_dict` wrote."""
    if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
        raise ValueError(f'this is not a riskalloc result: "format" must be "{FORMAT}"')
    if fields.get("version") != VERSION:
        raise ValueError(
            f"the result has format version {fields.get('version')!r}, but this release reads "
            f"version {VERSION}; upgrade riskalloc"
        )
    try:
        return _read_version_1(fields)
    except KeyError as key:
        raise ValueError(f"the result lacks the field {key}") from None
    except (TypeError, AttributeError) as error:
        raise ValueError(f"the result has a field of the wrong type: {error}") from None


def _read_version_1(fields: Mapping[str, Any]) -> dict[str, Any]:
    names = checks.unit_names(fields["names"], len(fields["names"]))

    def numbers(key: str, ndim: int) -> Floats:
        array = checks.frozen(key, fields[key], ndim)
        if (ndim and array.shape[-1] != len(names)) or not np.isfinite(array).all():
            raise ValueError(f"{key} must hold finite numbers, one for each of the names")
        return array

    errors = None
    if fields["stderr"] is not None:
        freedom = checks.optional_real("degrees_of_freedom", fields["degrees_of_freedom"])
        total_error = float(numbers("total_stderr", 0))
        factor = numbers("covariance_factor", 2)
        errors = Errors(numbers("stderr", 1), total_error, factor, freedom or math.inf)
    return {
        "total": float(numbers("total", 0)),
        "contributions": numbers("contributions", 1),
        "marginal": numbers("marginal", 1),
        "measure": _read_measure(fields),
        "method": _build(methods, methods.Method, fields["method"], fields["method_arguments"]),
        "rule": checks.choice("rule", fields["rule"], RULES),
        "kind": checks.choice("kind", fields["kind"], KINDS),
        "seed": None if fields["seed"] is None else checks.seed_value(fields["seed"]),
        "n": None if fields["n"] is None else checks.whole("n", fields["n"]),
        "notes": tuple(map(str, fields["notes"])),
        "_names": names,
        "_errors": errors,
        "_diagnostics": {key: checks.real(key, x) for key, x in fields["diagnostics"].items()},
    }


def _read_measure(fields: Mapping[str, Any]) -> Any:
    label, arguments = str(fields["measure"]), fields["measure_arguments"]
    if arguments is None:
        return NamedMeasure(label)
    if (name := label.partition("(")[0]) == measures.Centered.__name__:
        arguments = {"measure": _read_measure(arguments)}
    return _build(measures, measures.Measure, name, arguments)


def _plain_arguments(value: Value) -> dict[str, Any] | None:
    if isinstance(value, measures.Centered):
        inner = _plain_arguments(value.measure)
        if inner is None:
            return None
        return {"measure": repr(value.measure), "measure_arguments": inner}
    if isinstance(value, NamedMeasure) or any(map(callable, value._arguments.values())):
        return None
    return {
        name: np.asarray(item).tolist() if isinstance(item, np.ndarray | tuple) else item
        for name, item in value._arguments.items()
        if name not in value._python_arguments
    }


def _build(module: ModuleType, base: type[Value], name: str, arguments: Mapping[str, Any]) -> Any:
    if (kind := public_classes(module, base).get(name)) is None:
        raise ValueError(f"the result names an unknown {base.__name__.lower()}, {name!r}")
    return kind(**arguments)
