"""Public signatures name their types, and public classes show an example.

mypy checks user_script.py, to see that those types take what users pass.
"""

import inspect
import sys
import typing

import numpy as np
import pandas
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

import riskalloc as ra

# What the package imports only for a type checker.
LATE = {
    "pandas": pandas,
    "Axes": Axes,
    "Figure": Figure,
    "Report": ra.capital.Report,
    "LinearConstraint": LinearConstraint,
}


def public(module):
    for name in module.__all__:
        member = getattr(module, name)
        yield from public(member) if inspect.ismodule(member) else [member]


PUBLIC = list(dict.fromkeys(public(ra)))
CLASSES = [member for member in PUBLIC if inspect.isclass(member)]


def functions():
    yield from filter(inspect.isfunction, PUBLIC)
    for cls in CLASSES:
        for name, member in inspect.getmembers(cls):
            function = getattr(member, "fget", getattr(member, "__func__", member))
            is_public = name == "__init__" or not name.startswith("_")
            if is_public and inspect.isfunction(function):
                yield function


def holds_any(hint):
    """Looks through aliases, but not into NumPy's own types."""
    if typing.is_typeddict(hint):
        return any(map(holds_any, typing.get_type_hints(hint).values()))
    if isinstance(hint, list):
        return any(map(holds_any, hint))
    if typing.get_origin(hint) is np.ndarray or hint in typing.get_args(ArrayLike):
        return False
    return hint is typing.Any or any(map(holds_any, typing.get_args(hint)))


def test_any_is_found_inside_other_types():
    assert holds_any(ArrayLike | dict[str, typing.Callable[[typing.Any], float]])
    assert not holds_any(ArrayLike | dict[str, float])


def test_no_public_signature_has_any():
    vague = {
        f"{function.__qualname__}: {name}"
        for implementation in functions()
        for function in (implementation, *typing.get_overloads(implementation))
        for name, hint in typing.get_type_hints(function, localns=LATE).items()
        if holds_any(hint)
    }
    assert not vague


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: f"{cls.__module__}.{cls.__name__}")
def test_a_class_has_an_example_and_typed_attributes(cls):
    """test_docs.py runs the examples."""
    assert ">>> " in (cls.__doc__ or "")
    for base in cls.__mro__:
        for name, hint in inspect.get_annotations(base).items():
            if not name.startswith("_"):
                scope = vars(sys.modules[base.__module__])
                assert not holds_any(eval(hint, scope) if isinstance(hint, str) else hint), name
