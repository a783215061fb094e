"""First-order dominance between the losses of single units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .. import marginals, models
from .._base.types import Floats
from .._inputs.scenarios import Scenarios
from .._inputs.sparse import SparseCells
from ._result import ROUNDING
from ._runs import Runs, loss_sign

_TAILS = 1 / (1 + np.exp(np.linspace(math.log(1e12), 1e-3, 2000)))
_SAMPLED_LEVELS = 1 / (1 + np.exp(np.linspace(7, -7, 141)))
_DRAWS, _SIGMAS = 200_000, 3


class Laws:
    """Bands around each unit's quantiles, for one unit of exposure in the direction held."""

    def __init__(self, runs: Runs, directions: Floats) -> None:
        source = runs.source
        signs = loss_sign(source) * directions
        self.steps: list[tuple[Floats, Floats]] = []
        if isinstance(source, Scenarios):
            bands = self._table_bands(source, signs)
        elif laws := _marginals(source):
            bands = [(_quantiles(law, sign),) * 2 for law, sign in zip(laws, signs, strict=True)]
            runs.notes.append(
                "Dominance was checked on exact quantiles at 4,000 levels, out to tails of 1e-12."
            )
        else:
            bands = _sampled_bands(
                source.sample(_DRAWS, seed=runs.seed, threads=runs.threads) * signs
            )
            runs.notes.append(
                f"Dominance was judged on {_DRAWS:,} draws with seed {runs.seed}, within sampling "
                "error and out to tails of 0.1%."
            )
        low, high = np.array(bands).transpose(1, 0, 2)
        self.low, self.high = low - ROUNDING * np.abs(low), high + ROUNDING * np.abs(high)

    def dominated(self, unit: int, others: NDArray[np.intp], sizes: Floats) -> Iterator[int]:
        """Those of `others` whose losses are smaller in law than the unit's, at these sizes."""
        ratios = sizes[others, np.newaxis] / sizes[unit]
        for stride in (max(self.low.shape[1] // 8, 1), 1):  # a few levels rule out most pairs
            kept = (self.high[unit, ::stride] >= ratios * self.low[others, ::stride]).all(axis=1)
            others, ratios = others[kept], ratios[kept]
        for other, (ratio,) in zip(others.tolist(), ratios, strict=True):
            if not self.steps:
                if (self.low[unit] > ratio * self.high[other]).any():
                    yield other
            elif self._at_least(unit, other, ratio) and not self._at_least(other, unit, 1 / ratio):
                yield other

    def _table_bands(self, table: Scenarios, signs: Floats) -> list[tuple[Floats, Floats]]:
        """Keeps each unit's rising losses x and P(X >= x), and returns bands to sift by."""
        even: Floats | None = None
        levels, bands = np.linspace(0, 1, 33), []
        for (values, masses), sign in zip(_columns(table), signs, strict=True):
            losses = values * sign
            if masses is None:
                even = np.arange(len(losses), 0, -1) / len(losses) if even is None else even
                losses, tails = np.sort(losses), even
            else:
                order = np.argsort(losses)
                losses, tails = losses[order], np.cumsum(masses[order][::-1])[::-1]
            self.steps.append((losses, tails))
            low, high = (np.searchsorted(-tails, slack - levels) - 1 for slack in (-1e-6, 1e-6))
            bands.append((losses[np.maximum(low, 0)], losses[np.maximum(high, 0)]))
        return bands

    def _at_least(self, unit: int, other: int, ratio: float) -> bool:
        """Whether P(unit >= x) >= P(ratio * other >= x) for all x, up to rounding."""
        (losses, tails), (points, other_tails) = self.steps[unit], self.steps[other]
        points = ratio * points
        points -= ROUNDING * np.abs(points)
        if tails is other_tails:
            return bool((losses >= points).all())
        reached = np.append(tails, 0)[np.searchsorted(losses, points)]
        return bool((reached >= other_tails * (1 - ROUNDING - 4e-16 * len(tails))).all())


def _columns(table: Scenarios) -> Iterator[tuple[Floats, Floats | None]]:
    """Each unit's values and their positive probabilities. A sparse table's zeros go as one."""
    masses = table.probabilities
    if masses is not None:
        masses = masses / masses.sum()
    if not isinstance(table._cells, SparseCells):
        kept = slice(None) if masses is None else masses > 0
        for column in table.values[kept].T:
            yield column, None if masses is None else masses[kept]
        return
    cells = table._cells.by_column()
    possible = len(table) if masses is None else np.count_nonzero(masses)
    for start, stop in itertools.pairwise(cells.indptr):
        rows, values = cells.indices[start:stop], cells.data[start:stop]
        own = np.full(len(rows), 1 / len(table)) if masses is None else masses[rows]
        values, own = values[own > 0], own[own > 0]
        if len(own) < possible:
            values, own = np.append(values, 0), np.append(own, max(1 - own.sum(), 0))
        yield values, own


def _marginals(model: models.Model) -> list[marginals.Marginal]:
    """The units' laws, or none if they have no simple form."""
    if isinstance(model, models.CopulaModel):
        return list(model.marginals)
    standard: marginals.Marginal
    if isinstance(model, models.MultivariateNormal):
        standard, centres, spread = marginals.Normal(0, 1), model.mean, model.covariance
    elif isinstance(model, models.MultivariateT):
        standard, centres, spread = marginals.StudentT(model.df), model.location, model.dispersion
    else:
        return []
    return [
        marginals.Affine(standard, loc=centre, scale=math.sqrt(variance))
        if variance > 0
        else marginals.Discrete([centre], [1])
        for centre, variance in zip(centres, np.diag(spread), strict=True)
    ]


def _quantiles(law: marginals.Marginal, sign: float) -> Floats:
    rising = np.concatenate([law.ppf(_TAILS), law.isf(_TAILS[::-1])])
    return rising if sign > 0 else -rising[::-1]


def _sampled_bands(losses: Floats) -> list[tuple[Floats, Floats]]:
    losses.sort(axis=0)
    ranks = _DRAWS * _SAMPLED_LEVELS
    reach = _SIGMAS * np.sqrt(ranks * (1 - _SAMPLED_LEVELS))
    low, high = losses[(ranks - reach).astype(int)], losses[(ranks + reach).astype(int)]
    return list(zip(low.T, high.T, strict=True))
