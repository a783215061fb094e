from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import insurers
import riskalloc as ra
from riskalloc import capital, copulas, methods
from riskalloc import marginals as m
from riskalloc.models import CopulaModel
from support import assert_within_errors, reference_level, reference_model

CONVOLUTION = methods.Convolution()
PERILS = CopulaModel(
    copulas.Independence(), [m.Discrete([0, 99], [0.8, 0.2]), m.Discrete([0, 100], [0.95, 0.05])]
)


@pytest.mark.parametrize("name", insurers.REFERENCE)
def test_reference_insurers_by_default(name):
    levels = insurers.REFERENCE[name]["levels"]
    measures = [family(one["level"]) for one in levels for family in (ra.VaR, ra.ES)]
    exact = [np.array(one[f"{key}_contributions"]) for one in levels for key in ("var", "es")]
    results = ra.allocate(insurers.reference_insurer(name), measures)
    for result, expected in zip(results, exact, strict=True):
        assert result.method == CONVOLUTION and result.n is None and result.seed is None
        assert_allclose(result.contributions, expected, atol=1e-4 * expected.mean(), rtol=0)
        assert_within_errors(result, expected, expected.sum(), sigmas=2, trust=1e-6 * result.total)
        assert result.stderr.max() < 1e-3 * expected.mean()


@pytest.mark.parametrize("name", ["clayton_normal", "gumbel_lognormal", "survival_clayton_gpd"])
def test_models_with_a_density(name):
    exact = reference_level(name, 0.99)
    var, es = ra.allocate(reference_model(name), [ra.VaR(0.99), ra.ES(0.99)], method=CONVOLUTION)
    assert_within_errors(var, exact["var_contributions"], sigmas=2, trust=1e-5 * var.total)
    assert_within_errors(es, exact["es_contributions"], sigmas=2, trust=1e-5 * es.total)


@pytest.mark.parametrize("rates", [[0.001, 0.02], [2, 0.5, 7], [1e6, 3e5]])
def test_lines_with_one_severity_share_by_their_rates(rates):
    lines = [m.Compound(m.Poisson(rate), m.Gamma(2, 1)) for rate in rates]
    count = stats.poisson(sum(rates))
    counts = np.arange(max(count.ppf(1e-13), 1), count.isf(1e-14) + 2)
    masses, shapes = count.pmf(counts), 2 * counts
    var = optimize.brentq(lambda x: masses @ stats.gamma.sf(x, shapes) - 0.005, 0, 1e7)
    es = masses * shapes @ stats.gamma.sf(var, shapes + 1) / 0.005
    results = ra.allocate(CopulaModel(copulas.Independence(), lines), [ra.VaR(0.995), ra.ES(0.995)])
    for result, total in zip(results, [var, es], strict=True):
        assert_within_errors(result, total * np.array(rates) / sum(rates), total, sigmas=2)
        assert result.stderr.max() < 2e-4 * total


@pytest.mark.parametrize("seed", range(24))
def test_discrete_units_agree_with_the_table_of_all_outcomes(seed):
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.choice(np.arange(-2, 9), 4, replace=False)) for _ in range(3)]
    if seed % 3 == 0:  # on no lattice
        values = [one * rng.uniform(0.5, 2) for one in values]
    chances = rng.dirichlet([4, 2, 1, 0.5], 3)
    copula = insurers.random_copula(rng, 3)
    loadings = None
    if isinstance(copula, copulas.Gaussian | copulas.StudentT):
        loadings = rng.uniform(-0.4, 0.8, 3)
        df = [copula.df] if isinstance(copula, copulas.StudentT) else []
        copula = type(copula)(insurers.one_factor(loadings), *df)
    losses, probabilities = insurers.all_outcomes(copula, values, chances, loadings)
    table = ra.Scenarios(losses, probabilities=probabilities)
    model = CopulaModel(copula, list(map(m.Discrete, values, chances)))
    level = rng.uniform(0.6, 0.99)
    measures = [ra.VaR(level), ra.ES(level), ra.Wang(0.6), ra.MinVaR(3)]
    exposures = [[1, 1, 1], [2, -1, 1], [1, 0, 1]][seed % 4 % 3]
    for rule in ("linear", "directional"):
        found = ra.allocate(model, measures, exposures=exposures, rule=rule)
        exact = ra.allocate(table, measures, exposures=exposures, rule=rule)
        for result, expected in zip(found, exact, strict=True):
            assert result.method == CONVOLUTION
            assert_within_errors(result, expected.contributions, sigmas=3, trust=1e-7)
            assert_allclose(result.marginal, expected.marginal, atol=1e-3)


def test_a_level_on_a_jump_takes_the_lower_total():
    result = ra.allocate(PERILS, ra.VaR(0.99))
    assert_allclose([result.total, *result.contributions], [100, 0, 100], atol=1e-9)
    assert "VaR is an atom of the total." in result.notes
    assert ra.risk(PERILS, ra.VaR(0.9901)) == pytest.approx(199)
    assert ra.risk(PERILS, ra.VaR(0.5)) == 0


def test_both_tie_rules_at_a_limit_that_two_lines_share():
    line = m.Layer(m.ZeroInflated(m.Lomax(1, 100), 0.1), limit=10)
    model = CopulaModel(copulas.Independence(), [line, line])
    # The atom at 10 spans the levels 0.826 to 0.990, and either line fills half of it.
    assert_allclose(ra.allocate(model, ra.VaR(0.95)).contributions, [5, 5])
    assert_allclose(ra.allocate(model, ra.VaR(0.95), rule="directional").contributions, [10, 10])
    assert_allclose(ra.allocate(model, ra.VaR(0.85), rule="directional").contributions, [0, 0])


@pytest.mark.parametrize("seed", range(8))
def test_random_insurers_agree_with_plain_draws(seed):
    rng = np.random.default_rng(100 + seed)
    units = rng.integers(2, 6)
    lines = [m.Layer(insurers.random_line(rng), limit=500) for _ in range(units)]
    model = CopulaModel(insurers.random_copula(rng, units), lines)
    measures = [ra.ES(0.97), ra.MinVaR(8), ra.StdDev()]
    drawn = ra.allocate(model, measures, method=methods.Empirical(), n=400_000, seed=seed)
    for result, sampled in zip(ra.allocate(model, measures), drawn, strict=True):
        assert result.method == CONVOLUTION
        assert_within_errors(sampled, result.contributions, trust=5e-4 * result.total)


def test_var_contributions_are_the_slopes_of_var():
    model, step = insurers.reference_insurer("net_of_reinsurance"), 1e-2
    result = ra.allocate(model, ra.VaR(0.98), rtol=2e-5)
    for j, shift in enumerate(step * np.eye(3)):
        up, down = (ra.risk(model, ra.VaR(0.98), exposures=1 + s) for s in (shift, -shift))
        assert result.marginal[j] == pytest.approx((up - down) / (2 * step), rel=2e-3)


def test_rtol_refines_the_grid_and_threads_change_nothing():
    model = insurers.reference_insurer("eight_rare_lines")
    runs = [ra.allocate(model, ra.VaR(0.995), rtol=rtol) for rtol in (1e-2, 1e-4, 1e-5)]
    for coarse, fine in pairwise(runs):
        assert fine.stderr.max() < coarse.stderr.max()
        assert_within_errors(coarse, fine.contributions, sigmas=2)
    alone = ra.allocate(model, ra.VaR(0.995), rtol=1e-4, threads=1)
    assert np.array_equal(alone.contributions, runs[1].contributions)
    with pytest.warns(ra.EstimateWarning, match="rtol = 1e-09 was not met"):
        ra.allocate(
            CopulaModel(copulas.Independence(), model.marginals[:2]), ra.ES(0.99), rtol=1e-9
        )


def test_layers_of_a_model_are_those_of_its_table():
    table = ra.Scenarios([[0, 0], [99, 0], [0, 100], [99, 100]], probabilities=[76, 19, 4, 1])
    layers = capital.percentile_layer(PERILS, assets=ra.VaR(0.99))
    assert_allclose(layers.contributions, [80.5266, 19.4734], atol=5e-5)
    found, exact = (capital.price(source, ra.Wang(0.4), assets=150) for source in (PERILS, table))
    assert_allclose([found.premium, found.capital], [exact.premium, exact.capital], rtol=1e-8)


@pytest.mark.parametrize(
    ("copula", "last", "message"),
    [
        (copulas.Gaussian([[1, 0.5, 0.4], [0.5, 1, -0.3], [0.4, -0.3, 1]]), None, "one factor"),
        (copulas.Clayton(1), m.StudentT(4), "gains of unit 2 have too heavy a tail"),
    ],
)
def test_what_it_cannot_serve_goes_to_conditional(copula, last, message):
    line = m.ZeroInflated(m.Gamma(2, 1), 0.5)
    model = CopulaModel(copula, [line, line, last or line])
    with pytest.raises(ValueError, match=message):
        ra.allocate(model, ra.ES(0.99), method=CONVOLUTION)
    assert ra.allocate(model, ra.ES(0.99), n=4096, seed=1).method == methods.Conditional()
