"""Conversion of arguments. Types are checked here; ranges are checked once, in the core."""

from __future__ import annotations

import numbers
import operator
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.messages import described, listed
from .._base.types import Floats, Seed


class NotANumberError(ValueError, TypeError):
    """A cell holds text or a date: a bad value in a table, and a wrong type for a cell."""


def real(name: str, value: object) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {described(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def optional_real(name: str, value: object) -> float | None:
    return None if value is None else real(name, value)


def whole(name: str, value: Any, least: int = 1) -> int:
    """An integer of at least `least`. A float such as 1e6 will do."""
    if isinstance(value, float | np.floating):
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, got {value}")
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {described(value)}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    if number >= 2**62:
        raise ValueError(f"{name} is too large for any memory or time, got {number}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {described(value)}")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """One of `options`, in any letter case."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed(options)}, got {described(value)}")
    if (word := value.strip().lower()) not in options:
        raise ValueError(f"{name} must be one of {listed(options)}, got {value!r}")
    return word


def library_of(value: object) -> str:
    """The package behind a frame, or one of its subclasses, found without importing any."""
    known = ("pandas", "polars", "pyarrow", "dask", "xarray", "scipy")
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in known), "")


def computed(values: Any) -> Any:
    """A Dask collection in memory. NumPy's conversion of it would lose its labels and masks."""
    return values.compute() if hasattr(values, "__dask_graph__") else values


def as_array(values: Any) -> NDArray[Any]:
    """Like `np.asarray`, but the mask of an array, or of a list of them, survives."""
    if hasattr(type(values), "null_count") and hasattr(getattr(values, "type", None), "index_type"):
        values = values.cast(values.type.value_type)  # Arrow would fill the nulls of a dictionary
    array: NDArray[Any] = np.asarray(values)
    if isinstance(values, list | tuple):
        if any(hasattr(kind, "recordmask") for kind in set(map(type, values))):
            array = np.ma.array(array, mask=[np.ma.getmaskarray(item) for item in values])
    elif hasattr(type(values), "recordmask"):  # which spares the import of numpy.ma
        array = np.asanyarray(values)
    return array


def numeric(name: str, values: Any) -> Floats:
    """Numbers of any shape as aligned float64, without a copy if they are that already."""
    array = values
    if type(values) is not np.ndarray:
        values = computed(values)
        try:
            array = as_array(values)
        except ValueError:
            raise ValueError(f"{name} is ragged: its rows differ in length") from None
        if type(array) is not np.ndarray and np.ma.is_masked(array):
            raise ValueError(f"{name} has masked entries")
        array = np.asarray(array)
    if array.dtype.kind not in "biuf" and (
        array.dtype.kind != "O"
        or not all(isinstance(x, numbers.Number) and not isinstance(x, complex) for x in array.flat)
    ):
        raise NotANumberError(f"{name} must hold numbers, got {described(values)}")
    try:
        floats: Floats = array.astype(np.float64, copy=not array.flags.aligned)
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large for a float") from None
    return floats


def single_column(values: Any) -> Any:
    """The column of a frame that has only one. Anything else is returned as it is."""
    is_frame = hasattr(type(values), "columns") and getattr(values, "ndim", 2) == 2
    if not is_frame or len(values.columns) != 1:
        return values
    if library_of(values) in ("pandas", "dask"):
        return values.iloc[:, 0]
    return values.column(0) if library_of(values) == "pyarrow" else values[values.columns[0]]


def frozen(name: str, values: Any, ndim: int) -> Floats:
    """A read-only float64 copy with `ndim` dimensions."""
    array = np.array(numeric(name, single_column(values) if ndim == 1 else values), order="C")
    if array.ndim != ndim:
        shape = {1: "a list of numbers", 2: "a matrix"}.get(ndim, "a list of matrices")
        raise ValueError(f"{name} must be {shape}, got shape {array.shape}")
    array.setflags(write=False)
    return array


def unit_names(names: Iterable[object], units: int) -> tuple[str, ...]:
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of names, got {described(names)}")
    labels = tuple(map(str, names))
    if len(labels) != units:
        raise ValueError(f"names must have one entry per unit: expected {units}, got {len(labels)}")
    if len(set(labels)) != units:
        twice = [name for name, count in Counter(labels).items() if count > 1]
        raise ValueError(f"names must be unique, but there is a duplicate of {listed(twice)}")
    return labels


def is_labelled(values: object) -> bool:
    """Whether this is a mapping or a pandas Series."""
    return hasattr(values, "keys") and hasattr(values, "items")


def aligned(name: str, labelled: Any, names: Sequence[str]) -> list[Any]:
    """The values of a mapping or Series in the order of `names`, which its keys must match."""
    pairs = [(str(key), value) for key, value in labelled.items()]
    by_name = dict(pairs)
    if len(by_name) != len(pairs):
        twice = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        raise ValueError(f"{name} holds a duplicate name: {listed(twice)}")
    known = set(names)
    faults = []
    if missing := [unit for unit in names if unit not in by_name]:
        faults.append(f"is missing {listed(missing)}")
    if unknown := [key for key in by_name if key not in known]:
        faults.append(f"has the unknown {listed(unknown)}")
    if faults:
        raise ValueError(f"{name} {' and '.join(faults)}; the units are {listed(names)}")
    return [by_name[unit] for unit in names]


def seed_value(seed: Seed) -> int:
    """The 64-bit key of the generator. None draws a fresh one that JSON readers keep exactly."""
    if seed is None:
        return int.from_bytes(os.urandom(6))
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool):
        if not 0 <= int(seed) < 2**64:
            raise ValueError(f"seed must be between 0 and 2**64 - 1, got {seed}")
        return int(seed)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**48))
    raise TypeError(f"seed must be an int or a numpy.random.Generator, got {described(seed)}")


def plain_options(seed: Seed, threads: int | None, *, directional: bool = False) -> _core.Options:
    """Options for a call that is no allocation."""
    count = 0 if threads is None else whole("threads", threads)
    return _core.Options(None, None, directional, False, None, None, seed_value(seed), count, None)


KINDS = ("loss", "pnl")

RULES = ("linear", "directional")


def confidence_level(level: float) -> float:
    if not 0 < (level := real("level", level)) < 1:
        raise ValueError(f"level must be strictly between 0 and 1, got {level}")
    return level
