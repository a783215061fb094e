"""A driver model's function, on the flat blocks that the core works with."""

from __future__ import annotations

import functools
import importlib.util
import os
import threading
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from .._base.types import Floats
from . import jax_runtime
from .blocks import Blocks, OfBlock
from .jax_runtime import Function


class LossMap:
    """Compiles a function that returns JAX arrays. Any other meets JAX only for derivatives."""

    def __init__(self, losses: Function, field: Function | None, probe: Floats) -> None:
        self._losses, self._user_field, self._probe = losses, field, probe
        self._inputs = probe.shape[1]
        self._process = os.getpid()
        self._blocks = Blocks(losses, probe)
        self.is_noisy = self._blocks.is_noisy
        self._many = self._compiled() or self._blocks.fastest()
        self.units: int = self._many(probe).shape[1]
        self._fields: dict[tuple[int, ...], Callable[..., Floats]] = {}
        self._tracing: dict[int, threading.Lock] = {}

    def losses(self, y: Floats) -> Floats:
        if jax_runtime.is_inherited() and self._process != os.getpid():
            jax_runtime.refuse_if_it_would_hang(self._losses, self._probe)
            self._process = os.getpid()
        return self._many(y.reshape(-1, self._inputs))

    def probe(self, y: Floats) -> Floats:
        """For drivers further out than any draw may go. Gives NaN where the function fails."""
        try:
            with np.errstate(all="ignore"):
                return self.losses(y)
        except Exception:  # if real draws fail too, they raise it
            return np.full((y.size // self._inputs, self.units), np.nan)

    def field(self, y: Floats, scales: Floats, index: Floats) -> Floats:
        """The field, its divergence and the losses' derivatives along it, one after another."""
        if jax_runtime.is_inherited():
            raise jax_runtime.ForkedJaxError
        key = tuple(map(int, index))
        # A lock for each process, since a fork may copy one that is held.
        with self._tracing.setdefault(os.getpid(), threading.Lock()):
            if key not in self._fields:
                self._fields[key] = self._differentiated(key)
        rows = self._fields[key](y.reshape(-1, self._inputs), scales)
        return np.concatenate(
            [piece.ravel() for piece in np.split(rows, [self._inputs, self._inputs + 1], axis=1)]
        )

    def _compiled(self) -> OfBlock | None:
        if self.is_noisy or not self._blocks.uses_jax:  # tracing would freeze the noise
            return None
        from . import tracing

        try:
            return tracing.compiled(tracing.traced(self._losses, self._inputs))
        except Exception:  # such as a branch on a value; it gives the same numbers uncompiled
            return None

    def _differentiated(self, index: tuple[int, ...]) -> Callable[..., Floats]:
        if self.is_noisy:
            _refuse("it draws random numbers, which belong in the driver")
        if importlib.util.find_spec("jax") is None:
            _refuse("JAX is not installed; install riskalloc's `autodiff` extra")
        from . import tracing

        try:
            one = tracing.traced(self._losses, self._inputs)
        except Exception as error:
            reason = str(error).partition("\n")[0]
            _refuse(f"JAX cannot trace it ({reason}); write it with jax.numpy")
        expected, found = self._many(self._probe), tracing.compiled(one)(self._probe)
        slack = 1e-5 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
        if found.shape != expected.shape or (np.abs(found - expected) > slack).any():
            _refuse("it gives other values when JAX traces it; write it with jax.numpy")
        own = self._user_field and tracing.traced(self._user_field, self._inputs)
        if self._user_field and Blocks(self._user_field, self._probe).is_noisy:
            raise ValueError("field is differentiated, so it cannot draw random numbers")
        return tracing.compiled(functools.partial(tracing.field_at, one, own, index))


def _refuse(reason: str) -> NoReturn:
    raise ValueError(
        f"this method differentiates losses, but {reason}. "
        "ImportanceSampling() and Kernel() need no derivatives"
    ) from None
