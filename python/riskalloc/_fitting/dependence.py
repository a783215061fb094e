"""The candidates for the copula."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .. import copulas
from .._base.types import Floats
from . import archimedean, correlation, elliptical, search
from .ranks import Ranks
from .result import Candidate, Remarks, ranked

COPULAS = (
    "Independence",
    "Gaussian",
    "StudentT",
    *archimedean.GENERATORS,
    *(f"survival {family}" for family in archimedean.GENERATORS),
)
# The copula allows no fewer, and millions of rows cannot tell more from the Gaussian.
_LEAST_DF, _MOST_DF = 0.1, 1e4
_LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
_DRAWS = 20_000
# An empirical copula has a standard error of about 1 / (4 sqrt(N)) at most; this is nearly five.
_NOISE, _HARMLESS_DISTANCE = 1.2, 0.02


def fit_copula(values: Floats, families: Sequence[str], remarks: Remarks) -> list[Candidate]:
    """Best first. Every likelihood is of the same ranks and intervals, so they compare."""
    if values.shape[1] == 1:
        return ranked([Candidate.scored(None, "Independence", copulas.Independence(), 0, 0.0, 0.0)])
    data = _Dependence(Ranks(values))
    if values.shape[1] == 2 and "Frank" in families:  # which is then its own survival form
        families = [family for family in families if family != "survival Frank"]
    candidates = ranked([data.candidate(family) for family in families])
    best = candidates[0]
    remarks.notes += data.repairs.get(best.family, [])
    if data.ranks.has_wide_ties.any():
        remarks.notes.append(
            "Widely tied values count as intervals of ranks in the copula's likelihood."
        )
    if len(data.blocks) > 1:
        remarks.notes.append(
            f"Ties are so many that the copula's likelihood is summed over "
            f"{len(data.blocks)} blocks of columns."
        )
    for candidate in candidates:
        _remark_on_ends(candidate, remarks)
    _remark_on_resolution(best, len(values), remarks)
    limit = max(_NOISE / math.sqrt(len(values)), _HARMLESS_DISTANCE)
    if best.distance > limit:
        remarks.doubts.append(
            f"The best copula, {best.family}, fits badly: its distance is {best.distance:.3f}, "
            f"above {limit:.3f}."
        )
    return candidates


def _remark_on_ends(candidate: Candidate, remarks: Remarks) -> None:
    """A cap matters even for a loser, which might have won without it. A limiting law does not."""
    subject = f"The {candidate.family} copula's"
    capped = remarks.doubts if candidate.chosen else remarks.notes
    if generator := archimedean.GENERATORS.get(candidate.family.removeprefix("survival ")):
        theta = candidate.law._arguments["theta"]
        if theta == generator.most:
            capped.append(
                f"{subject} theta is at the end of its range, {theta:g}: the ranks are more "
                "dependent than that."
            )
        elif theta == generator.least and candidate.chosen:
            remarks.doubts.append(
                f"{subject} theta is at the end of its range, {theta:g}, which is independence: "
                "the ranks show no positive dependence of this kind."
            )
    elif isinstance(candidate.law, copulas.StudentT):
        if candidate.law.df == _LEAST_DF:
            capped.append(f"{subject} df is at the end of its range, {_LEAST_DF:g}.")
        elif candidate.law.df == _MOST_DF and candidate.chosen:
            remarks.notes.append(
                f"{subject} df is at the end of its search, {_MOST_DF:g}, where it is Gaussian."
            )


def _remark_on_resolution(best: Candidate, rows: int, remarks: Remarks) -> None:
    """Ranks blur dependence this close, which lowers theta by a share of about theta / rows."""
    theta = getattr(best.law, "theta", 0)
    generator = archimedean.GENERATORS.get(best.family.removeprefix("survival "))
    if generator is None or theta == generator.most:
        return
    closeness = theta / 5 if "Frank" in best.family else theta  # its tails are loose
    if closeness > max(10, math.sqrt(rows)):  # beyond the sampling error
        (remarks.doubts if closeness > rows / 20 else remarks.notes).append(
            f"The {best.family} copula's theta, {theta:.4g}, tends to be too low: the ranks of "
            f"{rows:,} rows blur dependence this close."
        )


class _Dependence:
    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.blocks = [(block, ranks.rows(block)) for block in ranks.blocks()]
        self.repairs: dict[str, list[str]] = {}
        # Cuts fall between distinct values, where the empirical copula is defined despite ties.
        cuts = np.quantile(ranks.through, _LEVELS, axis=0, method="inverted_cdf")
        self.levels = cuts / ranks.size
        self.observed = _joint_shares(ranks.through, cuts)

    def candidate(self, family: str) -> Candidate:
        copula: copulas.Copula
        pairs = sum(math.comb(len(block), 2) for block, _ in self.blocks)
        if family == "Independence":
            copula, likelihood, parameters = copulas.Independence(), 0.0, 0
        elif family == "Gaussian":
            matrix, self.repairs[family] = self._gaussian_correlation
            copula, likelihood, parameters = (
                copulas.Gaussian(matrix),
                self._likelihood(matrix, math.inf),
                pairs,
            )
        else:
            groups = [rows for _, block in self.blocks for rows in block]
            plain = family.removeprefix("survival ")
            is_t = family == "StudentT"
            copula, likelihood = (
                self._student_t() if is_t else archimedean.estimate(plain, plain != family, groups)
            )
            parameters = pairs * is_t + 1
        return Candidate.scored(
            None, family, copula, parameters, likelihood, self._distance(copula)
        )

    @functools.cached_property
    def _kendall(self) -> Floats:
        return correlation.from_kendall(self.ranks)

    @functools.cached_property
    def _gaussian_correlation(self) -> tuple[Floats, list[str]]:
        return self._correlation(math.inf)

    def _correlation(self, df: float) -> tuple[Floats, list[str]]:
        return correlation.repaired(
            correlation.with_tied_pairs(self._kendall, self.ranks, df), self.ranks
        )

    def _likelihood(self, matrix: Floats, df: float) -> float:
        return sum(
            elliptical.log_likelihood(matrix[np.ix_(block, block)], df, groups)
            for block, groups in self.blocks
        )

    def _best_df(self, matrix: Floats) -> tuple[float, float]:
        return search.highest(lambda df: self._likelihood(matrix, df), _LEAST_DF, _MOST_DF, 2e-3)

    def _student_t(self) -> tuple[copulas.Copula, float]:
        matrix, notes = self._gaussian_correlation
        df, likelihood = self._best_df(matrix)
        for _ in range(3 if self.ranks.has_wide_ties.any() else 0):  # tied pairs depend on df
            before = likelihood
            matrix, notes = self._correlation(df)
            df, likelihood = self._best_df(matrix)
            if abs(likelihood - before) < 0.5:
                break
        self.repairs["StudentT"] = notes
        return copulas.StudentT(matrix, df), likelihood

    def _distance(self, copula: copulas.Copula) -> float:
        """The widest gap between the fitted and the empirical copula of any pair, on a grid."""
        draws = copula.sample(_DRAWS, self.ranks.units, seed=0)
        positions = np.rint(self.levels * _DRAWS).astype(np.intp) - 1
        cuts = np.take_along_axis(np.sort(draws, axis=0), positions, axis=0)
        return float(np.abs(_joint_shares(draws, cuts) - self.observed).max())


def _joint_shares(values: np.typing.NDArray[np.number], cuts: Floats) -> Floats:
    """The share of rows at or below both cuts, for every two cuts of any columns."""
    counts = np.zeros((cuts.size, cuts.size))
    for start in range(0, len(values), 4096):
        below = (
            (values[start : start + 4096, np.newaxis] <= cuts)
            .reshape(-1, cuts.size)
            .astype(np.float32)
        )
        counts += below.T @ below
    return counts / len(values)
