import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc import marginals, methods, models
from support import (
    CORRELATION,
    MODELS,
    assert_within_errors,
    holden_assets,
    reference_level,
    reference_model,
)

VAR_METHODS = [
    (methods.Conditional(), 16_384),
    (methods.IBP(), 400_000),
    (methods.Window(0.0003), 300_000),
    (methods.Kernel(), 200_000),
    (methods.ImportanceSampling(), 50_000),
    (methods.MCMC(), 32_768),
]


def assert_matches(result, level, key):
    total = level[key]
    assert_within_errors(result, level[f"{key}_contributions"], total, trust=2e-4 * abs(total))


@pytest.mark.parametrize(("method", "n"), VAR_METHODS, ids=repr)
@pytest.mark.parametrize("name", MODELS)
def test_var_at_all_four_levels(name, method, n):
    for level in MODELS[name]["levels"]:
        result = ra.allocate(
            reference_model(name), ra.VaR(level["alpha"]), method=method, n=n, seed=1
        )
        assert_matches(result, level, "var")
        if not isinstance(method, methods.Window):
            assert result.contributions.sum() == pytest.approx(result.total, rel=1e-9)


@pytest.mark.parametrize(
    "method", [None, methods.Empirical(), methods.ImportanceSampling()], ids=repr
)
@pytest.mark.parametrize("name", MODELS)
def test_es_at_all_four_levels(name, method):
    levels = MODELS[name]["levels"]
    measures = [ra.ES(level["alpha"]) for level in levels]
    n = 300_000 if method == methods.Empirical() else 20_000
    for result, level in zip(
        ra.allocate(reference_model(name), measures, method=method, n=n, seed=2),
        levels,
        strict=True,
    ):
        assert_matches(result, level, "es")


@pytest.mark.parametrize("name", MODELS)
def test_published_ibp(name):
    method = methods.IBP(localize=False, additive=False)
    for level in MODELS[name]["levels"][:2]:
        with warnings.catch_warnings(action="ignore", category=ra.RiskWarning):
            result = ra.allocate(
                reference_model(name), ra.VaR(level["alpha"]), method=method, n=200_000, seed=3
            )
        assert_matches(result, level, "var")


@pytest.mark.parametrize("name", MODELS)
def test_the_default_is_within_a_thousandth_of_the_mean_contribution(name):
    result = ra.allocate(reference_model(name), ra.VaR(0.99), seed=4)
    expected = np.array(reference_level(name, 0.99)["var_contributions"])
    assert (result.method, result.n, result.seed) == (methods.Conditional(), 65_536, 4)
    assert np.sqrt(np.mean((result.contributions - expected) ** 2)) < 1e-3 * expected.mean()


WITH_CLOSED_FORMS = [
    models.MultivariateNormal([1, 0, -2], CORRELATION),
    models.MultivariateT([1, 0, -2], CORRELATION, 5, kind="pnl"),
    models.Elliptical([1, 0, -2], CORRELATION, marginals.Gamma(5, 2)),
    models.NormalMixture([0.9, 0.1], [[0, 0, 1], [3, -1, 2]], [CORRELATION, np.diag([4, 9, 1])]),
    models.NormalMixture.from_kde(np.random.default_rng(0).standard_normal((20, 3))),
]


@pytest.mark.parametrize(
    "method",
    [
        methods.IBP(),
        methods.IBP(index=[0]),
        methods.Malliavin(),
        methods.MCMC(),
        methods.ImportanceSampling(),
        methods.Kernel(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("model", WITH_CLOSED_FORMS, ids=lambda model: type(model).__name__)
def test_closed_forms_with_exposures_of_any_sign(model, method):
    for exposures in ([2, -1, 0.5], [-1, 1, 0]):
        exact = ra.allocate(model, ra.VaR(0.97), exposures=exposures)
        n = 16_384 if method == methods.MCMC() else 200_000
        result = ra.allocate(model, ra.VaR(0.97), exposures=exposures, method=method, n=n, seed=5)
        assert_within_errors(result, exact.contributions, exact.total)
        assert result.stderr.max() < 0.05 * abs(exact.total)
        assert result.marginal[2] == pytest.approx(exact.marginal[2], abs=0.25)


@pytest.mark.parametrize("shared_shift", [True, False])
def test_holdens_table_4_has_one_shift_for_all_assets(shared_shift):
    model, expected = holden_assets(shared_shift)
    result = ra.allocate(model, ra.VaR(0.99), n=32_768, seed=1)
    groups = result.group({name: j // 30 for j, name in enumerate(model.names)})
    assert_within_errors(
        groups, 30 * expected[::30], 6.3527 if shared_shift else 4.2147, trust=2e-4
    )
    assert (abs(result.total - 6.35) < 0.15) == shared_shift


def test_holdens_importance_sampler_weighs_its_window():
    model, level = (
        reference_model("independent_lognormal"),
        reference_level("independent_lognormal", 0.99),
    )
    result = ra.allocate(
        model, ra.VaR(0.99), method=methods.ImportanceSampling(shift=0.8), n=400_000, seed=1
    )
    assert_matches(result, level, "var")
    shifted = np.exp(
        [0.2, 0.7, 0.5] * (np.random.default_rng(0).standard_normal((400_000, 3)) + 0.8)
    )
    unweighted = shifted[np.abs(shifted.sum(axis=1) - level["var"]) < 0.1].mean(axis=0)
    assert np.abs((unweighted - result.contributions) / result.stderr).max() > 20


def test_the_chain_uses_the_density_of_the_losses():
    level = reference_level("independent_lognormal", 0.99)
    method = methods.MCMC(var=level["var"])
    result = ra.allocate(
        reference_model("independent_lognormal"), ra.VaR(0.99), method=method, n=400_000, seed=1
    )
    assert_matches(result, level, "var")
    assert np.abs((result.contributions - [1.050, 4.689, 1.797]) / result.stderr).max() > 10
    assert 0.2 < result.diagnostics["acceptance_rate"] < 0.8
    assert result.diagnostics["r_hat"] < 1.01


@pytest.mark.parametrize(
    ("method", "measure", "n"),
    [
        (None, ra.VaR(0.99), 4096),
        (None, ra.ES(0.99), 4096),
        (methods.IBP(), ra.VaR(0.99), 40_000),
        (methods.Kernel(), ra.VaR(0.99), 40_000),
        (methods.Empirical(), ra.ES(0.99), 40_000),
    ],
    ids=repr,
)
def test_intervals_cover(method, measure, n):
    model = reference_model("gaussian_exponential")
    truth = reference_level("gaussian_exponential", 0.99)[
        f"{type(measure).__name__.lower()}_contributions"
    ]
    intervals = [
        ra.allocate(model, measure, method=method, n=n, seed=seed).confidence_interval()
        for seed in range(200)
    ]
    assert 0.92 <= np.mean([(low <= truth) & (truth <= high) for low, high in intervals]) <= 0.98


@pytest.mark.parametrize(
    "measure", [ra.VaR(0.95), ra.ES(0.95), ra.MinVaR(4), ra.Expectile(0.9)], ids=repr
)
@pytest.mark.parametrize("units", [3, 70])
def test_empirical_is_the_allocation_of_the_sample(measure, units):
    model = models.CopulaModel(ra.copulas.Clayton(1), [stats.norm()] * units, kind="pnl")
    exposures = np.linspace(-1, 2, units)
    simulated = ra.allocate(
        model, measure, exposures=exposures, method=methods.Empirical(), n=200_001, seed=7
    )
    table = ra.Scenarios(model.sample(200_001, seed=7), kind="pnl")
    exact = ra.allocate(table, measure, exposures=exposures, stderr=True)
    assert_allclose(simulated.contributions, exact.contributions, atol=1e-12)
    assert_allclose(simulated.stderr, exact.stderr, atol=1e-12)


@pytest.mark.parametrize("exposures", [[1, 2, 0.5], [-1, -2, -0.5], [1, 0, -1]], ids=str)
@pytest.mark.parametrize(
    "copula",
    [ra.copulas.Independence()]
    + [
        family(theta, survival=survival)
        for family, thetas in (
            (ra.copulas.Clayton, (1e-9, 2, 1e5)),
            (ra.copulas.Gumbel, (1.5, 1e5)),
            (ra.copulas.Frank, (4, 600)),
            (ra.copulas.Joe, (2, 1e5)),
        )
        for theta in thetas
        for survival in (False, True)
    ],
    ids=repr,
)
def test_skipping_draws_loses_none_of_the_tail(copula, exposures):
    for laws in (
        [marginals.LogNormal(0, 1), marginals.StudentT(5), marginals.Gamma(0.3, 1)],
        [marginals.Uniform(0, 1), marginals.Discrete([0, 1, 3], [0.97, 0.02, 0.01]), stats.norm()],
    ):
        model = models.CopulaModel(copula, laws)
        losses = model.sample(40_000, seed=3) * exposures
        worst = losses[np.argsort(losses.sum(axis=1))[-800:]]
        found = ra.allocate(
            model, ra.ES(0.98), exposures=exposures, method=methods.Empirical(), n=40_000, seed=3
        )
        assert_allclose(found.contributions, worst.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize(("method", "n"), VAR_METHODS, ids=repr)
def test_the_seed_alone_fixes_the_result(method, n):
    model = reference_model("gumbel_lognormal")
    first = ra.allocate(model, ra.VaR(0.9), method=method, n=n, threads=1)
    again = ra.allocate(model, ra.VaR(0.9), method=method, n=n, threads=5, seed=first.seed)
    assert first.n == n
    assert_array_equal(first.contributions, again.contributions)
    assert_array_equal(first.stderr, again.stderr)
