"""Whether a user's function draws random numbers of its own, and how."""

from __future__ import annotations

import functools
import pickle
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator
from types import CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .._base.types import Floats

_MOST_OBJECTS = 5000
_CALLS, _ROWS = 32, 256
_MOST_VARIANCE_RATIO = 3  # chance reaches it once in 20 million times


def is_noisy(function: Callable[..., Any], call: Callable[[], Floats]) -> bool:
    """`call` runs the function on fixed draws.

    Rare noise, such as a default, seldom shows in the values, so its sources are watched too.
    """
    first = call()
    generators = list(_generators_near(function))
    before = _states(generators)
    second, took_entropy = _watching_entropy(call)
    if took_entropy or not np.array_equal(first, second, equal_nan=True):
        return True
    # Another thread may have used a generator meanwhile, but hardly during every call.
    for _ in range(3):
        if before == (before := _states(generators)):
            return False
        call()
    return True


def has_own_noise_in_each_row(of_batch: Callable[[Floats], Floats], draw: Floats) -> bool:
    """Whether copies of a draw differ as much within one call as between calls."""
    from scipy import stats

    values = np.stack([of_batch(np.tile(draw, (_ROWS, 1))) for _ in range(_CALLS)])
    varying = values[:, :, (values != values[0, 0]).any(axis=(0, 1))]
    if not varying.size:
        return False
    ranks = stats.rankdata(varying.reshape(_CALLS * _ROWS, -1), axis=0).reshape(varying.shape)
    for feature in (ranks, np.abs(ranks - ranks.mean())):  # a shared level, and a shared scale
        between = _ROWS * feature.mean(axis=1).var(axis=0, ddof=1)
        if not (between <= _MOST_VARIANCE_RATIO * feature.var(axis=1).mean(axis=0)).all():
            return False
    return True


def _states(generators: list[Any]) -> list[bytes]:
    return [pickle.dumps(generator) for generator in generators]


def _watching_entropy(call: Callable[[], Floats]) -> tuple[Floats, bool]:
    """Also says whether the call seeded a generator from the system, as `default_rng()` does."""
    if sys.getprofile() is not None:  # a profiler could not be put back
        return call(), False
    source, seen = random.SystemRandom.getrandbits.__code__, []

    def watch(frame: FrameType, _event: str, _argument: object) -> None:
        if frame.f_code is source:
            seen.append(True)

    sys.setprofile(watch)
    try:
        return call(), bool(seen)
    finally:
        sys.setprofile(None)


def _generators_near(function: Callable[..., Any]) -> Iterator[object]:
    """Those that the function can reach by the names in its code, nearest first."""
    kinds = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
    queue: deque[tuple[object, frozenset[str]]] = deque([(function, frozenset())])
    seen: dict[tuple[int, frozenset[str] | None], object] = {}
    while queue and len(seen) < _MOST_OBJECTS:
        item, names = queue.popleft()
        key = id(item), names if isinstance(item, ModuleType) else None
        if key in seen:
            continue
        seen[key] = item
        if isinstance(item, kinds):
            if not isinstance(item, random.SystemRandom):  # which has no state
                yield item
            continue
        if isinstance(item, FunctionType):
            names = _names_in(item.__code__)
        queue.extend((part, names) for part in _parts_of(item, names))


def _names_in(code: CodeType) -> frozenset[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


def _parts_of(item: object, names: frozenset[str]) -> list[object]:
    if isinstance(item, FunctionType):
        cells = [_contents(cell) for cell in item.__closure__ or ()]
        named = [item.__globals__.get(name) for name in sorted(names)]
        return [*cells, *named, item.__defaults__, item.__kwdefaults__]
    if isinstance(item, ModuleType):
        return [vars(item).get(name) for name in sorted(names)]
    if isinstance(item, MethodType):
        return [item.__self__, item.__func__]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, dict | list | tuple):
        return list(item.values() if isinstance(item, dict) else item)[:100]
    if type(item).__name__ == "builtin_function_or_method":  # such as random.random
        return [getattr(item, "__self__", None)]
    try:  # past any __getattr__, which could do anything
        attributes = object.__getattribute__(item, "__dict__")
    except AttributeError:
        return []
    methods = vars(type(item))
    return [*attributes.values(), *(methods.get(name) for name in ("__call__", *sorted(names)))]


def _contents(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
