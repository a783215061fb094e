"""Credit simulation as an expert would write it in NumPy. VaR is given to all of it for free."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

import riskalloc as ra

Floats = NDArray[np.float64]
CELLS_PER_BLOCK = 1 << 17


class GaussianBook:
    """A model with fixed losses as plain arrays. An obligor defaults if e < bar - slope * Z."""

    def __init__(self, model: ra.models.CreditPortfolio) -> None:
        loadings = np.asarray(model.loadings)
        self.losses = np.asarray(model.ead * model.lgd * np.ones(len(model.pd)))
        if model.sectors is None:
            self.sectors, self.root = None, np.eye(loadings.shape[1])
            own = np.sqrt(1 - (loadings**2).sum(axis=1))
            self.slopes = (loadings / own[:, None]).T
        else:
            rows: Any = model.factor_correlation
            numbers = {name: number for number, name in enumerate(rows)}
            self.sectors = np.array([numbers[name] for name in model.sectors])
            self.root = np.linalg.cholesky(np.array(list(rows.values())))
            own = np.sqrt(1 - loadings**2)
            self.slopes = loadings / own
        self.bars = special.ndtri(model.pd) / own
        self.sizes, self.size_of = np.unique(self.losses, return_inverse=True)

    def bars_given(self, drivers: Floats) -> Floats:
        factors = drivers @ self.root.T
        if self.sectors is None:
            return self.bars - factors @ self.slopes
        return self.bars - self.slopes * factors.take(self.sectors, axis=1)

    def blocks(self, draws: int) -> list[int]:
        rows = max(8, CELLS_PER_BLOCK // len(self.losses))
        return [min(rows, draws - first) for first in range(0, draws, rows)]


def plain(book: GaussianBook, var: float, draws: int, seed: int) -> Floats:
    """Each obligor's losses in the draws beyond VaR, summed. In single precision, for speed."""
    rng = np.random.Generator(np.random.SFC64(seed))
    bars, slopes, losses = (x.astype(np.float32) for x in (book.bars, book.slopes, book.losses))
    sums = np.zeros(len(losses))
    for rows in book.blocks(draws):
        factors = (rng.standard_normal((rows, len(book.root))) @ book.root.T).astype(np.float32)
        scores = rng.standard_normal((rows, len(losses)), dtype=np.float32)
        if book.sectors is None:
            scores += factors @ slopes
        else:
            scores += slopes * factors.take(book.sectors, axis=1)
        defaults = (scores < bars).astype(np.float32)
        sums += defaults[defaults @ losses > var].sum(axis=0)
    return sums * book.losses


def twisted(book: GaussianBook, p: Floats, var: float, start: float) -> tuple[Floats, ...]:
    """Newton's steps to the twist that puts the mean at VaR: the twist, K and the twisted p."""
    twist = np.full(len(p), start)
    for step in range(4):
        grown = p * np.exp(np.outer(twist, book.sizes)).take(book.size_of, axis=1)
        scale = 1 - p + grown
        q = grown / scale
        if step < 3:
            change = (var - q @ book.losses) / ((q * (1 - q)) @ book.losses**2)
            limit = 1 / np.abs(book.sizes).max()
            twist = np.maximum(0, twist + change.clip(-limit, limit))
    return twist, np.log(scale).sum(axis=1), q


def best_shift(book: GaussianBook, var: float) -> tuple[Floats, float]:
    """Glasserman and Li's mean for the factors, and the twist there."""

    def bound(drivers: Floats) -> optimize.OptimizeResult:
        p = special.ndtr(book.bars_given(drivers[None]))[0]
        return optimize.minimize_scalar(
            lambda twist: np.log1p(p * np.expm1(twist * book.losses)).sum() - twist * var,
            bounds=(0, 1),
        )

    start = -np.eye(len(book.root))[0]
    shift = optimize.minimize(lambda z: z @ z / 2 - bound(z).fun, start, method="Powell").x
    return shift, bound(shift).x


def two_step(
    book: GaussianBook, var: float, tail: float, aim: tuple[Floats, float], draws: int, seed: int
) -> Floats:
    """ES contributions from shifted factors and twisted defaults, given `best_shift`."""
    rng = np.random.Generator(np.random.SFC64(seed))
    shift, start = aim
    masses, sums = np.zeros(2), np.zeros((2, len(book.losses)))
    for rows in book.blocks(draws):
        drivers = shift + rng.standard_normal((rows, len(shift)))
        twist, cumulant, q = twisted(book, special.ndtr(book.bars_given(drivers)), var, start)
        defaults = (rng.random(q.shape) < q).astype(float)
        totals = defaults @ book.losses
        ratios = np.exp(cumulant - twist * totals - drivers @ shift + shift @ shift / 2) / draws
        weights = ratios * np.array([totals > var, totals == var])
        masses += weights.sum(axis=1)
        sums += weights @ defaults
    return book.losses * (sums[0] + (tail - masses[0]) * sums[1] / masses[1]) / tail
