"""A far tail rebuilt from the density, for a law that computes it as 1 minus the rest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from .._base.types import Floats

Function = Callable[[Floats], Floats]
START = 1e-4
"""The probability at which a far tail begins. Up to here, 1 - p keeps twelve digits of p."""
_LEAST_LOG_DENSITY = -690
_DEGREE = 7
_GRID = 4 * np.sinh(np.arange(768) / 128)
_CHUNK = 32  # few points at a time, since a density can be dear


def is_accurate(tail: Function, quantile: Function) -> bool:
    """Whether a law's own tail and quantile functions undo each other far out."""
    for p in np.array([[1e-9], [1e-15], [1e-40]]):
        x = quantile(p)
        if p < 1e-20 and np.abs(x) > 1e150:  # so heavy a tail may overflow in a sound formula
            return bool(np.isfinite(x).all() or np.abs(quantile(np.array([1e-18]))) < np.inf)
        if not (np.isfinite(x) and np.abs(tail(x) / p - 1) < 1e-9):
            return False
    return True


class FarTail:
    """Splines between u and the log probability beyond x = start + step * expm1(u).

    In u, light and heavy tails are alike smooth, and a power is a straight line.
    """

    def __init__(self, start: float, step: float, u: Floats, log_density: Floats) -> None:
        self.start, self._step = start, step
        heights = log_density + math.log(abs(step)) + u
        cut = _last_steady_point(u, heights)
        u, heights = u[:cut], heights[:cut]
        # Where the density ends, the tail goes on as the power that it has there.
        self._power = float((heights[-2] - heights[-1]) / (u[-1] - u[-2]))
        nodes, weights = special.roots_legendre(16)
        half = np.diff(u)[:, np.newaxis] / 2
        inside = interpolate.make_interp_spline(u, heights, _DEGREE)(
            u[:-1, np.newaxis] + half * (1 + nodes)
        )
        pieces = special.logsumexp(inside, b=half * weights, axis=1)
        rest = heights[-1] - np.log(self._power)
        self._u, self._logs = u, np.logaddexp.accumulate(np.append(pieces, rest)[::-1])[::-1]
        self.is_sound = bool(
            abs(self._logs[0] - math.log(START)) < 1e-7
            and (np.diff(self._logs) < 0).all()
            and (cut or self._logs[-1] < -60 or u[-1] > 600)  # else the density itself cancels
        )
        if self.is_sound:
            self._to_log = interpolate.make_interp_spline(u, self._logs, _DEGREE)
            self._to_u = interpolate.make_interp_spline(-self._logs, u, _DEGREE)

    def holds(self, x: Floats) -> np.typing.NDArray[np.bool_]:
        return x > self.start if self._step > 0 else x < self.start

    def tail(self, x: Floats) -> Floats:
        u = np.log1p((x - self.start) / self._step)
        known = np.minimum(u, self._u[-1])
        return np.asarray(np.exp(self._to_log(known) - self._power * (u - known)))

    def mend(self, x: Floats, density: Floats) -> Floats:
        """Beyond the points that the splines know, it gives the density of the tail's power."""
        u = np.log1p((x - self.start) / self._step)
        if not (beyond := u > self._u[-1]).any():
            return density
        density = density.copy()
        density[beyond] = self._power * self.tail(x[beyond]) / np.exp(u[beyond]) / abs(self._step)
        return density

    def quantile(self, p: Floats) -> Floats:
        logs = np.log(p)
        known = np.maximum(logs, self._logs[-1])
        u = self._to_u(-known) + (known - logs) / self._power
        return np.asarray(self.start + self._step * np.expm1(u))


def _last_steady_point(u: Floats, heights: Floats) -> int | None:
    """Where to cut a density that holds an exact power, and then collapses beyond 1e-10.

    That is how a numerical one fails, as SciPy's stable law does.
    """
    powers, span = -np.diff(heights) / np.diff(u), 16
    changes = np.abs(powers[span:] / powers[:-span] - 1)
    if not (changes < 1e-4).any():
        return None
    steadiest = span + int(np.nanargmin(changes))
    ratios = powers[steadiest:] / powers[steadiest]
    leaves = steadiest + int(np.argmax(np.abs(ratios - 1) > 0.01))
    return steadiest + 1 if ratios[-1] > 1.01 and heights[leaves] < math.log(1e-10) else None


def rebuilt(quantile: Function, log_density: Function) -> FarTail | None:
    """None if the density does not add up to the tail's probability, as with a kink or noise."""
    start, further = quantile(np.array([START, START / math.e]))
    step = further - start
    if not 0 < abs(step) < math.inf:
        return None
    logs = np.empty(0)
    for u in _GRID.reshape(-1, _CHUNK):
        x = start + step * np.expm1(u)
        found = log_density(x[np.isfinite(x)])
        usable = np.logical_and.accumulate(np.isfinite(found) & (found > _LEAST_LOG_DENSITY))
        logs = np.append(logs, found[usable])
        if usable.sum() < _CHUNK:
            break
    if len(logs) <= _DEGREE:
        return None
    tail = FarTail(start, step, _GRID[: len(logs)], logs)
    return tail if tail.is_sound else None


def where_it_stalls(quantile: Function, log_density: Function) -> float | None:
    """The first probability tried at which the quantiles move far less than the density asks."""
    for p in 10.0 ** np.arange(-3, -11, -1):
        x = quantile(np.array([p, p / math.e]))
        density = np.exp(log_density(x[:1]))[0]
        if density > 0 and density * abs(x[1] - x[0]) < 0.1 * p:
            return float(p)
    return None


def continued(quantile: Function, p: Floats) -> Floats:
    """Quantiles beyond a law's reach, from the generalized Pareto tail through its last ones."""
    levels = 2.0 ** np.array([-38, -44, -50])  # whose complements are exact
    first, second, last = quantile(levels)
    steps = np.log(levels[2] / p) / math.log(64)
    if not (last - second) * (second - first) > 0:  # too light a tail to move any more
        return np.full_like(p, last)
    rate = math.log((last - second) / (second - first))
    growth = steps * special.exprel(rate * steps) / special.exprel(-rate)
    return np.asarray(last + (last - second) * growth)
