"""Calls a user's function that may use JAX, without importing JAX for one that does not."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import Any

from .._base.types import Floats

Function = Callable[[Any], Any]
_inherited = False


class ForkedJaxError(RuntimeError):
    """JAX would hang here."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "JAX cannot run in a process that was forked after JAX had started; give the pool "
            "mp_context=multiprocessing.get_context('spawn'), or use threads"
        )


def _note_fork() -> None:
    global _inherited
    if (bridge := sys.modules.get("jax._src.xla_bridge")) is not None:
        # JAX has no public way to ask, and a version without this one is assumed to be running.
        _inherited = bool(getattr(bridge, "_backends", True))


os.register_at_fork(after_in_child=_note_fork)


def is_inherited() -> bool:
    """Whether this process has a started JAX without the threads that it would wait for."""
    return _inherited


def refuse_if_it_would_hang(function: Function, draws: Floats) -> None:
    """Staging shows whether a function uses JAX, and computes nothing with it."""
    if not _inherited:
        return
    jax = sys.modules["jax"]
    for y in (*draws, draws):

        def call(y: Floats = y) -> None:
            function(y.copy())

        try:
            uses_jax = bool(jax.make_jaxpr(call)().eqns)
        except Exception as error:  # if not JAX's, the function just does not take this shape
            uses_jax = asks_for_jax(error)
        if uses_jax:
            raise ForkedJaxError


def in_float64(function: Function, y: Any) -> Any:
    """JAX computes in float32 unless told otherwise. The setting does not start it."""
    if sys.modules.get("jax") is None:
        result = function(y.copy())
        if sys.modules.get("jax") is None:  # else the function has imported it just now
            return result
    import jax  # waits for another thread's import to end

    with jax.enable_x64(True):
        return function(y.copy())


def holds_jax_array(result: Any) -> bool:
    if (jax := sys.modules.get("jax")) is None:
        return False
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(result))


def asks_for_jax(error: Exception) -> bool:
    """Whether a function failed for want of a JAX array, as `y.at[0]` does."""
    if isinstance(error, AttributeError):
        return error.name == "at"
    return type(error).__module__.partition(".")[0] == "jax"


def on_jax_arrays(function: Function) -> Function:
    import jax.numpy as jnp

    return lambda y: function(jnp.asarray(y))
