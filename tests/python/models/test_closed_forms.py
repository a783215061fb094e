import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import riskalloc as ra
from riskalloc import marginals, methods, models
from support import CORRELATION, assert_within_errors, data_columns

DISTORTIONS = [
    ra.VaR(0.97),
    ra.ES(0.97),
    ra.ES(0.2),
    ra.RangeVaR(0.4, 0.9),
    ra.WeightedVaR([0, 0.9], [0.3, 0.7]),
    ra.MinVaR(5),
    ra.Wang(0.5),
    ra.ProportionalHazard(0.8),
]
MIXTURE = models.NormalMixture(
    [0.9, 0.1], [[0, 0, 1], [3, -1, 2]], [CORRELATION, np.diag([4, 9, 1])]
)
EXPOSURES = np.array([2, -1, 0.5])


def test_normal_example():
    model = models.MultivariateNormal([0, 0], np.diag([0.05, 0.12]) ** 2)
    result = ra.allocate(model, ra.VaR(0.95), exposures=[2e6, 1e6])
    assert (result.method, result.stderr, result.seed) == (methods.ClosedForm(), None, None)
    assert result.total == pytest.approx(256934.35, abs=0.005)
    assert_allclose(result.contributions, [105300.96, 151633.39], atol=0.005, rtol=0)
    assert_allclose(result.marginal, [0.052650, 0.151633], atol=5e-7, rtol=0)


def test_student_example():
    model = models.MultivariateT([0, 0, 0], [[1, -0.5, 0.3], [-0.5, 1, 0.5], [0.3, 0.5, 1]], 4)
    result = ra.allocate(model, ra.VaR(0.999))
    assert_allclose(result.contributions, [3.0244791848, 3.7805989810, 6.8050781658], rtol=1e-10)


def test_edhec_normal_var():
    returns = data_columns("edhec_returns.csv", (1, 2, 3))[:100]
    model = models.MultivariateNormal(returns.mean(axis=0), np.cov(returns.T), kind="pnl")
    result = ra.allocate(model, ra.VaR(0.95), exposures=[0.3, 0.4, 0.3])
    assert_allclose(
        result.contributions, [0.0004723556, 0.0118890287, 0.0005542560], atol=1e-10, rtol=0
    )


def test_standard_normal_values():
    model = models.MultivariateNormal([0], [[1]])
    assert ra.risk(model, ra.Wang(0.7)) == pytest.approx(0.7, rel=1e-11)
    assert ra.risk(model, ra.MinVaR(3)) == pytest.approx(1.5 / np.sqrt(np.pi), rel=1e-11)
    assert ra.risk(model, ra.ES(0.99)) == pytest.approx(
        stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01, rel=1e-12
    )
    step = ra.Distortion(lambda s: (s > 0.05) * 1.0)
    assert ra.risk(model, step) == pytest.approx(stats.norm.ppf(0.95), rel=1e-9)


@pytest.mark.parametrize("df", [1.2, 4])
def test_student_minvar_matches_quadrature(df):
    law = stats.t(df)
    expected = integrate.quad(
        lambda x: 2 * law.cdf(np.exp(x)) * law.sf(np.exp(x)) * np.exp(x), -40, 200, limit=500
    )[0]
    assert ra.risk(models.MultivariateT([0], [[1]], df), ra.MinVaR(2)) == pytest.approx(
        expected, rel=1e-8
    )


@pytest.mark.parametrize("measure", [*DISTORTIONS, ra.StdDev(2)], ids=repr)
def test_three_routes_to_the_normal_law_agree(measure):
    mean = [1, 0, -2]
    normal = ra.allocate(models.MultivariateNormal(mean, CORRELATION), measure, exposures=EXPOSURES)
    for model in (
        models.Elliptical(mean, CORRELATION, stats.chi(3)),
        models.NormalMixture([1, 2], [mean, mean], CORRELATION),
    ):
        result = ra.allocate(model, measure, exposures=EXPOSURES)
        assert_allclose(result.contributions, normal.contributions, rtol=1e-8)


@pytest.mark.parametrize("measure", DISTORTIONS, ids=repr)
def test_mixture_marginals_are_derivatives(measure):
    slopes = [
        (
            ra.risk(MIXTURE, measure, exposures=EXPOSURES + h)
            - ra.risk(MIXTURE, measure, exposures=EXPOSURES - h)
        )
        / 2e-4
        for h in 1e-4 * np.eye(3)
    ]
    assert_allclose(ra.allocate(MIXTURE, measure, exposures=EXPOSURES).marginal, slopes, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        MIXTURE,
        models.MultivariateT([1, 0, -2], CORRELATION, 9, kind="pnl"),
        models.Elliptical([1, 0, -2], CORRELATION, marginals.Uniform(1, 3)),
        models.MultivariateNormal([0, 1, 0], np.ones((3, 3)) + np.diag([0, 0, 1])),
    ],
    ids=lambda model: type(model).__name__,
)
def test_closed_forms_agree_with_simulation(model):
    measures = [*DISTORTIONS, ra.StdDev()] + [ra.Expectile(0.9)] * (model is not MIXTURE)
    exact = ra.allocate(model, measures, exposures=EXPOSURES, method=methods.ClosedForm())
    simulated = ra.allocate(
        model, measures, exposures=EXPOSURES, method=methods.Empirical(), n=100_000, seed=1
    )
    for truth, result in zip(exact, simulated, strict=True):
        assert_within_errors(result, truth.contributions, truth.total)


def test_a_perfect_hedge_is_charged_its_means():
    result = ra.allocate(
        models.MultivariateNormal([1, 2], np.ones((2, 2))), ra.ES(0.99), exposures=[3, -3]
    )
    assert_allclose(result.contributions, [3, -6])


@pytest.mark.parametrize("measure", [ra.VaR(0.9), ra.VaR(0.95), ra.ES(0.8), ra.MinVaR(3)], ids=repr)
def test_a_mixture_of_points_is_a_table(measure):
    points, weights = [[0, 1], [5, 2], [3, 9]], [0.7, 0.2, 0.1]
    mixture = models.NormalMixture(weights, points, np.zeros((2, 2)))
    table = ra.Scenarios(points, probabilities=weights)
    assert_allclose(
        ra.allocate(mixture, measure).contributions,
        ra.allocate(table, measure).contributions,
        atol=1e-9,
    )


def test_matching_minvar():
    assert round(ra.MinVaR.matching(ra.VaR(0.95)).n) == 12
    # The worst of n uniforms has mean n / (n + 1).
    assert ra.MinVaR.matching(ra.ES(0.8), marginals.Uniform(0, 1)).n == pytest.approx(9, rel=1e-8)
    with pytest.raises(ValueError, match="no MinVaR matches"):
        ra.MinVaR.matching(ra.VaR(0.3))


def test_infinite_measures_are_refused():
    cauchy = models.MultivariateT([0, 0], np.eye(2), 1)
    with pytest.raises(ValueError, match="no finite mean"):
        ra.allocate(cauchy, ra.ES(0.9))
    with pytest.raises(ValueError, match="infinite"):
        ra.allocate(models.MultivariateT([0], [[1]], 3), ra.ProportionalHazard(0.3))
    with pytest.raises(ValueError, match="heavier than exponential"):
        ra.allocate(models.MultivariateT([0], [[1]], 30), ra.EntropicVaR(0.9))
    expected = integrate.quad(stats.cauchy.ppf, 0.5, 0.9)[0] / 0.4
    assert ra.risk(cauchy, ra.RangeVaR(0.5, 0.9), exposures=[1, 0]) == pytest.approx(expected)
