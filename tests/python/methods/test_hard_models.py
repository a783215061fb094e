"""A quick part of bench/hard_models.py, and hedges made up at random."""

import numpy as np
import pytest
from scipy import special

import hard_cases
import pairs
import riskalloc as ra
from hard_cases import Case
from riskalloc import copulas, marginals, methods, models
from support import assert_within_errors


def assert_honest(runs, coverage=0.88):
    assert max(run.sigmas for run in runs) < 6
    assert np.mean([run.covered for run in runs]) >= coverage


@pytest.mark.parametrize("options", [{}, {"rtol": 3e-3, "n": 2**18}], ids=["default", "rtol"])
def test_a_part_of_the_random_population(options):
    cases = [build() for _, build in hard_cases.population()[:: 7 if not options else 11]]
    runs = [hard_cases.run(case, seed=seed, **options) for seed, case in enumerate(cases)]
    assert_honest(runs)
    assert max(run.error for run in runs) < 0.01
    assert not any(run.warned for run in runs)


@pytest.mark.parametrize("method", [None, methods.ImportanceSampling()], ids=repr)
@pytest.mark.parametrize("name", hard_cases.NAMED)
def test_notorious_models(name, method):
    case = hard_cases.NAMED[name]()
    runs = [hard_cases.run(case, seed=seed, n=16_384, method=method) for seed in range(30, 42)]
    assert_honest(runs, coverage=0.75)
    assert method is not None or not any(run.warned for run in runs)


def test_random_close_hedges_against_quadrature():
    runs = []
    for seed in range(16):
        pair = pairs.random_hedge(np.random.default_rng(seed), points=8001)
        level = (0.9, 0.99, 0.999, 0.9997)[seed % 4]
        truth, doubt = pair.es(level)
        case = Case(pair.model, pair.exposures, ra.ES(level), truth, 2 * doubt + 1e-6)
        runs += [hard_cases.run(case, seed=seed + 100 * k) for k in range(3)]
    assert_honest(runs)


def test_a_hedge_under_a_smooth_distortion_against_quadrature():
    pair = pairs.random_hedge(np.random.default_rng(1020), points=4001)
    truth, doubt = pairs.distorted(pair, lambda s: special.ndtr(special.ndtri(s) + 0.8), 300)
    result = ra.allocate(pair.model, ra.Wang(0.8), exposures=pair.exposures, seed=1)
    assert result.method == methods.Conditional()
    assert_within_errors(result, truth, trust=2 * doubt)
    assert result.stderr.max() + doubt.max() < 3e-3 * np.abs(truth).mean()


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("units", [12, 40])
def test_long_short_books_are_integrated_along_a_line(units, df):
    rng = np.random.default_rng(units)
    correlation = np.corrcoef(rng.normal(size=(units, 3 * units)) + rng.normal(size=3 * units))
    exposures = rng.lognormal(0, 0.5, units) * np.resize([1, -1], units)
    if df is None:
        model = models.CopulaModel(copulas.Gaussian(correlation), [marginals.Normal(0, 1)] * units)
        exact = models.MultivariateNormal(0, correlation)
    else:
        copula = copulas.StudentT(correlation, df)
        model = models.CopulaModel(copula, [marginals.StudentT(df)] * units)
        exact = models.MultivariateT(np.zeros(units), correlation, df)
    measures = [ra.VaR(0.995), ra.ES(0.995)]
    results = ra.allocate(model, measures, exposures=exposures, n=65_536, seed=1)
    for result, truth in zip(
        results, ra.allocate(exact, measures, exposures=exposures), strict=True
    ):
        assert_within_errors(result, truth.contributions, truth.total, sigmas=6)
        assert result.stderr.max() < 0.01 * np.abs(truth.contributions).mean()


def test_hedged_sectors_lose_on_both_sides():
    # Each pair is neutral near its median, so the tail has lobes that no single point stands for.
    sectors = np.arange(8) // 2
    correlation = 0.99 * (0.45 + 0.55 * (sectors[:, None] == sectors)) + 0.01 * np.eye(8)
    laws = [marginals.LogNormal(0, 0.5), marginals.Normal(0, 1)] * 4
    model = models.CopulaModel(copulas.Gaussian(correlation), laws)
    options = {"measure": ra.ES(0.995), "exposures": [1, -0.8] * 4}
    plain = ra.allocate(model, **options, method=methods.Empirical(), n=4_000_000, seed=1)
    truth = np.tile(plain.contributions.reshape(4, 2).mean(axis=0), 4)
    case = Case(model, options["exposures"], options["measure"], truth, plain.stderr.max() / 2)
    assert_honest([hard_cases.run(case, seed=seed, n=32_768) for seed in range(10)])


def test_the_directional_rule_on_an_atom_of_a_model():
    loans = models.CopulaModel(
        copulas.Independence(), [marginals.Discrete([0, 1], [0.98, 0.02])] * 2
    )
    options = {"measure": ra.VaR(0.99), "n": 100_000, "seed": 1}
    for method in (None, methods.Kernel(), methods.Empirical()):
        directional = ra.allocate(loans, **options, method=method, rule="directional")
        np.testing.assert_allclose(directional.contributions, [1, 1])
        assert_within_errors(ra.allocate(loans, **options, method=method), [0.5, 0.5])


def test_a_tolerance_is_met_by_a_fresh_run():
    case = hard_cases.NAMED["Weibull against normal"]()
    for method, first in ((methods.Conditional(), 2048), (methods.ImportanceSampling(), 16_384)):
        options = {"exposures": case.exposures, "method": method, "seed": 1}
        assert ra.allocate(case.model, case.measure, rtol=0.5, **options).n >= 2 * first


def test_a_poor_default_run_is_made_longer():
    model = models.CopulaModel(copulas.Independence(), [marginals.Gamma(0.5, 1)] * 30)
    short, default = (ra.allocate(model, ra.VaR(1 - 1e-6), n=n, seed=1) for n in (65_536, None))
    assert short.stderr.max() > 0.008 * short.total / 30
    assert default.n > short.n
    assert default.stderr.max() < short.stderr.max()
    assert_within_errors(default, np.full(30, special.gammainccinv(15, 1e-6) / 30))
