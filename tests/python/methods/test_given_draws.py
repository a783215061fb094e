"""Weights and integration by parts for draws that were made elsewhere."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import CORRELATION, MODELS, assert_within_errors, reference_level, reference_model

COUNTS = np.arange(1.0, 20_001)


def mixed_over(log_masses, phi, minus_phi_prime):
    """An Archimedean log density, as a plain sum over its whole-numbered frailty."""

    def log_density(u):
        t = phi(u).sum(axis=1, keepdims=True)
        terms = log_masses + u.shape[1] * np.log(COUNTS) - t * COUNTS
        return special.logsumexp(terms, axis=1) + np.log(minus_phi_prime(u)).sum(axis=1)

    return log_density


def clayton(u, theta=2.5):
    t = (u**-theta - 1).sum(axis=1)
    return -(1 / theta + u.shape[1]) * np.log1p(t) - (1 + theta) * np.log(u).sum(axis=1)


def gumbel_of_two(u):
    """At theta = 2 the frailty is Levy's, whose tilted moments are Bessel functions."""
    root, order = np.sqrt((np.log(u) ** 2).sum(axis=1)), u.shape[1] - 0.5
    moment = np.log(special.kve(order, root)) - root - order * np.log(root)
    return moment + np.log(-np.log(u) / u).sum(axis=1)


DENSITIES = {
    copulas.Clayton(2.5): clayton,
    copulas.Gumbel(2): gumbel_of_two,
    copulas.Frank(3): mixed_over(
        COUNTS * np.log(-np.expm1(-3)) - np.log(COUNTS),
        lambda u: -np.log(np.expm1(-3 * u) / np.expm1(-3)),
        lambda u: 3 / np.expm1(3 * u),
    ),
    copulas.Joe(1.5): mixed_over(
        special.gammaln(COUNTS - 1 / 1.5) - special.gammaln(COUNTS + 1),
        lambda u: -np.log1p(-((1 - u) ** 1.5)),
        lambda u: (1 - u) ** 0.5 / (1 - (1 - u) ** 1.5),
    ),
}


@pytest.mark.parametrize("copula", DENSITIES, ids=repr)
@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("units", [2, 30])
def test_weights_are_minus_the_joint_score(copula, survival, units):
    law = stats.gamma(3)
    family = type(copula)(copula.theta, survival=survival)
    model = models.CopulaModel(family, [marginals.Gamma(3, 1)] * units)
    x = law.ppf(np.random.default_rng(units).uniform(0.05, 0.95, (8, units)))

    def log_density(x):
        return DENSITIES[copula](law.sf(x) if survival else law.cdf(x)) + law.logpdf(x).sum(axis=1)

    steps = 1e-5 * np.eye(units)[:2]
    expected = [(log_density(x - h) - log_density(x + h)) / 2e-5 for h in steps]
    assert_allclose(ra.ibp_weights(model, x).weights.T[:2], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "copula",
    [copulas.Clayton(200), copulas.Gumbel(200), copulas.Frank(500), copulas.Joe(200)],
    ids=repr,
)
def test_strong_dependence_keeps_steins_identity(copula):
    """E[pi_j X_j] = 1, and inferring the frailty can only lower a weight's variance."""
    model = models.CopulaModel(copula, [marginals.Normal(0, 1)] * 3)
    draws, given_frailty = ra.ibp_weights(model, 200_000, seed=1)
    weights = ra.ibp_weights(model, draws).weights
    terms = weights[:, 0] * (draws[:, 0] - draws[:, 1])
    assert abs(terms.mean() - 1) < 5 * terms.std() / np.sqrt(len(terms)) < 0.2
    assert weights.var() < given_frailty.var()


@pytest.mark.parametrize(
    "model",
    [
        models.CopulaModel(copulas.StudentT(CORRELATION, 4), [marginals.Gamma(4, 1)] * 3),
        models.MultivariateT([0, 1, 2], CORRELATION, 5),
        models.Elliptical([0, 1, 2], CORRELATION, marginals.Gamma(5, 1)),
        models.NormalMixture([3, 1], [[0, 0, 0], [1, 2, 3]], CORRELATION),
    ],
    ids=lambda model: type(model).__name__,
)
def test_without_a_frailty_the_weights_are_those_of_the_models_own_draws(model):
    draws, weights = ra.ibp_weights(model, 1000, seed=1)
    assert_allclose(ra.ibp_weights(model, draws).weights, weights, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_sorted_table_reaches_the_reference_values(name):
    model, level = reference_model(name), reference_level(name, 0.99)
    table = model.from_uniforms(np.random.default_rng(1).random((200_000, model.dimension)))
    table = table[np.argsort(table.sum(axis=1))]
    result = ra.allocate(table, ra.VaR(0.99), method=methods.IBP(model=model))
    assert_within_errors(result, level["var_contributions"], level["var"], trust=1e-3)
    assert result.stderr.max() < 0.05 * abs(result.total)
    assert result.contributions.sum() == pytest.approx(result.total)


@pytest.mark.filterwarnings("ignore:The weights have infinite variance")
@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(
    "copula",
    [
        copulas.Clayton(1.5, survival=True),
        copulas.Frank(2),
        copulas.Frank(2, survival=True),
        copulas.Joe(1.5),
    ],
    ids=repr,
)
def test_boundary_terms_on_a_hedged_book_of_gains(copula, published):
    """Each copula leaves a density at the exponentials' end, which depends on the frailty."""
    laws = [marginals.Exponential(0.5), marginals.Exponential(1), marginals.Gamma(4, 2)]
    model = models.CopulaModel(copula, laws, kind="pnl")
    exposures = [-1, 0.5, -2]
    exact = ra.allocate(model, ra.VaR(0.9), exposures=exposures, seed=1)
    table = ra.Scenarios(model.sample(300_000, seed=2), kind="pnl")
    method = methods.IBP(model=model, localize=not published, additive=not published)
    result = ra.allocate(table, ra.VaR(0.9), exposures=exposures, method=method)
    assert_within_errors(result, exact.contributions, trust=1e-3)
    assert result.stderr.max() < 0.3


MODEL = models.CopulaModel(
    copulas.Clayton(2), {"a": marginals.Gamma(3, 1), "b": marginals.Gamma(5, 1)}
)
TABLE = MODEL.sample(20_000, seed=1)
METHOD = methods.IBP(model=MODEL)


@pytest.mark.parametrize(
    ("copula", "shape", "part"),
    [
        (copulas.Clayton(2), 5.4, "the law of unit 1"),
        (copulas.Clayton(1.2), 5, "dependence"),
        (copulas.Clayton(2, survival=True), 5, "dependence"),
    ],
)
def test_draws_of_another_model_are_doubted(copula, shape, part):
    other = models.CopulaModel(copula, [marginals.Gamma(3, 1), marginals.Gamma(shape, 1)])
    with pytest.warns(ra.EstimateWarning) as caught:
        ra.allocate(other.sample(20_000, seed=1), ra.VaR(0.95), method=METHOD)
    assert part in str(caught[0].message)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TABLE[:, :1], "1 columns, but the model has 2"),
        (ra.Scenarios(TABLE, kind="pnl"), "kind is"),
        (pd.DataFrame(TABLE, columns=["b", "a"]), "in the order 'a', 'b'"),
        (np.vstack([TABLE, [[-1, 40]]]), "row 20000 is no draw of the model: unit 0 is -1"),
        (np.vstack([TABLE, [[np.nan, 1]]]), "NaN or a missing value at row 20000"),
    ],
    ids=["width", "kind", "order", "range", "nan"],
)
def test_a_table_that_cannot_be_the_models_is_refused(source, message):
    with pytest.raises(ValueError, match=message):
        ra.allocate(source, ra.VaR(0.95), method=METHOD)
    with pytest.raises(ValueError, match=message):
        ra.ibp_weights(MODEL, source)


def test_what_it_cannot_serve_is_refused():
    weighted = ra.Scenarios(TABLE, probabilities=np.arange(1, 20_001))
    driver = models.DriverModel(np.exp, models.MultivariateNormal([0, 0], np.eye(2)))
    other = models.CopulaModel(copulas.Gumbel(2), MODEL.marginals)
    for source, method, message in [
        (weighted, METHOD, "equally likely"),
        (TABLE, methods.IBP(), "needs a model"),
        (TABLE, methods.IBP(model=driver), "depend on its driver"),
        (other, METHOD, "another model"),
    ]:
        with pytest.raises(ValueError, match=message):
            ra.allocate(source, ra.VaR(0.95), method=method)
    with pytest.raises(ValueError, match="cannot be bootstrapped"):
        ra.bootstrap(TABLE, ra.VaR(0.95), method=METHOD)
    with pytest.raises(ValueError, match="seed has no use"):
        ra.ibp_weights(MODEL, TABLE, seed=1)


def test_results_are_stored_and_threads_change_nothing():
    result = ra.allocate(TABLE, ra.VaR(0.95), method=METHOD, threads=1)
    assert (
        ra.allocate(TABLE, ra.VaR(0.95), method=METHOD).contributions == result.contributions
    ).all()
    assert pickle.loads(pickle.dumps(result)).method == METHOD
    stored = ra.Allocation.from_dict(json.loads(json.dumps(result.to_dict())))
    assert (stored.total, stored.method) == (result.total, methods.IBP())
    twin = pickle.loads(pickle.dumps(MODEL))
    assert ra.allocate(twin, ra.VaR(0.95), method=METHOD, n=20_000, seed=1).n == 20_000
