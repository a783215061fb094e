import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import assert_within_errors, reference_level, reference_model

NEGATIVE = np.array([[1, -0.6, 0.2], [-0.6, 1, -0.35], [0.2, -0.35, 1]])
MIXED = [marginals.LogNormal(0, 0.8), marginals.Gamma(2, 1), marginals.GeneralizedPareto(0.2, 1)]
MEASURES = [
    ra.VaR(0.01),
    ra.VaR(0.5),
    ra.VaR(0.9999),
    ra.ES(0.1),
    ra.ES(0.9999),
    ra.RangeVaR(0.9, 0.99),
    ra.WeightedVaR([0, 0.95], [0.4, 0.6]),
]


def equal_correlation(units, rho):
    return rho + (1 - rho) * np.eye(units)


@pytest.mark.parametrize("df", [None, 1.7, 6])
@pytest.mark.parametrize(
    ("correlation", "exposures"),
    [
        (NEGATIVE, [1, 1, 1]),
        (equal_correlation(3, 0.988), [1, 2, 1]),
        (equal_correlation(3, 0.9), [1, -1.5, 0]),
        (NEGATIVE, [1, 1000, -1]),
        (equal_correlation(12, 0.5), np.linspace(0.5, 2, 12)),
    ],
    ids=["negative", "strong", "hedged", "dominant", "many"],
)
def test_elliptical_laws_written_as_copula_models(correlation, exposures, df):
    units = len(correlation)
    if df is None:
        model = models.CopulaModel(copulas.Gaussian(correlation), [marginals.Normal(1, 1)] * units)
        exact = models.MultivariateNormal(np.ones(units), correlation)
    else:
        model = models.CopulaModel(
            copulas.StudentT(correlation, df), [marginals.StudentT(df, 1)] * units
        )
        exact = models.MultivariateT(np.ones(units), correlation, df)
    results = ra.allocate(model, MEASURES, exposures=exposures, n=16_384, seed=1)
    for result, truth in zip(
        results, ra.allocate(exact, MEASURES, exposures=exposures), strict=True
    ):
        assert result.method == methods.Conditional()
        assert_within_errors(result, truth.contributions, truth.total, sigmas=6)
        assert result.stderr.max() < 0.06 * np.abs(truth.contributions).max()


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("tau", [0.001, 0.4, 0.9])
@pytest.mark.parametrize("family", [copulas.Clayton, copulas.Gumbel, copulas.Frank, copulas.Joe])
def test_archimedean_copulas_against_plain_sampling(family, tau, survival):
    model = models.CopulaModel(family.from_tau(tau, survival=survival), MIXED)
    for measure, method in ((ra.VaR(0.95), methods.Kernel()), (ra.ES(0.95), methods.Empirical())):
        result = ra.allocate(model, measure, exposures=[1, -0.5, 2], n=16_384, seed=1)
        plain = ra.allocate(
            model, measure, exposures=[1, -0.5, 2], method=method, n=300_000, seed=1
        )
        assert_within_errors(
            plain, result.contributions, result.total, trust=3 * result.stderr.max()
        )


@pytest.mark.parametrize("units", [3, 30])
def test_independent_gammas_split_by_shape(units):
    shapes = np.linspace(0.3, 3, units)
    model = models.CopulaModel(
        copulas.Independence(), [marginals.Gamma(shape, 1) for shape in shapes]
    )
    var = stats.gamma(shapes.sum()).isf(1e-4)
    es = shapes.sum() * stats.gamma(shapes.sum() + 1).sf(var) / 1e-4
    for result, total in zip(
        ra.allocate(model, [ra.VaR(0.9999), ra.ES(0.9999)], seed=1), (var, es), strict=True
    ):
        assert_within_errors(result, total * shapes / shapes.sum(), total)


@pytest.mark.parametrize("alpha", [0.5, 0.999])
def test_infinite_variance_has_small_honest_errors(alpha):
    # Survival Clayton with these margins is the multivariate Lomax law, whose total is beta prime.
    shape, units = 1.25, 3
    model = models.CopulaModel(
        copulas.Clayton(1 / shape, survival=True), [marginals.Lomax(shape, 1)] * units
    )
    var = stats.betaprime(units, shape).ppf(alpha)
    es = units / (shape - 1) * stats.betaprime(units + 1, shape - 1).sf(var) / (1 - alpha)
    for result, total in zip(
        ra.allocate(model, [ra.VaR(alpha), ra.ES(alpha)], seed=1), (var, es), strict=True
    ):
        assert_within_errors(result, np.full(units, total / units), total)
        assert result.total_stderr < 2e-3 * total


def test_heavy_lognormal_es_against_blacks_formula():
    # ES = VaR + E(S - VaR)+ / (1 - alpha); given the other two, the stop loss is Black's formula.
    level = reference_level("independent_lognormal_heavy", 0.999)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    strikes = level["var"] - np.exp(0.5 * z)[:, None] - np.exp(z)
    d = -np.log(np.maximum(strikes, 1e-300)) / 2
    stop_loss = np.exp(2) * stats.norm.cdf(d + 2) - strikes * stats.norm.cdf(d)
    exact = level["var"] + weights @ stop_loss @ weights / (2 * np.pi) / 0.001
    result = ra.allocate(reference_model("independent_lognormal_heavy"), ra.ES(0.999), seed=1)
    assert result.total == pytest.approx(exact, rel=1e-5)
    assert level["es"] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    "copula",
    [
        copulas.Gumbel(1.5),
        copulas.Clayton(2, survival=True),
        copulas.StudentT(equal_correlation(40, 0.5), 4),
    ],
    ids=repr,
)
def test_many_exchangeable_units_share_equally(copula):
    model = models.CopulaModel(copula, [marginals.LogNormal(0, 0.5)] * 40)
    for measure, method in ((ra.VaR(0.99), methods.Kernel()), (ra.ES(0.99), methods.Empirical())):
        result = ra.allocate(model, measure, n=16_384, seed=1)
        assert result.diagnostics["moves_factor"] == 1
        assert_allclose(result.contributions, result.total / 40, rtol=5e-3)
        plain = ra.allocate(model, measure, method=method, n=200_000, seed=1)
        assert abs(plain.total - result.total) < 4 * plain.total_stderr


def test_one_unit_is_its_own_quantile():
    model = models.CopulaModel(copulas.Gumbel(2), [stats.laplace()])
    var, es = ra.allocate(model, [ra.VaR(0.995), ra.ES(0.995)], seed=1)
    assert var.total == pytest.approx(np.log(100), rel=1e-9)
    assert es.total == pytest.approx(np.log(100) + 1, rel=1e-4)


def test_a_given_total():
    model = models.CopulaModel(
        copulas.Independence(), [marginals.Exponential(1), marginals.Exponential(3)]
    )
    for total in (0.05, 1, 15):
        mean = integrate.quad(lambda y: y * np.exp(-2 * y), 0, total)[0] / (
            -np.expm1(-2 * total) / 2
        )
        result = ra.allocate(model, ra.VaR(0.99), method=methods.Conditional(var=total), seed=1)
        assert result.total == total
        assert_within_errors(result, [total - mean, mean])
    with pytest.raises(ValueError, match="outside its range"):
        ra.allocate(model, ra.VaR(0.99), method=methods.Conditional(var=-1), seed=1)


def test_rtol_runs_until_it_is_met_or_warns_at_the_cap():
    model = reference_model("gumbel_lognormal")
    loose, tight = (ra.allocate(model, ra.VaR(0.99), rtol=rtol, seed=1) for rtol in (1e-2, 5e-5))
    assert loose.n < tight.n
    assert tight.stderr.max() <= 5e-5 * np.abs(tight.contributions).mean()
    with pytest.warns(ra.RiskWarning, match="rtol = 1e-07 was not met"):
        assert ra.allocate(model, ra.VaR(0.99), rtol=1e-7, n=20_000, seed=1).n == 20_000


def test_importance_sampling_serves_models_without_a_density():
    # Holden's example 1, where the total at VaR is an atom.
    atoms = [marginals.Discrete([0, loss], [0.9925, 0.0075]) for loss in (200, 100)]
    var, es = ra.allocate(
        models.CopulaModel(copulas.Independence(), atoms),
        [ra.VaR(0.99), ra.ES(0.99)],
        method=methods.ImportanceSampling(),
        n=200_000,
        seed=1,
    )
    assert_allclose(var.contributions, [0, 100], atol=1e-9)
    assert_within_errors(es, [150, 25.5625], 175.5625)

    comonotone = models.CopulaModel(copulas.Gaussian(np.ones((3, 3))), MIXED)
    result = ra.allocate(comonotone, ra.VaR(0.99), n=200_000, seed=1)
    assert result.method == methods.ImportanceSampling()
    assert_within_errors(result, [law.ppf(0.99) for law in MIXED])
    with pytest.raises(ValueError, match="singular.*Methods that do: ImportanceSampling"):
        ra.allocate(comonotone, ra.VaR(0.99), method=methods.Conditional())


@pytest.mark.parametrize("measure", [ra.MinVaR(12), ra.Wang(1), ra.StdDev()], ids=repr)
def test_other_measures_against_the_closed_form(measure):
    model = models.CopulaModel(copulas.Gaussian(NEGATIVE), [marginals.Normal(0, 1)] * 3)
    exact = ra.allocate(models.MultivariateNormal(0, NEGATIVE), measure)
    assert_within_errors(
        ra.allocate(model, measure, n=100_000, seed=1), exact.contributions, exact.total
    )


def test_tails_too_heavy_for_a_method():
    no_mean = models.CopulaModel(
        copulas.Independence(), [marginals.Lomax(0.8, 1), marginals.Normal(0, 1)]
    )
    with pytest.raises(ValueError, match="unit 0 has no finite mean"):
        ra.allocate(no_mean, ra.ES(0.9))
    assert 0 < ra.allocate(no_mean, ra.ES(0.9), exposures=[-1, 1], seed=1).total < 1.76
    no_variance = models.CopulaModel(copulas.Independence(), [marginals.Lomax(1.5, 1)])
    with pytest.warns(ra.RiskWarning, match="infinite variance"):
        ra.allocate(no_variance, ra.ES(0.9), method=methods.Empirical(), n=10_000, seed=1)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_more_units_than_memory_allows_are_refused():
    code = """
import resource, riskalloc as ra
model = ra.models.CopulaModel(ra.copulas.Gumbel(2), [ra.marginals.Normal(0, 1)] * 400_000)
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, -1))
ra.allocate(model, ra.VaR(0.99))
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ValueError: Conditional on 400000 units needs 4.224 GB" in ended.stderr
