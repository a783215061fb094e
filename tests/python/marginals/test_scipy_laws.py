"""SciPy's random variables and histograms as marginals."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from riskalloc._adapters.law_blocks import LawBlocks
from support import assert_within_errors

pytestmark = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def normal(mu, sigma):
    return stats.Normal(mu=mu, sigma=sigma)


def made(name, **shapes):
    return stats.make_distribution(getattr(stats, name))(**shapes)


def histogram(counts, edges):
    return stats.rv_histogram((counts, edges), density=False)


SMOOTH = {
    "triangle": lambda: 5 * made("triang", c=0.3),
    "truncated": lambda: stats.truncate(normal(1, 2), -1, 4),
    "transformed": lambda: stats.exp(normal(0.2, 0.5)),
    "order": lambda: stats.order_statistic(normal(0, 2), r=4, n=5),
    "mixture": lambda: stats.Mixture([normal(0, 1), normal(2.3, 0.02)], weights=[0.9, 0.1]),
    "complement": lambda: made("kappa4", h=0.1, k=-0.2),
}
BROKEN = {
    "bins": lambda: histogram([0, 3, 5, 1, 2, 0], [-1, 0, 1, 1.5, 4, 5, 9]),
    "gap": lambda: histogram([30, 0, 0, 1], [0, 1, 2, 3, 4])(loc=1, scale=2),
    "folded": lambda: abs(stats.Uniform(a=-1, b=3)),
    "step": lambda: stats.Mixture([normal(0, 1), made("expon") + 2], weights=[0.99, 0.01]),
}
LAWS = SMOOTH | BROKEN


def beside_a_normal(law):
    return models.CopulaModel(copulas.Independence(), [law, marginals.Normal(0, 1)])


def quantile(law, p):
    return (law.icdf if hasattr(law, "icdf") else law.ppf)(p)


def exact_answers(law, alpha):
    """VaR of X + Z, and the contributions of X to VaR and to ES, on a fine grid of its cdf."""
    edges = np.linspace(*quantile(law, np.array([1e-8, 1 - 1e-8])), 100_001)
    x, mass = (edges[1:] + edges[:-1]) / 2, np.diff(law.cdf(edges))
    var = optimize.brentq(lambda v: mass @ stats.norm.sf(v - x) - (1 - alpha), -20, 20)
    at, beyond = mass * stats.norm.pdf(var - x), mass * stats.norm.sf(var - x)
    return var, at @ x / at.sum(), beyond @ x / beyond.sum()


@pytest.mark.parametrize("name", LAWS)
def test_draws_and_estimators(name):
    law = LAWS[name]()
    model = beside_a_normal(law)
    u = copulas.Independence().sample(5000, 2, seed=1)[:, 0]
    assert_allclose(model.sample(5000, seed=1)[:, 0], quantile(law, u), rtol=1e-9, atol=1e-9)

    var, at, beyond = exact_answers(law, 0.95)
    for method in [None, methods.MCMC(), methods.ImportanceSampling(), methods.IBP()]:
        if name in BROKEN and method == methods.IBP():
            with pytest.raises(ValueError, match="unit 0 has jumps or gaps"):
                ra.allocate(model, ra.VaR(0.95), method=method)
        else:
            result = ra.allocate(model, ra.VaR(0.95), method=method, n=2**17, seed=1)
            assert_within_errors(result, [at, var - at], var, trust=1e-4)
    result = ra.allocate(model, ra.ES(0.95), seed=1)
    assert abs(result.contributions[0] - beyond) < 5 * result.stderr[0] + 1e-4


@pytest.mark.parametrize("name", BROKEN)
def test_jumps_rule_out_the_weights_everywhere(name):
    model = beside_a_normal(marginals.Affine(BROKEN[name](), scale=-2))
    table = model.sample(2000, seed=1)
    for call in (
        lambda: ra.ibp_weights(model, 100),
        lambda: ra.ibp_weights(model, table),
        lambda: ra.allocate(table, ra.VaR(0.9), method=methods.IBP(model=model)),
        lambda: ra.allocate(model, ra.VaR(0.9), method=methods.Malliavin()),
        lambda: ra.allocate(models.DriverModel(np.exp, model), ra.VaR(0.9), method=methods.IBP()),
    ):
        with pytest.raises(ValueError, match="jumps or gaps"):
            call()


def test_a_radius_with_jumps():
    model = models.Elliptical([0, 0], np.eye(2), histogram([1, 3], [0, 1, 2]))
    with pytest.raises(ValueError, match="jumps or gaps"):
        ra.allocate(model, ra.VaR(0.9), method=methods.IBP())
    var = ra.risk(model, ra.VaR(0.9)) / np.sqrt(2)
    beyond = integrate.quad(lambda r: 0.75 * np.arccos(var / r) / np.pi, var, 2)[0]
    assert (var > 1, beyond) == (True, pytest.approx(0.1, rel=1e-6))


def test_a_histogram_is_exact():
    theirs = stats.rv_histogram(([0, 2, 0, 1, 0], [-5, 0, 1, 3, 7, 9]), density=True)
    law, x = marginals.Affine(theirs), np.linspace(-6, 10, 50)
    for function in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(law, function)(x), getattr(theirs, function)(x), atol=1e-15)
    assert_allclose(law.ppf([0, 1 / 6, 1 / 3, 0.5, 1]), [0, 0.5, 1, 4, 7])
    assert law.mean() == pytest.approx(3.5)
    flat = beside_a_normal(histogram([1, 2], [0, 1, 3]))
    assert ra.allocate(flat, ra.VaR(0.9), method=methods.IBP(), n=10_000, seed=1).total > 0


@pytest.mark.parametrize("name", ["triangle", "mixture", "complement", "step"])
def test_python_is_not_called_for_each_block(name, monkeypatch):
    model = models.CopulaModel(copulas.Gumbel(1.5), [LAWS[name](), marginals.Gamma(3, 1)])

    def run(seed):
        ra.allocate(model, [ra.VaR(0.99), ra.ES(0.99)], n=2**19, seed=seed)
        model.sample(2**19, seed=seed)
        if name in SMOOTH:
            ra.allocate(model, ra.VaR(0.9), method=methods.IBP(), n=2**19, seed=seed)

    run(1)
    calls, call = [], LawBlocks._ask
    monkeypatch.setattr(LawBlocks, "_ask", lambda *given: calls.append(1) or call(*given))
    run(2)
    assert len(calls) < 50  # of about 8,000 blocks


def test_laws_with_a_built_in_equivalent_can_be_written(tmp_path):
    laws = [
        normal(1, 2),
        stats.Uniform(a=1, b=3),
        1 - 2 * stats.Normal(),
        stats.Binomial(n=2, p=0.5),
    ]
    model = models.CopulaModel(copulas.Frank(2), laws)
    assert model.marginals[:3] == (
        marginals.Normal(1, 2),
        marginals.Uniform(1, 3),
        marginals.Affine(marginals.Normal(0, 1), loc=1, scale=-2),
    )
    assert_allclose(model.marginals[3].pdf([0, 1, 2]), [0.25, 0.5, 0.25])
    ra.write_model(model, tmp_path / "model.toml")
    assert ra.read_model(tmp_path / "model.toml") == model
    for name in ("mixture", "bins"):
        with pytest.raises(ValueError, match="cannot be written"):
            ra.write_model(beside_a_normal(LAWS[name]()), tmp_path / "other.toml")


def test_equality_goes_by_the_law():
    for build in LAWS.values():
        law = marginals.Affine(build())
        for twin in (marginals.Affine(build()), pickle.loads(pickle.dumps(law))):
            assert (twin, hash(twin), repr(twin)) == (law, hash(law), repr(law))
    for build in (
        lambda w: histogram([w, 1 - w], [0, 1, 2]),
        lambda w: stats.Mixture([normal(0, 1), normal(3, 1)], weights=[w, 1 - w]),
    ):
        assert marginals.Affine(build(0.3)) != marginals.Affine(build(0.3 + 1e-10))


@pytest.mark.parametrize("name", LAWS)
def test_a_pickle_keeps_every_function(name):
    theirs = LAWS[name]()
    twin = pickle.loads(pickle.dumps(marginals.Affine(LAWS[name]())))
    x = quantile(theirs, np.array([0.1, 0.45, 0.8]))
    assert_allclose(twin.cdf(x), theirs.cdf(x), rtol=1e-9)
    assert_allclose(twin.sf(x), 1 - theirs.cdf(x), rtol=1e-9)
    assert_allclose(twin.pdf(x), theirs.pdf(x), rtol=1e-9)


def test_fresh_processes_give_the_same_bits():
    model = models.CopulaModel(copulas.Clayton(1), [build() for build in LAWS.values()])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spread = ra.allocate(model, ra.ES(0.9), n=8192, seed=1, executor=pool)
        assert pool.submit(repr, model.marginals).result() == repr(model.marginals)
    local = ra.allocate(model, ra.ES(0.9), n=8192, seed=1)
    assert_array_equal(spread.contributions, local.contributions)
    assert not spread.notes


def test_a_fit_takes_them_as_ready_marginals():
    ready = [LAWS["truncated"](), LAWS["bins"]()]
    model = models.CopulaModel(copulas.Gumbel(2), ready)
    fit = ra.fit(model.sample(300, seed=1), copula="Gumbel", marginals=ready)
    assert fit.model.marginals == model.marginals


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: normal([0, 1], 1), "one number for each parameter"),
        (lambda: stats.Normal() + np.ones(1), "one number for each parameter"),
        (lambda: stats.Binomial(n=[2, 3], p=0.5), "one number for each parameter"),
        (lambda: stats.fisk([2, 3]), "one valid number"),
        (lambda: histogram([1, 2], [0, 1, 2])(loc=[0, 1]), "one valid number"),
        (lambda: normal(0, -1), "one valid number"),
        (lambda: histogram([3, -1], [0, 1, 2]), "masses of a histogram"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        marginals.Affine(build())
