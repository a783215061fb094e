"""Measures and methods written as NAME:ARGUMENT,KEY=ARGUMENT."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from types import ModuleType
from typing import Any, TypeVar

from .. import measures, methods
from .._base.names import plain, public_classes
from .._base.values import Value
from ..measures import Centered, Measure
from ..methods import Method

V = TypeVar("V", bound=Value)


class Choices(Mapping[str, type[V]]):
    """The classes of a public module by their command-line names, looked up at each use."""

    def __init__(self, module: ModuleType, base: type[V]) -> None:
        self._module, self._base = module, base

    def _classes(self) -> dict[str, type[V]]:
        classes = public_classes(self._module, self._base).values()
        return {kind._command_name(): kind for kind in classes if not kind._takes_function}

    def __getitem__(self, name: str) -> type[V]:
        return self._classes()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes())

    def __len__(self) -> int:
        return len(self._classes())

    def named(self, text: str) -> str | None:
        """The choice that `text` means, whatever its case and separators."""
        for name, kind in self._classes().items():
            if plain(text) in map(plain, (name, *vars(kind).get("_synonyms", ()))):
                return name
        return None


MEASURES = Choices(measures, Measure)
METHODS = Choices(methods, Method)
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?")


def measure(text: str) -> Measure:
    """Centered takes a whole measure after its colon, as in centered:es:0.99."""
    name, _, rest = text.partition(":")
    if MEASURES.named(name) != Centered._command_name():
        return _built("--measure", text, MEASURES)
    if not rest.strip():
        raise ValueError(f"--measure {text}: a measure is missing, as in centered:es:0.99")
    return Centered(measure(rest))


def method(text: str) -> Method:
    return _built("--method", text, METHODS)


def template(kind: type[Value]) -> str:
    """How the help writes a class, as in range-var:LOW,HIGH or std-dev[:MULTIPLE]."""
    text = kind._command_name()
    for position, (key, parameter) in enumerate(_parameters(kind).items()):
        word = "LEVEL" if key == "alpha" else key.upper()
        if key in kind._list_arguments:
            word = "/".join(2 * [word.removesuffix("S")])
        if parameter.default is parameter.empty:
            text += f"{',' if position else ':'}{word}"
        else:
            text += f"[,{key}={word}]" if position else f"[:{word}]"
    return text


def number(text: str) -> float:
    """Also takes a percentage."""
    digits = text.strip().lower().removesuffix("%").strip()
    if not _NUMBER.fullmatch(digits):
        raise ValueError(f"{text!r} is not a number")
    return float(Decimal(digits).scaleb(-2) if text.strip().endswith("%") else digits)


def _parameters(kind: type[Value]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(kind).parameters
    return {key: x for key, x in parameters.items() if key not in kind._python_arguments}


def _built(flag: str, text: str, kinds: Choices[V]) -> V:
    name, _, rest = text.partition(":")
    known = kinds.named(name)
    if known is None:
        raise ValueError(
            f"{flag} {text!r} is unknown; write NAME:ARGUMENTS with one of {', '.join(kinds)}"
        )
    parameters = _parameters(kinds[known])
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
            arguments[key] = _argument(value.strip(), key in kinds[known]._list_arguments)
        if any(x.default is x.empty and key not in arguments for key, x in parameters.items()):
            raise ValueError(f"an argument is missing; {usage}, after a colon")
        return kinds[known](**arguments)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{flag} {text}: {error}") from None


def _argument(text: str, is_list: bool) -> Any:
    if "/" in text or is_list:
        return [number(item) for item in text.split("/")]
    if text in _FLAGS:
        return _FLAGS[text]
    return text if text[:1].isalpha() else number(text)
