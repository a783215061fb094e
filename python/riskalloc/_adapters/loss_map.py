"""A driver model's function, on the flat blocks that the core works with."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.types import Floats

Function = Callable[[Any], Any]
_BLOCK = 256  # JAX compiles once per shape, so every block is padded to the core's largest


class LossMap:
    """Runs the function under JAX if JAX can trace it, and else on NumPy arrays as they are."""

    def __init__(self, losses: Function, field: Function | None, probe: Floats) -> None:
        self._inputs = probe.shape[1]
        self._user_field = field
        self._untraceable = "JAX is not installed; install riskalloc's `autodiff` extra"
        self._one: Function | None = None
        if importlib.util.find_spec("jax") is not None:
            try:
                self._one = _traced(losses, self._inputs)
            except Exception as error:  # NumPy is tried next, and raises what is truly wrong
                reason = str(error).partition("\n")[0]
                self._untraceable = f"JAX cannot trace it ({reason}); write it with jax.numpy"
        self._many = _on_numpy(losses, probe) if self._one is None else _compiled(self._one)
        self.units: int = self._many(probe).shape[1]
        self._fields: dict[tuple[int, ...], Callable[..., Any]] = {}

    def losses(self, y: Floats) -> Floats:
        x: Floats = self._many(y.reshape(-1, self._inputs))
        return x

    def field(self, y: Floats, scales: Floats, index: Floats) -> Floats:
        """The field, its divergence and the losses' derivatives along it, one after another."""
        if self._one is None:
            raise ValueError(
                f"this method differentiates losses, but {self._untraceable}. "
                "ImportanceSampling() and Kernel() need no derivatives"
            )
        key = tuple(map(int, index))
        if key not in self._fields:
            own = self._user_field and _traced(self._user_field, self._inputs)
            self._fields[key] = _compiled(functools.partial(_field_at, self._one, own, key))
        rows = self._fields[key](y.reshape(-1, self._inputs), scales)
        return np.concatenate(
            [piece.ravel() for piece in np.split(rows, [self._inputs, self._inputs + 1], axis=1)]
        )


def _traced(function: Function, inputs: int) -> Function:
    """The function of one draw, whether it was written for one draw or for a batch."""
    import jax
    import jax.numpy as jnp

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


def _compiled(of_draw: Callable[..., Any]) -> Callable[..., Floats]:
    import jax

    batched = jax.jit(lambda y, *rest: jax.vmap(lambda draw: of_draw(draw, *rest))(y))

    def run(y: Floats, *rest: Floats) -> Floats:
        padded = y if len(y) >= _BLOCK else np.resize(y, (_BLOCK, y.shape[1]))
        with jax.enable_x64(True):
            return np.asarray(batched(padded, *rest), dtype=np.float64)[: len(y)]

    return run


def _field_at(
    losses: Function, own: Function | None, index: tuple[int, ...], y: Any, scales: Any
) -> Any:
    import jax
    import jax.numpy as jnp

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


def _on_numpy(function: Function, probe: Floats) -> Function:
    def by_draw(y: Floats) -> Floats:
        return np.array([np.ravel(function(draw)) for draw in y.copy()], dtype=np.float64)

    def by_batch(y: Floats) -> Floats:
        x = np.asarray(function(y.copy()), dtype=np.float64)
        if x.shape[:1] != y.shape[:1]:
            raise ValueError(
                f"losses must give one row per draw: {len(y)} draws gave shape {x.shape}"
            )
        return x.reshape(len(y), -1)

    def by_columns(y: Floats) -> Floats:
        return np.asarray(function(y.copy().T), dtype=np.float64).T.reshape(len(y), -1)

    try:
        expected = by_draw(probe)
    except (IndexError, ValueError):
        return by_batch
    # A function of one draw often works on many at once, which is far faster than a loop.
    for candidate in (by_batch, by_columns):
        try:
            found = candidate(probe)
        except Exception:
            continue
        if found.shape == expected.shape and np.allclose(found, expected, rtol=1e-12, atol=0):
            return functools.partial(_spot_checked, candidate, by_draw)
    return by_draw


def _spot_checked(at_once: Function, by_draw: Function, y: Floats) -> Any:
    """A limit such as `min(1, cap / y.sum())` mixes a block's draws, but only once it binds.

    The probe cannot show that, so each block is checked where limits bind first and last.
    """
    sums = y.sum(axis=1)
    cells = np.array([y.argmin(), y.argmax()])
    rows = list({0, int(sums.argmin()), int(sums.argmax()), *(cells // y.shape[1]).tolist()})
    expected = by_draw(y[rows])
    try:
        found = at_once(y)
    except Exception:  # from a branch that only works on one draw
        return by_draw(y)
    slack = 1e-12 * np.abs(expected).max(axis=1, keepdims=True)
    agrees = found.shape[1] == expected.shape[1] and (np.abs(found[rows] - expected) <= slack).all()
    return found if agrees else by_draw(y)
