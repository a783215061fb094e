"""Measures and methods written as NAME:ARGUMENT,KEY=ARGUMENT."""

from __future__ import annotations

import inspect
import re
from decimal import Decimal
from typing import Any, TypeVar

from .. import measures as _measures
from .. import methods
from .._base.names import plain
from .._base.values import Value
from ..measures import Measure
from ..methods import Method

V = TypeVar("V", bound=Value)

MEASURES: dict[str, type[Measure]] = {
    "var": _measures.VaR,
    "es": _measures.ES,
    "range-var": _measures.RangeVaR,
    "weighted-var": _measures.WeightedVaR,
    "min-var": _measures.MinVaR,
    "wang": _measures.Wang,
    "proportional-hazard": _measures.ProportionalHazard,
    "std-dev": _measures.StdDev,
    "entropic-var": _measures.EntropicVaR,
    "expectile": _measures.Expectile,
}
METHODS: dict[str, type[Method]] = {
    re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower(): getattr(methods, name)
    for name in methods.__all__
    if name != "Method"
}
_SYNONYMS = {"cvar": "es", "tvar": "es", "expectedshortfall": "es", "evar": "entropicvar"}
_LISTS = ("levels", "weights")
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?")


def measure(text: str) -> Measure:
    return _built("--measure", text, MEASURES)


def method(text: str) -> Method:
    return _built("--method", text, METHODS)


def number(text: str) -> float:
    """Also takes a percentage."""
    digits = text.strip().lower().removesuffix("%").strip()
    if not _NUMBER.fullmatch(digits):
        raise ValueError(f"{text!r} is not a number")
    return float(Decimal(digits).scaleb(-2) if text.strip().endswith("%") else digits)


def _built(flag: str, text: str, kinds: dict[str, type[V]]) -> V:
    name, _, rest = text.partition(":")
    wanted = _SYNONYMS.get(plain(name), plain(name))
    known = next((key for key in kinds if plain(key) == wanted), None)
    if known is None:
        raise ValueError(
            f"{flag} {text!r} is unknown; write NAME:ARGUMENTS with one of {', '.join(kinds)}"
        )
    parameters = inspect.signature(kinds[known]).parameters
    usage = f"{known} takes {', '.join(parameters) or 'no arguments'}"
    try:
        arguments: dict[str, Any] = {}
        for position, item in enumerate(rest.split(",") if rest.strip() else []):
            key, is_named, value = item.strip().lower().rpartition("=")
            if not is_named and value in parameters:
                key, value = value, "true"
            elif not is_named:
                # Only the first of the optional arguments may go unnamed, so that 0,5 is an error.
                unnamed = [
                    k
                    for i, (k, x) in enumerate(parameters.items())
                    if not i or x.default is x.empty
                ]
                if position >= len(unnamed):
                    raise ValueError(f"too many arguments; {usage}, and decimals follow a point")
                key = unnamed[position]
            if (key := key.strip()) not in parameters or key in arguments:
                raise ValueError(f"{key!r} is unknown or given twice; {usage}")
            arguments[key] = _argument(key, value.strip())
        if any(x.default is x.empty and key not in arguments for key, x in parameters.items()):
            raise ValueError(f"an argument is missing; {usage}, after a colon")
        return kinds[known](**arguments)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{flag} {text}: {error}") from None


def _argument(key: str, text: str) -> Any:
    if "/" in text or key in _LISTS:
        return [number(item) for item in text.split("/")]
    if text in _FLAGS:
        return _FLAGS[text]
    return text if text[:1].isalpha() else number(text)
