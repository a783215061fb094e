"""Random two-unit books, and their contributions by quadrature of the copula's textbook formulas.

All is written in normal scores, with both tails of each probability, so that nothing cancels.
"""

import numpy as np
from scipy import optimize, special, stats

import riskalloc as ra
from riskalloc import copulas, marginals


def _log_cdf(z, flipped):
    return special.log_ndtr(-z if flipped else z)


def conditional_tails(copula, given, z):
    """P(Z <= z | the other score is `given`), and its complement."""
    if isinstance(copula, copulas.Gaussian):
        rho = copula.correlation[0, 1]
        t = (z - rho * given) / np.sqrt(1 - rho**2)
        return special.ndtr(t), special.ndtr(-t)
    theta, flipped = copula.theta, copula.survival
    a, b = -_log_cdf(given, flipped), -_log_cdf(z, flipped)
    if isinstance(copula, copulas.Clayton):
        log_ratio = theta * (b - a) + np.log(-np.expm1(-theta * b))
        log_h = -(1 + 1 / theta) * np.logaddexp(0, log_ratio)
    else:
        excess = np.logaddexp(0, theta * np.log(b / a)) / theta
        log_h = -a * np.expm1(excess) - (theta - 1) * excess
    tails = np.exp(log_h), -np.expm1(log_h)
    return tails[::-1] if flipped else tails


class Pair:
    """`laws` are frozen SciPy laws that match the model's marginals."""

    def __init__(self, copula, own, laws, exposures, points=40_001):
        self.model = ra.models.CopulaModel(copula, own)
        self.copula, self.laws, self.exposures = copula, laws, np.array(exposures)
        self.scores = np.linspace(-9.5, 9.5, points)
        self.masses = stats.norm.pdf(self.scores) * (self.scores[1] - self.scores[0])
        tail = special.ndtr(-np.abs(self.scores))
        self.losses = [
            exposure * np.where(self.scores < 0, law.ppf(tail), law.isf(tail))
            for law, exposure in zip(laws, exposures, strict=True)
        ]

    def _beyond(self, total, held):
        """P(S > total | the held unit's score), on the grid."""
        law, exposure = self.laws[1 - held], self.exposures[1 - held]
        x = (total - self.losses[held]) / exposure
        lower = law.cdf(x)
        z = np.where(lower < 0.5, special.ndtri(lower), -special.ndtri(law.sf(x)))
        with np.errstate(all="ignore"):
            below, above = conditional_tails(self.copula, self.scores, np.clip(z, -37, 37))
        return above if exposure > 0 else below

    def tail(self, total):
        """P(S > total), and each unit's loss summed over that event."""
        weights = [self.masses * self._beyond(total, held) for held in (0, 1)]
        sums = np.array([weights[held] @ self.losses[held] for held in (0, 1)])
        return np.array([part.sum() for part in weights]), sums

    def var(self, level):
        low, high = -1.0, 1.0
        gap = lambda total: self.tail(total)[0].mean() - (1 - level)  # noqa: E731
        while gap(low) < 0:
            low *= 4
        while gap(high) > 0:
            high *= 4
        return optimize.brentq(gap, low, high, xtol=1e-13)

    def es(self, level):
        """The contributions, and how far the two directions of integration disagree."""
        mass, sums = self.tail(self.var(level))
        return sums / (1 - level), np.abs(sums / (1 - level) * (mass[0] / mass[1] - 1))

    def at_var(self, level):
        total = self.var(level)
        step = 1e-5 * abs(self.var(1 - 0.9 * (1 - level)) - total)
        (below, first), (above, second) = self.tail(total - step), self.tail(total + step)
        found = (first - second) / (below - above)
        return found, np.full(2, abs(found.sum() - total))


def random_law(rng):
    kind = rng.integers(6)
    a = float(rng.uniform())
    return [
        (marginals.Normal(0, 1), stats.norm()),
        (marginals.LogNormal(0, 0.15 + 1.3 * a), stats.lognorm(0.15 + 1.3 * a)),
        (marginals.GeneralizedPareto(0.6 * a, 1), stats.genpareto(0.6 * a)),
        (marginals.Weibull(0.7 + 3 * a, 1), stats.weibull_min(0.7 + 3 * a)),
        (marginals.StudentT(2.5 + 8 * a), stats.t(2.5 + 8 * a)),
        (marginals.Gamma(1 + 8 * a, 1), stats.gamma(1 + 8 * a)),
    ][kind]


def random_hedge(rng, points=40_001):
    """The second unit offsets the first between two random quantiles, and often closely."""
    tau = 1 - 10 ** rng.uniform(-1.7, -0.2)
    if rng.uniform() < 0.4:
        rho = np.sin(np.pi * tau / 2)
        copula = copulas.Gaussian([[1, rho], [rho, 1]])
    else:
        family = [copulas.Clayton, copulas.Gumbel][rng.integers(2)]
        copula = family.from_tau(tau, survival=bool(rng.integers(2)))
    own, laws = zip(random_law(rng), random_law(rng), strict=True)
    ends = special.ndtr([rng.uniform(-3.5, -0.5), rng.uniform(0.5, 3.5)])
    ratio = np.diff(laws[0].ppf(ends))[0] / np.diff(laws[1].ppf(ends))[0]
    return Pair(copula, own, laws, [1, -ratio * rng.uniform(0.9, 1.1)], points)


def distorted(pair, g, cells=600):
    """Each cell between two totals adds its mean losses times its increment of g."""
    low, middle, high = pair.var(1e-9), pair.var(0.5), pair.var(1 - 1e-13)
    spread = (pair.var(0.75) - pair.var(0.25)) / 4
    reach = np.arcsinh((np.array([low, high]) - middle) / spread)
    tails = [
        pair.tail(total) for total in middle + spread * np.sinh(np.linspace(*reach, cells + 1))
    ]
    mass = np.array([np.full(2, pair.masses.sum()), *(m for m, _ in tails), np.zeros(2)])
    sums = np.array([np.array(pair.losses) @ pair.masses, *(s for _, s in tails), np.zeros(2)])

    def total(mass, sums):
        widths = np.diff(mass, axis=0)
        slopes = np.diff(g(np.clip(mass, 0, 1)), axis=0) / np.where(widths < 0, widths, np.inf)
        return -(slopes * np.diff(sums, axis=0)).sum(axis=0)

    fine = total(mass, sums)
    every_other = [0, *range(1, cells + 2, 2), -1]
    correction = (fine - total(mass[every_other], sums[every_other])) / 3
    return fine + correction, np.abs(correction) / 3
