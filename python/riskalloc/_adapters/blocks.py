"""Runs a function of one draw, or of a batch, on a block of draws."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable

import numpy as np

from .._base.types import Floats
from . import jax_runtime, noise
from .jax_runtime import Function

OfBlock = Callable[[Floats], Floats]


class Blocks:
    """Finds out from a few draws, the probe, what a function takes and what it does."""

    def __init__(self, function: Function, probe: Floats) -> None:
        jax_runtime.refuse_if_it_would_hang(function, probe)
        self._function, self._probe = function, probe
        self.uses_jax = False
        try:
            self.plainly = self._plain_way()
        except Exception as error:
            if not (jax_runtime.asks_for_jax(error) and importlib.util.find_spec("jax")):
                raise
            self._function, self.uses_jax = jax_runtime.on_jax_arrays(function), True
            self.plainly = self._plain_way()
        self.is_noisy = noise.is_noisy(function, lambda: self.plainly(probe))

    def fastest(self) -> OfBlock:
        """The fastest way that gives each draw the values, and the noise, that it has alone."""
        if self.is_noisy:
            return self._way_for_noise()
        if self.plainly == self._by_batch:
            return self._by_batch
        # A function of one draw often works on many at once, which is far faster than a loop.
        expected = self._by_draw(self._probe)
        for candidate in (self._by_batch, self._by_columns):
            try:
                found = candidate(self._probe)
            except Exception:
                continue
            if found.shape == expected.shape and np.allclose(found, expected, rtol=1e-12, atol=0):
                return functools.partial(self._spot_checked, candidate)
        return self._by_draw

    def _plain_way(self) -> OfBlock:
        for way in (self._by_draw, self._by_batch):
            try:
                way(self._probe)
            except (IndexError, ValueError):
                if way == self._by_batch:
                    raise
                continue
            break
        result = jax_runtime.in_float64(
            self._function, self._probe[0] if way == self._by_draw else self._probe
        )
        self.uses_jax |= jax_runtime.holds_jax_array(result)
        return way

    def _way_for_noise(self) -> OfBlock:
        """Values cannot be compared, so the shapes alone must tell a batch from a draw."""
        if self.plainly == self._by_draw:
            try:
                widths = {self._by_batch(y).shape[1] for y in (self._probe, self._probe[1:])}
            except Exception:
                return self._by_draw
            one = self._call(self._probe[0])
            if len(widths) > 1 or widths == {one.size}:
                return self._by_draw
            if one.ndim < 2:
                raise ValueError(
                    f"losses draws random numbers, and gives {one.size} losses for one draw but "
                    f"{widths.pop()} for each row of a batch; make it take only one of the two, "
                    "as `y[:, j]` does for batches"
                )
        is_own = noise.has_own_noise_in_each_row(self._by_batch, self._probe[0])
        return self._by_batch if is_own else self._by_batches_of_one

    def _call(self, y: Floats) -> Floats:
        return np.asarray(jax_runtime.in_float64(self._function, y), dtype=np.float64)

    def _by_draw(self, y: Floats) -> Floats:
        def loop(draws: Floats) -> Floats:
            return np.array([np.ravel(self._function(draw)) for draw in draws], dtype=np.float64)

        x: Floats = jax_runtime.in_float64(loop, y)
        return x

    def _by_batch(self, y: Floats) -> Floats:
        x = self._call(y)
        if x.shape[:1] != y.shape[:1]:
            raise ValueError(
                f"losses must give one row per draw: {len(y)} draws gave shape {x.shape}"
            )
        return x.reshape(len(y), -1)

    def _by_batches_of_one(self, y: Floats) -> Floats:
        return np.concatenate([self._by_batch(draw) for draw in y[:, np.newaxis]])

    def _by_columns(self, y: Floats) -> Floats:
        x = jax_runtime.in_float64(lambda rows: self._function(rows.T), y)
        return np.asarray(x, dtype=np.float64).T.reshape(len(y), -1)

    def _spot_checked(self, at_once: OfBlock, y: Floats) -> Floats:
        """A limit such as `min(1, cap / y.sum())` mixes a block's draws, but only once it binds.

        The probe cannot show that, so each block is checked where limits bind first and last.
        """
        sums = y.sum(axis=1)
        cells = np.array([y.argmin(), y.argmax()])
        rows = list({0, int(sums.argmin()), int(sums.argmax()), *(cells // y.shape[1]).tolist()})
        expected = self._by_draw(y[rows])
        try:
            found = at_once(y)
        except Exception:  # from a branch that only works on one draw
            return self._by_draw(y)
        slack = 1e-12 * np.abs(expected).max(axis=1, keepdims=True)
        if found.shape[1] == expected.shape[1] and (np.abs(found[rows] - expected) <= slack).all():
            return found
        singly = self._by_draw(y)
        # The blocks that agreed so far were those without such noise, so they were no fair sample.
        for first, second in ((expected, singly[rows]), (found, at_once(y))):
            if not np.array_equal(first, second, equal_nan=True):
                raise ValueError(
                    "losses gave different values for the same draw, as it had not when the model "
                    "was built; draw its random numbers on every call, or in the driver"
                )
        return singly
