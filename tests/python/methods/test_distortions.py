"""Conditional on distortions that are no sum of ES, and on lists of measures."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import assert_within_errors, stable_id

SHAPES = np.array([0.5, 2, 1])
GAMMAS = models.CopulaModel(copulas.Independence(), [marginals.Gamma(a, 1) for a in SHAPES])


def risk_of(survival, g, breaks=()):
    """Of a positive total: the integral of g(P(S > x)), over log x."""
    edges = sorted([-30, -3, 0, 3, 10, 40, 170, *np.log(breaks)])
    return sum(
        integrate.quad(lambda t: g(survival(np.exp(t))) * np.exp(t), low, high, limit=200)[0]
        for low, high in pairwise(edges)
    )


def glue(s):
    return 0.5 * np.minimum(s / 0.004, 1) + 0.5 * (s > 0.05)


@pytest.mark.parametrize(
    ("measure", "g"),
    [
        (ra.MinVaR(12), lambda s: 1 - (1 - s) ** 12),
        (ra.Wang(2), lambda s: special.ndtr(special.ndtri(s) + 2)),
        (ra.Wang(-1), lambda s: special.ndtr(special.ndtri(s) - 1)),
        (ra.ProportionalHazard(0.3), lambda s: s**0.3),
        (ra.Distortion(glue), glue),
    ],
    ids=stable_id,
)
def test_independent_gammas_split_by_shape(measure, g):
    total = stats.gamma(SHAPES.sum())
    truth = risk_of(total.sf, g, total.isf([0.004, 0.05]))
    result = ra.allocate(GAMMAS, measure, seed=1)
    assert result.method == methods.Conditional()
    assert_within_errors(result, truth * SHAPES / SHAPES.sum(), truth)
    assert result.total_stderr < 1e-3 * truth


@pytest.mark.parametrize(("shape", "power"), [(4, 0.3), (4, 0.5), (0.8, 2.5)])
def test_power_tails_are_followed_far_out(shape, power):
    # The total of a multivariate Lomax law is beta prime. With a shape of 0.8 it has no mean.
    copula = copulas.Clayton(1 / shape, survival=True)
    model = models.CopulaModel(copula, [marginals.Lomax(shape, 1)] * 3)
    truth = risk_of(lambda x: special.betainc(shape, 3, 1 / (1 + x)), lambda s: s**power)
    result = ra.allocate(model, ra.ProportionalHazard(power), seed=1)
    assert_within_errors(result, np.full(3, truth / 3), truth)
    assert result.total_stderr < 5e-3 * truth


def test_a_range_of_levels_needs_no_mean():
    model = models.CopulaModel(copulas.Clayton(1.25, survival=True), [marginals.Lomax(0.8, 1)] * 3)
    truth = integrate.quad(stats.betaprime(3, 0.8).ppf, 0.9, 0.999)[0] / 0.099
    result = ra.allocate(model, ra.RangeVaR(0.9, 0.999), seed=1)
    assert result.method == methods.Conditional()
    assert_within_errors(result, np.full(3, truth / 3), truth)


def test_a_list_shares_its_work():
    def pilot_draws(result):
        return result.diagnostics["pilot_draws"]

    for measures in ([ra.VaR(0.99), ra.ES(0.99)], [ra.Wang(1), ra.MinVaR(5), ra.Wang(0.5)]):
        together = ra.allocate(GAMMAS, measures, seed=1)
        apart = [ra.allocate(GAMMAS, measure, seed=1) for measure in measures]
        assert pilot_draws(together[0]) < 0.65 * sum(map(pilot_draws, apart))
        for one, other in zip(together, apart, strict=True):
            assert_within_errors(one, other.contributions, trust=5 * other.stderr)


def test_executors_give_the_same_bits():
    laws = [marginals.GeneralizedPareto(0.5, 1), *[marginals.Gamma(2, 1)] * 11]
    model = models.CopulaModel(copulas.Gumbel(1.5), laws)
    options = {"measure": ra.MinVaR(200), "exposures": [1, 1, -1] * 4, "n": 4096, "seed": 1}
    with ThreadPoolExecutor(2) as pool:
        remote = ra.allocate(model, **options, executor=pool)
    np.testing.assert_array_equal(remote.contributions, ra.allocate(model, **options).contributions)


def test_plain_draws_warn_of_a_lognormal_that_they_cannot_follow():
    model = models.CopulaModel(copulas.Independence(), [marginals.LogNormal(0, 2.5)])
    with pytest.warns(ra.RiskWarning, match="tends to be low"):
        ra.allocate(model, ra.ProportionalHazard(0.6), method=methods.Empirical(), n=10_000, seed=1)
