"""The nodes of a credit portfolio, which has too many obligors for two runs each."""

from __future__ import annotations

import functools

import numpy as np

from .._base.types import Floats
from .._calls.allocate import risk
from .._inputs.scenarios import Scenarios
from .._results.allocation import Allocation
from ..measures import Measure, VaR, _uncentered
from ..models import CreditPortfolio
from ._runs import Runs
from ._subportfolios import Subportfolios, Units

_MOST_RUN_ONE_BY_ONE = 100
_SLOPE_TOLERANCE = 0.01
_LGD_CELLS = 1024


class CreditSubportfolios(Subportfolios):
    def __init__(self, runs: Runs, book: CreditPortfolio, exposures: Floats, stderr: bool) -> None:
        super().__init__(runs, exposures, stderr)
        self.book = book

    def unit_risks(self) -> tuple[Floats, Floats]:
        book, sizes = self.book, self.book.ead * self.exposures
        sectors = np.unique(book.sectors or [""] * len(sizes), return_inverse=True)[1]
        terms = np.column_stack([sizes, book.pd, book.lgd, book.lgd_stdev, sectors, book.loadings])
        _, distinct, kinds = np.unique(terms, axis=0, return_index=True, return_inverse=True)
        alone = [
            abs(size) * _lone_risk(self.runs.measure, np.sign(size), pd, lgd, stdev)
            for size, pd, lgd, stdev in terms[distinct, :4].tolist()
        ]
        incremental = np.full(len(distinct), np.nan)
        if len(distinct) > _MOST_RUN_ONE_BY_ONE:
            incremental = self._from_slopes(distinct)
        for k in np.flatnonzero(np.isnan(incremental)):
            incremental[k] = self.incremental(distinct[k : k + 1])
        return np.array(alone)[kinds.ravel()], incremental[kinds.ravel()]

    def _from_slopes(self, obligors: Units) -> Floats:
        """Incremental risks, or NaN where a run without the obligor would be more accurate.

        That risk is the mean of the obligor's slope as its exposure grows from nothing. A twin
        without exposure gives the first slope, and the slope grows about exponentially.
        """
        everyone = np.arange(len(self.exposures))
        twinned = _some_obligors(self.book, np.concatenate([everyone, obligors]))
        exposures = np.concatenate([self.exposures, np.zeros(len(obligors))])
        inner = _uncentered(self.runs.measure)
        found = self.runs.allocate(exposures, source=twinned, measure=inner)
        first = found.marginal[len(everyone) :] * self.exposures[obligors]
        last = found.contributions[obligors]
        with np.errstate(all="ignore"):
            growth = np.log(last / first)
            mean = np.where(np.abs(growth) > 1e-6, (last - first) / growth, (first + last) / 2)
        mean[first == last], growth[first == last] = last[first == last], 0
        # The gap to the mean of the two slopes is more than the error usually is.
        gap = np.abs(mean - (first + last) / 2)
        is_close = np.isfinite(growth) & (
            gap <= np.maximum(_SLOPE_TOLERANCE * np.abs(mean), 2 * (found.total_stderr or 0.0))
        )
        step = found.diagnostics.get("lattice_step") if isinstance(inner, VaR) else None
        self.runs.notes.append(
            f"For {is_close.sum():,} of {len(obligors):,} distinct obligors, incremental capital "
            "is integrated from the slopes with and without the obligor"
            + (f", which smooths over VaR's steps of {step:.6g}." if step else ".")
        )
        if inner is not self.runs.measure:
            mean -= (self.book.expected_loss * self.exposures)[obligors]
        return np.where(is_close, mean, np.nan)

    def _run(self, members: Units) -> tuple[Allocation, Floats]:
        if getattr(self.runs.method, "shift", None) is not None:  # It is for the whole book.
            return super()._run(members)
        part = _some_obligors(self.book, members)
        result = self.runs.allocate(self.exposures[members], source=part)
        return result, np.bincount(members, result.contributions, len(self.exposures)).astype(float)


def _some_obligors(book: CreditPortfolio, members: Units) -> CreditPortfolio:
    return CreditPortfolio(
        book.pd[members],
        book.loadings[members],
        ead=book.ead[members],
        lgd=book.lgd[members],
        lgd_stdev=book.lgd_stdev[members],
        sectors=book.sectors and [book.sectors[j] for j in members.tolist()],
        factor_correlation=book._arguments["factor_correlation"],
        df=book.df,
    )


def _lone_risk(measure: Measure, sign: float, pd: float, lgd: float, stdev: float) -> float:
    """Of one obligor whose exposure at default is `sign`."""
    inner = _uncentered(measure)
    if stdev > 0 and isinstance(inner, VaR):
        from scipy.special import betaincinv

        level = (1 - (1 - inner.alpha) / pd if sign > 0 else 1 - inner.alpha / pd) if pd else 0
        share = float(betaincinv(*_beta_shapes(lgd, stdev), level)) if level > 0 else 0.0
        return sign * (share - (0 if inner is measure else pd * lgd))
    shares, masses = _lgd_cells(lgd, stdev)
    losses = np.append(sign * shares, 0.0)[:, np.newaxis]
    return risk(Scenarios._of([losses], None, "loss", np.append(pd * masses, 1 - pd)), measure)


def _beta_shapes(mean: float, stdev: float) -> tuple[float, float]:
    size = mean * (1 - mean) / stdev**2 - 1
    return mean * size, (1 - mean) * size


@functools.lru_cache(maxsize=256)
def _lgd_cells(mean: float, stdev: float) -> tuple[Floats, Floats]:
    """The mean and probability of the share lost, in fine cells."""
    if stdev == 0:
        return np.array([mean]), np.ones(1)
    from scipy.special import betainc

    a, b = _beta_shapes(mean, stdev)
    inner = np.linspace(max(0, mean - 30 * stdev), min(1, mean + 30 * stdev), _LGD_CELLS)
    edges = np.concatenate([[0], inner, [1]])
    masses, amounts = np.diff(betainc(a, b, edges)), mean * np.diff(betainc(a + 1, b, edges))
    held = masses > 0
    return np.clip(amounts[held] / masses[held], edges[:-1][held], edges[1:][held]), masses[held]
