"""The bases of results, and of measures, methods, marginals, copulas and models."""

from __future__ import annotations

import inspect
import pickle
import re
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from .names import default_names


class Immutable:
    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")


class Record(Immutable):
    """Named fields, of which the arrays are read-only, after unpickling too."""

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        result = cls.__new__(cls)
        result.__setstate__(fields)
        return result

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


class Value(Immutable):
    """Defined wholly by its constructor's arguments, which are also its attributes."""

    _arguments: dict[str, Any]
    _takes_function: ClassVar[bool] = False
    """Whether it is built on Python code, which neither a file nor a command line can give."""
    _python_arguments: ClassVar[tuple[str, ...]] = ()
    """Optional arguments that a command line cannot give, and that result files leave out."""
    _synonyms: ClassVar[tuple[str, ...]] = ()
    """Further names on the command line. A subclass does not inherit them."""
    _list_arguments: ClassVar[tuple[str, ...]] = ()
    """The arguments that are lists even if the command line gives one number."""

    @classmethod
    def _command_name(cls) -> str:
        """The name on the command line: RangeVaR is range-var."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", cls.__name__.replace("VaR", "Var")).lower()

    def _define(self, native: object, /, **arguments: Any) -> None:
        self.__dict__.update(arguments, _native=native, _arguments=arguments)

    def _constructor(self) -> Callable[..., Value]:
        return type(self)

    def __reduce__(self) -> tuple[Any, ...]:
        if any(callable(argument) for argument in self._arguments.values()):
            import cloudpickle  # pickle refuses lambdas and local functions

            return _rebuild, (self._constructor(), cloudpickle.dumps(self._arguments))
        return _rebuild, (self._constructor(), self._arguments)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value):
            return NotImplemented
        return type(self) is type(other) and _key(self._arguments) == _key(other._arguments)

    def __hash__(self) -> int:
        return hash((type(self), _key(self._arguments)))

    def __repr__(self) -> str:
        constructor = self._constructor()
        shown = []
        for name, parameter in inspect.signature(constructor).parameters.items():
            value = self._arguments.get(name, parameter.default)
            if parameter.kind is not parameter.KEYWORD_ONLY:
                shown.append(_brief(value))
            elif _key(value) != _key(parameter.default) and not (
                name == "names" and value[0] == "X1" and value == default_names(len(value))
            ):
                shown.append(f"{name}={_brief(value)}")
        return f"{constructor.__qualname__}({', '.join(shown)})"


def _rebuild(constructor: Callable[..., Value], arguments: dict[str, Any] | bytes) -> Value:
    return constructor(**(pickle.loads(arguments) if isinstance(arguments, bytes) else arguments))


def _key(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()
    if isinstance(value, dict):
        return tuple((name, _key(item)) for name, item in value.items())
    return value


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        shape = " x ".join(map(str, value.shape))
        return repr(value.tolist()) if value.size <= 16 else f"<{shape} array>"
    if isinstance(value, tuple):
        items = [_brief(item) for item in value[:6]]
        return f"[{', '.join(items)}{f', ... {len(value) - 6} more' if len(value) > 6 else ''}]"
    if isinstance(value, dict):
        items = [f"{name!r}: {_brief(item)}" for name, item in value.items()]
        return f"{{{', '.join(items)}}}" if len(value) <= 4 else f"<{len(value)} labelled rows>"
    if inspect.isroutine(value):
        return str(getattr(value, "__name__", "function"))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return repr(int(value))
    return repr(value)
