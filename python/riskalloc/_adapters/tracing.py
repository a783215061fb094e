"""A user's function compiled and differentiated by JAX. Importing this module imports JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._base.types import Floats
from .jax_runtime import Function

_BLOCK = 256  # JAX compiles once per shape, so every block is padded to the core's largest


def traced(function: Function, inputs: int) -> Function:
    """The function of one draw, whether it was written for one draw or for a batch."""

    def of_draw(y: Any) -> Any:
        return jnp.ravel(jnp.asarray(function(y)))

    def of_batch(y: Any) -> Any:
        return of_draw(y[jnp.newaxis])

    with jax.enable_x64(True):
        draw = jax.ShapeDtypeStruct((inputs,), jnp.float64)
        try:
            jax.eval_shape(of_draw, draw)
        except (IndexError, ValueError):
            jax.eval_shape(of_batch, draw)
            return of_batch
    return of_draw


def compiled(of_draw: Callable[..., Any]) -> Callable[..., Floats]:
    batched = jax.jit(lambda y, *rest: jax.vmap(lambda draw: of_draw(draw, *rest))(y))

    def run(y: Floats, *rest: Floats) -> Floats:
        padded = y if len(y) >= _BLOCK else np.resize(y, (_BLOCK, y.shape[1]))
        with jax.enable_x64(True):
            return np.asarray(batched(padded, *rest), dtype=np.float64)[: len(y)]

    return run


def field_at(
    losses: Function, own: Function | None, index: tuple[int, ...], y: Any, scales: Any
) -> Any:
    """The field, its divergence and the losses' derivatives along it, at one draw."""

    def field(point: Any) -> Any:
        gradient = jax.grad(lambda at: losses(at) @ scales)(point)
        if index:
            chosen = np.array(index)
            return jnp.zeros_like(point).at[chosen].set(1 / (len(index) * gradient[chosen]))
        direction = gradient if own is None else own(point)
        if direction.shape != point.shape:
            raise ValueError(
                f"field must give {point.size} values, one per driver, got {direction.size}"
            )
        return direction / (direction @ gradient)

    b = field(y)
    divergence = jnp.trace(jax.jacfwd(field)(y))
    return jnp.concatenate([b, divergence[jnp.newaxis], jax.jvp(losses, (y,), (b,))[1]])
