"""A continuous SciPy law on the blocks that the core asks for."""

from __future__ import annotations

import contextlib
import functools
import math
import threading
import warnings
from typing import Any

import numpy as np

from .._base.types import Floats
from .._inputs import checks
from . import far_tails

_WARNING_FILTERS = threading.RLock()  # catch_warnings swaps a global list
_GIVING_UP = ArithmeticError, RuntimeError, ValueError  # what SciPy raises far out
_MOST_SINGLES = 1000
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])
_ORDER_6 = np.array([-1, 9, -45, 45, -9, 1]) / 60
_ORDER_4 = np.array([0, 1, -8, 8, -1, 0]) / 12


class LawBlocks:
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self._singles: dict[tuple[str, float], Floats] = {}
        self.low, self.high = map(float, frozen.support())
        self._spread = float(np.ptp(self._call("ppf", np.array([0.25, 0.75]))))
        self.stalls: list[float] = []
        """The probability at which a tail that cannot be mended has stopped growing."""
        self._far_below = self._far_tail("cdf", "ppf") if math.isinf(self.low) else None
        self._far_above = self._far_tail("sf", "isf") if math.isinf(self.high) else None

    def _call(self, function: str, x: Floats) -> Floats:
        """Each task asks for the same few quantiles, and SciPy may search for every one."""
        if x.shape != (1,):
            return self._ask(function, x)
        key = function, float(x[0])
        if (value := self._singles.get(key)) is None:
            if len(self._singles) > _MOST_SINGLES:
                self._singles.clear()
            value = self._singles[key] = self._ask(function, x)
        return value.copy()

    def _ask(self, function: str, x: Floats) -> Floats:
        # Tables reach further into the tails than some of SciPy's routines like.
        with _WARNING_FILTERS, warnings.catch_warnings(action="ignore"):
            return checks.numeric(function, getattr(self._frozen, function)(x))

    def _far_tail(self, tail: str, quantile: str) -> far_tails.FarTail | None:
        of_x, of_p, log_density = (
            functools.partial(self._call, name) for name in (tail, quantile, "logpdf")
        )
        with np.errstate(all="ignore"):
            with contextlib.suppress(*_GIVING_UP):
                if far_tails.is_accurate(of_x, of_p):
                    return None
            with contextlib.suppress(*_GIVING_UP):
                if far := far_tails.rebuilt(of_p, log_density):
                    return far
            with contextlib.suppress(*_GIVING_UP):
                if p := far_tails.where_it_stalls(of_p, log_density):
                    self.stalls.append(p)
        return None

    def quantiles(self, lower: Floats, upper: Floats) -> Floats:
        x = np.empty_like(lower)
        for function, far, p, side in (
            ("ppf", self._far_below, lower, lower < upper),
            ("isf", self._far_above, upper, lower >= upper),
        ):
            if far and (beyond := side & (p < far_tails.START)).any():
                with np.errstate(all="ignore"):
                    x[beyond] = far.quantile(p[beyond])
                side = side & ~beyond
            if side.any():
                x[side] = self._call(function, p[side])
            # Many of SciPy's laws compute 1 - q, and so cannot see beyond this probability.
            if (lost := side & ~np.isfinite(x) & (p < 1e-15)).any():
                x[lost] = far_tails.continued(functools.partial(self._call, function), p[lost])
        return x

    def lower_tail(self, x: Floats) -> Floats:
        return self._tail("cdf", self._far_below, self._far_above, x)

    def upper_tail(self, x: Floats) -> Floats:
        return self._tail("sf", self._far_above, self._far_below, x)

    def _tail(
        self,
        function: str,
        own: far_tails.FarTail | None,
        other: far_tails.FarTail | None,
        x: Floats,
    ) -> Floats:
        p, left = np.empty_like(x), np.ones(len(x), dtype=np.bool_)
        for far in filter(None, (own, other)):
            beyond = far.holds(x)
            with np.errstate(all="ignore"):
                tail = far.tail(x[beyond])
            p[beyond], left[beyond] = tail if far is own else 1 - tail, False
        if left.any():
            p[left] = self._call(function, x[left])
        return np.clip(p, 0, 1)

    def densities(self, x: Floats) -> Floats:
        try:
            f = self._call("pdf", x)
        except OverflowError:  # inside a formula, so far out that the density is as good as 0
            near = np.abs(x) < 1e30 * self._spread
            f = np.zeros_like(x)
            f[near] = self._call("pdf", x[near])
        for far in filter(None, (self._far_below, self._far_above)):
            with np.errstate(all="ignore"):
                f = far.mend(x, f)
        return f

    def slopes(self, x: Floats) -> Floats:
        """SciPy offers no derivative, so this is a central difference of order 6.

        The step shrinks where order 4 disagrees, as on a narrow peak or beside a kink.
        """
        room = np.minimum(np.minimum(x - self.low, self.high - x), self._spread + 1e-3 * np.abs(x))
        slopes, doubts = np.full_like(x, np.nan), np.full_like(x, np.inf)
        left = np.arange(len(x))
        for share in (1e-3, 1e-4, 1e-5, 1e-6):
            step = (x[left] + share * room[left]) - x[left]
            with np.errstate(all="ignore"):
                logs = self._call("logpdf", x[left] + np.outer(_OFFSETS, step))
                found = _ORDER_6 @ logs / step
                doubt = np.abs(found - _ORDER_4 @ logs / step)
                # A noisy density gets worse with a smaller step.
                better = ~(doubt >= doubts[left])
                slopes[left[better]], doubts[left[better]] = found[better], doubt[better]
                left = left[~(doubts[left] <= 1e-7 * (np.abs(slopes[left]) + 1 / room[left]))]
            if not len(left):
                break
        return slopes
